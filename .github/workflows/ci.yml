name: ci
on: [push, pull_request]
permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    env:
      CMDSTAN_VERSION: "2.37.0"
      SPRINGRUN_SLOW: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: make lint
      - uses: actions/cache@v4
        with:
          path: ~/.cmdstan
          key: cmdstan-${{ runner.os }}-${{ env.CMDSTAN_VERSION }}
      - name: Install CmdStan
        run: .venv/bin/python -m cmdstanpy.install_cmdstan --version "$CMDSTAN_VERSION" --cores 2
      - name: Test, with the tests that hold the two engines together
        run: make test
      - name: Run the demo on both engines
        run: |
          .venv/bin/springrun run engine=embedded
          .venv/bin/springrun run engine=cmdstan

name: ci
on: [push, pull_request]
permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90  # .ci/run takes about 40 on two cores, and this leaves out its real-data tests
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    env:
      SPRINGRUN_SLOW: "1"
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # the released commits are tested too
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: make lint docs wheels
      - run: make test

  # Apart from the job above, where engine=auto would have every test compile its programs.
  engines:
    runs-on: ubuntu-latest
    timeout-minutes: 90  # it builds CmdStan, and then a dozen programs at over a minute each
    env:
      CMDSTAN_VERSION: "2.37.0"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
          cache: pip
      - uses: actions/cache@v4
        with:
          path: ~/.cmdstan
          key: cmdstan-${{ runner.os }}-${{ env.CMDSTAN_VERSION }}
      - run: make install
      - run: .venv/bin/python -m cmdstanpy.install_cmdstan --version "$CMDSTAN_VERSION" --cores 2
      - run: make test-engines

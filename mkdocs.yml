site_name: springrun
site_description: Reproducible forecasts of juvenile spring-run Chinook salmon
docs_dir: build/manual  # `make docs` fills it, and Zensical builds the site from it
use_directory_urls: false
extra_css: [docs/site.css]

theme:
  font: false  # so that the pages ask no other server for anything
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences

validation:  # with --strict, a warning fails the build
  invalid_links: true
  invalid_link_anchors: true

nav:
  - Home: README.md
  - Start here:
      - docs/overview.md
      - docs/installing.md
      - docs/glossary.md
  - The forecaster:
      - docs/each-week.md
      - docs/brief.md
      - docs/forecast.md
      - docs/cautions.md
  - The trap biologist:
      - docs/tutorial.md
      - docs/inputs.md
      - docs/exports.md
  - The statistician:
      - docs/for-the-statistician.md
      - docs/criticism.md
      - docs/covariates.md
      - docs/your-own-model.md
      - docs/new-model.md
  - The auditor:
      - docs/audit.md
      - docs/reports.md
  - The models:
      - docs/trap-abundance.md
      - docs/delays.md
      - docs/spring-run.md
      - docs/survival.md
      - docs/life-cycle.md
      - docs/stock-recruit.md
      - docs/timing.md
      - docs/passage-to-spawner.md
      - docs/egg-survival.md
  - Studies:
      - studies/README.md
      - studies/latest/README.md
      - studies/reports/README.md
      - studies/p2s_report/README.md
  - Reference:
      - docs/configuration.md
      - docs/performance.md
      - docs/python.md
      - docs/api.md
      - docs/architecture.md
      - CHANGELOG.md

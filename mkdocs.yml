site_name: springrun
site_description: Reproducible forecasts of juvenile spring-run Chinook salmon
hooks: [docs/site_files.py]
watch: [README.md, studies, src]
use_directory_urls: false
extra_css: [docs/site.css]

theme:
  name: material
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
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - Start here:
      - docs/overview.md
      - docs/installing.md
      - docs/tutorial.md
      - docs/glossary.md
  - The forecast:
      - docs/forecast.md
      - docs/brief.md
      - docs/each-week.md
      - docs/cautions.md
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
  - For analysts:
      - docs/criticism.md
      - docs/covariates.md
      - docs/your-own-model.md
      - docs/new-model.md
      - docs/reports.md
      - docs/audit.md
  - Studies:
      - studies/README.md
      - studies/latest/README.md
      - studies/reports/README.md
      - studies/p2s_report/README.md
  - Reference:
      - docs/inputs.md
      - docs/exports.md
      - docs/configuration.md
      - docs/performance.md
      - docs/python.md
      - docs/api.md
      - docs/architecture.md
      - CHANGELOG.md

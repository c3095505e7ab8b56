# Written by `springrun sync`. Settings are in params.yaml.
stages:
  data:
    cmd: springrun stage data
    deps:
    - ${dataset.path}
    - src/springrun/data
    - src/springrun/results
    params:
    - dataset
    - season
    - covariates
    - covariate_source
    outs:
    - data/raw
    - data/prepared
  capture:
    cmd: springrun stage capture
    deps:
    - data/prepared/catch.csv
    - data/prepared/trials.csv
    - data/prepared/sites.csv
    - src/springrun/models/capture
    - src/springrun/models/comparison_figure.py
    - src/springrun/inference
    - src/springrun/results
    - src/springrun/pipeline/execute.py
    - src/springrun/pipeline/stages.py
    - src/springrun/data/calendar.py
    - stan/capture.stan
    - stan/capture_year_effects.stan
    - stan/functions
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - season
    - exclusions
    - capture
    outs:
    - results/capture
  abundance:
    cmd: springrun stage abundance
    deps:
    - data/prepared/sites.csv
    - data/prepared/spring_run.csv
    - results/capture
    - src/springrun/models/abundance
    - src/springrun/models/comparison_figure.py
    - src/springrun/inference
    - src/springrun/results
    - src/springrun/pipeline/execute.py
    - src/springrun/pipeline/stages.py
    - src/springrun/data/calendar.py
    - stan/abundance.stan
    - stan/functions
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - abundance
    outs:
    - results/abundance
  p2s:
    cmd: springrun stage p2s
    deps:
    - data/prepared/sites.csv
    - data/prepared/adults.csv
    - data/prepared/covariates.csv
    - data/prepared/water_years.csv
    - src/springrun/models/p2s
    - src/springrun/models/comparison_figure.py
    - src/springrun/inference
    - src/springrun/results
    - src/springrun/pipeline/execute.py
    - src/springrun/pipeline/stages.py
    - src/springrun/data/calendar.py
    - src/springrun/data/covariates.py
    - stan/p2s.stan
    - stan/functions
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - p2s
    - covariates
    - selection
    outs:
    - results/p2s
  stock_recruit:
    cmd: springrun stage stock_recruit
    deps:
    - data/prepared/sites.csv
    - data/prepared/adults.csv
    - data/prepared/covariates.csv
    - data/prepared/water_years.csv
    - data/prepared/outmigrants.csv
    - results/abundance
    - ${dvc.stock_recruit}
    - src/springrun/models/stock_recruit
    - src/springrun/models/comparison_figure.py
    - src/springrun/inference
    - src/springrun/results
    - src/springrun/pipeline/execute.py
    - src/springrun/pipeline/stages.py
    - src/springrun/data/calendar.py
    - src/springrun/data/covariates.py
    - stan/stock_recruit.stan
    - src/springrun/models/abundance/counted.py
    - stan/functions
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - stock_recruit
    - covariates
    - selection
    - run
    outs:
    - results/stock_recruit
  timing:
    cmd: springrun stage timing
    deps:
    - data/prepared/sites.csv
    - data/prepared/covariates.csv
    - results/abundance
    - src/springrun/models/timing
    - src/springrun/models/comparison_figure.py
    - src/springrun/inference
    - src/springrun/results
    - src/springrun/pipeline/execute.py
    - src/springrun/pipeline/stages.py
    - src/springrun/data/calendar.py
    - src/springrun/data/covariates.py
    - stan/timing.stan
    - src/springrun/models/abundance/counted.py
    - stan/functions
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - timing
    - season
    - covariates
    - run
    outs:
    - results/timing
  forecast:
    cmd: springrun stage forecast
    deps:
    - data/prepared/sites.csv
    - data/prepared/adults.csv
    - data/prepared/covariates.csv
    - data/prepared/water_years.csv
    - data/prepared/catch.csv
    - data/prepared/trials.csv
    - data/prepared/spring_run.csv
    - data/prepared/outmigrants.csv
    - data/prepared/survival.csv
    - results/capture
    - results/abundance
    - results/stock_recruit
    - results/timing
    - src/springrun/models/forecast
    - src/springrun/models/comparison_figure.py
    - src/springrun/inference
    - src/springrun/results
    - src/springrun/pipeline/execute.py
    - src/springrun/pipeline/stages.py
    - src/springrun/data/calendar.py
    - src/springrun/data/covariates.py
    - src/springrun/models/capture
    - src/springrun/models/abundance
    - src/springrun/models/stock_recruit
    - src/springrun/models/timing
    - stan
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - season
    - exclusions
    - capture
    - abundance
    - stock_recruit
    - timing
    - forecast
    - covariates
    - selection
    - run
    outs:
    - results/forecast
  egg:
    cmd: springrun stage egg
    deps:
    - data/prepared/sites.csv
    - data/prepared/gauges.csv
    - data/prepared/redds.csv
    - data/prepared/juvenile_passage.csv
    - ${dvc.egg}
    - src/springrun/models/egg
    - src/springrun/models/comparison_figure.py
    - src/springrun/inference
    - src/springrun/results
    - src/springrun/pipeline/execute.py
    - src/springrun/pipeline/stages.py
    - src/springrun/data/calendar.py
    - src/springrun/models/abundance/counted.py
    params:
    - dataset.name
    - seed
    - egg
    - run
    outs:
    - results/egg
  report:
    cmd: springrun stage report
    deps:
    - data/prepared
    - results/capture
    - results/abundance
    - results/p2s
    - results/stock_recruit
    - results/timing
    - results/forecast
    - results/egg
    - src/springrun/report
    - src/springrun/results
    params:
    - dataset.name
    outs:
    - results/report
metrics:
- data/prepared/metrics.json
- results/capture/metrics.json
- results/abundance/metrics.json
- results/p2s/metrics.json
- results/stock_recruit/metrics.json
- results/timing/metrics.json
- results/forecast/metrics.json
- results/egg/metrics.json
plots:
- results/stock_recruit/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: elpd_diff
    title: stock_recruit
- results/p2s/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: elpd_diff
    title: p2s
- results/timing/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: crps_log
    title: timing
- results/egg/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: loo_rmse
    title: egg
- results/capture/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: elpd_diff
    title: capture
- results/abundance/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: elpd_diff
    title: abundance

# Written by `springrun sync`. Settings are in params.yaml.
stages:
  data:
    cmd: springrun stage data
    deps:
    - ${dataset.path}
    - ${dvc.data}
    - pins
    - conf/layouts
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/pipeline/execute.py
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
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
    - data/prepared/catch_days.csv
    - data/prepared/marked_fish.csv
    - data/prepared/week_covariates.csv
    - data/prepared/covariates.csv
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/capture
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/covariates.py
    - src/springrun/models/records.py
    - src/springrun/models/runner.py
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    - stan/capture.stan
    - stan/capture_delayed.stan
    - stan/capture_drift.stan
    - stan/capture_year_effects.stan
    - stan/fast/capture_new_trials.stan
    - stan/fast/capture_open_season.stan
    - stan/functions/capture_case_lender.stan
    - stan/functions/capture_case_site.stan
    - stan/functions/capture_cases.stan
    - stan/functions/capture_data.stan
    - stan/functions/capture_priors.stan
    - stan/functions/capture_seasons.stan
    - stan/functions/capture_sites.stan
    - stan/functions/integration.stan
    - stan/functions/normal_deviate.stan
    - stan/functions/partial_centring.stan
    - stan/functions/recaptures.stan
    - stan/functions/season_effects.stan
    - stan/functions/skewed_centring.stan
    - stan/functions/skewed_deviate.stan
    - stan/functions/spoiled_trials.stan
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
  spring_run:
    cmd: springrun stage spring_run
    deps:
    - data/prepared/sites.csv
    - data/prepared/catch.csv
    - data/prepared/genetics.csv
    - data/prepared/lengths.csv
    - data/prepared/spring_run.csv
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/covariates.py
    - src/springrun/models/records.py
    - src/springrun/models/runner.py
    - src/springrun/models/spring_run
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    - stan/genetic_share.stan
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - season
    - spring_run
    outs:
    - results/spring_run
  survival:
    cmd: springrun stage survival
    deps:
    - data/prepared/sites.csv
    - data/prepared/tags.csv
    - data/prepared/routes.csv
    - data/prepared/river_flows.csv
    - data/prepared/survival.csv
    - data/prepared/covariates.csv
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/covariates.py
    - src/springrun/models/runner.py
    - src/springrun/models/survival
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    - stan/functions/detection.stan
    - stan/functions/partial_centring.stan
    - stan/survival.stan
    - stan/travel_time.stan
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - survival
    - season
    - selection
    outs:
    - results/survival
  p2s:
    cmd: springrun stage p2s
    deps:
    - data/prepared/sites.csv
    - data/prepared/adults.csv
    - data/prepared/covariates.csv
    - data/prepared/water_years.csv
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/covariates.py
    - src/springrun/models/p2s
    - src/springrun/models/records.py
    - src/springrun/models/runner.py
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    - stan/functions/integration.stan
    - stan/functions/partial_centring.stan
    - stan/functions/poisson_points.stan
    - stan/functions/priors.stan
    - stan/p2s.stan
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
  abundance:
    cmd: springrun stage abundance
    deps:
    - data/prepared/sites.csv
    - data/prepared/spring_run.csv
    - results/capture
    - results/spring_run
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance
    - src/springrun/models/capture
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/covariates.py
    - src/springrun/models/records.py
    - src/springrun/models/runner.py
    - src/springrun/models/spring_run
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    - stan/abundance.stan
    - stan/functions/integration.stan
    - stan/functions/poisson_points.stan
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - abundance
    - spring_run
    outs:
    - results/abundance
  egg:
    cmd: springrun stage egg
    deps:
    - data/prepared/sites.csv
    - data/prepared/gauges.csv
    - data/prepared/redds.csv
    - data/prepared/juvenile_passage.csv
    - ${dvc.egg}
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance
    - src/springrun/models/capture
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/covariates.py
    - src/springrun/models/egg
    - src/springrun/models/records.py
    - src/springrun/models/runner.py
    - src/springrun/models/spring_run
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    params:
    - dataset.name
    - seed
    - egg
    - run
    - season
    outs:
    - results/egg
  jpe:
    cmd: springrun stage jpe
    deps:
    - data/prepared/sites.csv
    - data/prepared/catch.csv
    - data/prepared/outmigrants.csv
    - data/prepared/lengths.csv
    - data/prepared/routes.csv
    - data/prepared/survival.csv
    - data/prepared/river_flows.csv
    - data/prepared/water_years.csv
    - data/prepared/adults.csv
    - data/prepared/returns.csv
    - data/prepared/covariates.csv
    - results/abundance
    - results/survival
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance
    - src/springrun/models/capture
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/covariates.py
    - src/springrun/models/joint
    - src/springrun/models/jpe
    - src/springrun/models/records.py
    - src/springrun/models/runner.py
    - src/springrun/models/spring_run
    - src/springrun/models/survival
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    - stan/joint.stan
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - season
    - run
    - survival
    - jpe
    - joint
    - stock_recruit
    - covariates
    outs:
    - results/jpe
  stock_recruit:
    cmd: springrun stage stock_recruit
    deps:
    - data/prepared/sites.csv
    - data/prepared/adults.csv
    - data/prepared/covariates.csv
    - data/prepared/water_years.csv
    - data/prepared/outmigrants.csv
    - data/prepared/catch.csv
    - results/abundance
    - ${dvc.stock_recruit}
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance
    - src/springrun/models/capture
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/covariates.py
    - src/springrun/models/joint
    - src/springrun/models/records.py
    - src/springrun/models/runner.py
    - src/springrun/models/spring_run
    - src/springrun/models/stock_recruit
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    - stan/functions/priors.stan
    - stan/joint.stan
    - stan/stock_recruit.stan
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - stock_recruit
    - joint
    - jpe
    - covariates
    - selection
    - run
    - season
    outs:
    - results/stock_recruit
  timing:
    cmd: springrun stage timing
    deps:
    - data/prepared/sites.csv
    - data/prepared/covariates.csv
    - data/prepared/catch.csv
    - results/abundance
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance
    - src/springrun/models/capture
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/covariates.py
    - src/springrun/models/records.py
    - src/springrun/models/runner.py
    - src/springrun/models/spring_run
    - src/springrun/models/timing
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    - stan/functions/informed_deviates.stan
    - stan/functions/partial_centring.stan
    - stan/functions/priors.stan
    - stan/functions/timing_curve.stan
    - stan/timing.stan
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
    - jpe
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
    - data/prepared/genetics.csv
    - data/prepared/lengths.csv
    - data/prepared/tags.csv
    - data/prepared/routes.csv
    - data/prepared/river_flows.csv
    - data/prepared/returns.csv
    - data/prepared/gauges.csv
    - data/prepared/week_covariates.csv
    - results/capture
    - results/spring_run
    - results/abundance
    - results/stock_recruit
    - results/timing
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance
    - src/springrun/models/capture
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/covariates.py
    - src/springrun/models/forecast
    - src/springrun/models/joint
    - src/springrun/models/jpe
    - src/springrun/models/records.py
    - src/springrun/models/runner.py
    - src/springrun/models/spring_run
    - src/springrun/models/stock_recruit
    - src/springrun/models/survival
    - src/springrun/models/timing
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    - stan/abundance.stan
    - stan/capture.stan
    - stan/capture_delayed.stan
    - stan/capture_drift.stan
    - stan/capture_year_effects.stan
    - stan/fast/capture_new_trials.stan
    - stan/fast/capture_open_season.stan
    - stan/functions/capture_case_lender.stan
    - stan/functions/capture_case_site.stan
    - stan/functions/capture_cases.stan
    - stan/functions/capture_data.stan
    - stan/functions/capture_priors.stan
    - stan/functions/capture_seasons.stan
    - stan/functions/capture_sites.stan
    - stan/functions/detection.stan
    - stan/functions/informed_deviates.stan
    - stan/functions/integration.stan
    - stan/functions/normal_deviate.stan
    - stan/functions/partial_centring.stan
    - stan/functions/poisson_points.stan
    - stan/functions/priors.stan
    - stan/functions/recaptures.stan
    - stan/functions/season_effects.stan
    - stan/functions/skewed_centring.stan
    - stan/functions/skewed_deviate.stan
    - stan/functions/spoiled_trials.stan
    - stan/functions/timing_curve.stan
    - stan/genetic_share.stan
    - stan/joint.stan
    - stan/stock_recruit.stan
    - stan/survival.stan
    - stan/timing.stan
    - stan/to_come.stan
    - stan/travel_time.stan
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
    - joint
    - timing
    - forecast
    - spring_run
    - survival
    - jpe
    - covariates
    - selection
    - run
    outs:
    - results/forecast
  report:
    cmd: springrun stage report
    deps:
    - data/prepared
    - results/capture
    - results/spring_run
    - results/survival
    - results/p2s
    - results/abundance
    - results/egg
    - results/jpe
    - results/stock_recruit
    - results/timing
    - results/forecast
    - src/springrun/__init__.py
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models
    - src/springrun/pipeline/execute.py
    - src/springrun/report
    - src/springrun/results
    - src/springrun/upgrade.py
    - src/springrun/workspace.py
    params:
    - dataset.name
    outs:
    - results/report
metrics:
- data/prepared/metrics.json
- results/capture/metrics.json
- results/spring_run/metrics.json
- results/survival/metrics.json
- results/p2s/metrics.json
- results/abundance/metrics.json
- results/egg/metrics.json
- results/jpe/metrics.json
- results/stock_recruit/metrics.json
- results/timing/metrics.json
- results/forecast/metrics.json
- results/capture/best.json
- results/spring_run/best.json
- results/survival/best.json
- results/p2s/best.json
- results/abundance/best.json
- results/egg/best.json
- results/stock_recruit/best.json
- results/timing/best.json
plots:
- results/capture/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: elpd_diff
    title: capture
- results/spring_run/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: elpd_diff
    title: spring_run
- results/survival/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: elpd_diff
    title: survival
- results/p2s/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: elpd_diff
    title: p2s
- results/abundance/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: elpd_diff
    title: abundance
- results/egg/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: loo_rmse
    title: egg
- results/stock_recruit/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: elpd_diff
    title: stock_recruit
- results/timing/plot.json:
    template: bar_horizontal
    x: score
    y: model
    x_label: crps_log
    title: timing

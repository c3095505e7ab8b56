# Written by `springrun sync`. Settings are in params.yaml.
stages:
  data:
    cmd: springrun stage data
    deps:
    - ${dataset.path}
    - ${dvc.data}
    - pins
    - src/springrun/config
    - src/springrun/data
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/pipeline/execute.py
    - src/springrun/results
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
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/calendar.py
    - src/springrun/data/schemas.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/capture
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/records.py
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/startup.py
    - src/springrun/workspace.py
    - stan/capture.stan
    - stan/capture_drift.stan
    - stan/capture_new_trials.stan
    - stan/capture_open_season.stan
    - stan/capture_year_effects.stan
    - stan/functions/capture_data.stan
    - stan/functions/capture_priors.stan
    - stan/functions/capture_seasons.stan
    - stan/functions/capture_sites.stan
    - stan/functions/partial_centring.stan
    - stan/functions/season_effects.stan
    - stan/functions/skewed_deviate.stan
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
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/calendar.py
    - src/springrun/data/prepare/lengths.py
    - src/springrun/data/schemas.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/records.py
    - src/springrun/models/spring_run
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/startup.py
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
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/schemas.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/survival
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/startup.py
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
    outs:
    - results/survival
  p2s:
    cmd: springrun stage p2s
    deps:
    - data/prepared/sites.csv
    - data/prepared/adults.csv
    - data/prepared/covariates.csv
    - data/prepared/water_years.csv
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/calendar.py
    - src/springrun/data/prepare/covariates.py
    - src/springrun/data/prepare/gauges.py
    - src/springrun/data/schemas.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/p2s
    - src/springrun/models/records.py
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/startup.py
    - src/springrun/workspace.py
    - stan/functions/partial_centring.stan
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
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/calendar.py
    - src/springrun/data/prepare/lengths.py
    - src/springrun/data/schemas.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/records.py
    - src/springrun/models/spring_run/estimate.py
    - src/springrun/models/spring_run/fit.py
    - src/springrun/models/spring_run/genotypes.py
    - src/springrun/models/spring_run/given.py
    - src/springrun/models/spring_run/mixes.py
    - src/springrun/models/spring_run/predict.py
    - src/springrun/models/spring_run/shares.py
    - src/springrun/models/spring_run/stored.py
    - src/springrun/models/spring_run/validation.py
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/startup.py
    - src/springrun/workspace.py
    - stan/abundance.stan
    - stan/genetic_share.stan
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
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/calendar.py
    - src/springrun/data/prepare/gauges.py
    - src/springrun/data/problems.py
    - src/springrun/data/reading/grid.py
    - src/springrun/data/reading/headers.py
    - src/springrun/data/reading/table.py
    - src/springrun/data/reading/values.py
    - src/springrun/data/reading/workbook.py
    - src/springrun/data/schemas.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance/counted.py
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/egg
    - src/springrun/models/records.py
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/startup.py
    - src/springrun/workspace.py
    params:
    - dataset.name
    - seed
    - egg
    - run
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
    - results/abundance
    - results/survival
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/calendar.py
    - src/springrun/data/prepare/lengths.py
    - src/springrun/data/schemas.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance/counted.py
    - src/springrun/models/jpe
    - src/springrun/models/records.py
    - src/springrun/models/survival/predict.py
    - src/springrun/models/survival/tags.py
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/startup.py
    - src/springrun/workspace.py
    params:
    - dataset.name
    - seed
    - season
    - run
    - survival
    - jpe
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
    - results/abundance
    - ${dvc.stock_recruit}
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/calendar.py
    - src/springrun/data/prepare/covariates.py
    - src/springrun/data/prepare/gauges.py
    - src/springrun/data/schemas.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance/counted.py
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/records.py
    - src/springrun/models/stock_recruit
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/startup.py
    - src/springrun/workspace.py
    - stan/functions/density.stan
    - stan/stock_recruit.stan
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
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/calendar.py
    - src/springrun/data/prepare/covariates.py
    - src/springrun/data/prepare/gauges.py
    - src/springrun/data/schemas.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance/counted.py
    - src/springrun/models/comparison_figure.py
    - src/springrun/models/records.py
    - src/springrun/models/timing
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/startup.py
    - src/springrun/workspace.py
    - stan/functions/informed_deviates.stan
    - stan/functions/partial_centring.stan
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
    - results/capture
    - results/spring_run
    - results/abundance
    - results/stock_recruit
    - results/timing
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/calendar.py
    - src/springrun/data/prepare/covariates.py
    - src/springrun/data/prepare/gauges.py
    - src/springrun/data/prepare/lengths.py
    - src/springrun/data/schemas.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models/abundance/counted.py
    - src/springrun/models/abundance/doubts.py
    - src/springrun/models/abundance/estimate.py
    - src/springrun/models/abundance/fast/compiled.py
    - src/springrun/models/abundance/fast/gibbs.py
    - src/springrun/models/abundance/fit.py
    - src/springrun/models/abundance/nested.py
    - src/springrun/models/abundance/petersen.py
    - src/springrun/models/abundance/season.py
    - src/springrun/models/abundance/seasons.py
    - src/springrun/models/abundance/spline.py
    - src/springrun/models/abundance/validation.py
    - src/springrun/models/capture/drift.py
    - src/springrun/models/capture/effort.py
    - src/springrun/models/capture/estimate.py
    - src/springrun/models/capture/fast/new_trials.py
    - src/springrun/models/capture/fast/open_season.py
    - src/springrun/models/capture/fit.py
    - src/springrun/models/capture/inputs.py
    - src/springrun/models/capture/predict.py
    - src/springrun/models/capture/summaries.py
    - src/springrun/models/capture/update.py
    - src/springrun/models/capture/validation.py
    - src/springrun/models/forecast
    - src/springrun/models/jpe/arrival.py
    - src/springrun/models/jpe/flows.py
    - src/springrun/models/jpe/river.py
    - src/springrun/models/jpe/sizes.py
    - src/springrun/models/jpe/sums.py
    - src/springrun/models/jpe/traps.py
    - src/springrun/models/records.py
    - src/springrun/models/spring_run/estimate.py
    - src/springrun/models/spring_run/fit.py
    - src/springrun/models/spring_run/genotypes.py
    - src/springrun/models/spring_run/given.py
    - src/springrun/models/spring_run/mixes.py
    - src/springrun/models/spring_run/predict.py
    - src/springrun/models/spring_run/shares.py
    - src/springrun/models/spring_run/stored.py
    - src/springrun/models/spring_run/validation.py
    - src/springrun/models/stock_recruit/fast/exact.py
    - src/springrun/models/stock_recruit/fit.py
    - src/springrun/models/stock_recruit/inputs.py
    - src/springrun/models/stock_recruit/next_season.py
    - src/springrun/models/survival/estimate.py
    - src/springrun/models/survival/fit.py
    - src/springrun/models/survival/predict.py
    - src/springrun/models/survival/tags.py
    - src/springrun/models/survival/travel.py
    - src/springrun/models/survival/validation.py
    - src/springrun/models/timing/curve.py
    - src/springrun/models/timing/fast/compiled.py
    - src/springrun/models/timing/fast/density.py
    - src/springrun/models/timing/fast/hints.py
    - src/springrun/models/timing/fast/reweight.py
    - src/springrun/models/timing/fit.py
    - src/springrun/models/timing/inputs.py
    - src/springrun/models/timing/next_season.py
    - src/springrun/pipeline/execute.py
    - src/springrun/results
    - src/springrun/startup.py
    - src/springrun/workspace.py
    - stan/abundance.stan
    - stan/capture.stan
    - stan/capture_drift.stan
    - stan/capture_new_trials.stan
    - stan/capture_open_season.stan
    - stan/capture_year_effects.stan
    - stan/functions/capture_data.stan
    - stan/functions/capture_priors.stan
    - stan/functions/capture_seasons.stan
    - stan/functions/capture_sites.stan
    - stan/functions/density.stan
    - stan/functions/detection.stan
    - stan/functions/informed_deviates.stan
    - stan/functions/partial_centring.stan
    - stan/functions/season_effects.stan
    - stan/functions/skewed_deviate.stan
    - stan/functions/timing_curve.stan
    - stan/genetic_share.stan
    - stan/stock_recruit.stan
    - stan/survival.stan
    - stan/timing.stan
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
    - src/springrun/code_graph.py
    - src/springrun/config
    - src/springrun/data/calendar.py
    - src/springrun/data/prepare/covariates.py
    - src/springrun/data/prepare/gauges.py
    - src/springrun/data/prepare/lengths.py
    - src/springrun/data/problems.py
    - src/springrun/data/reading/grid.py
    - src/springrun/data/reading/headers.py
    - src/springrun/data/reading/table.py
    - src/springrun/data/reading/values.py
    - src/springrun/data/reading/workbook.py
    - src/springrun/data/schemas.py
    - src/springrun/data/sources/download.py
    - src/springrun/data/sources/pinned.py
    - src/springrun/data/sources/web.py
    - src/springrun/errors.py
    - src/springrun/files.py
    - src/springrun/inference
    - src/springrun/jobs
    - src/springrun/models
    - src/springrun/pipeline/execute.py
    - src/springrun/report
    - src/springrun/results
    - src/springrun/startup.py
    - src/springrun/workspace.py
    - stan/abundance.stan
    - stan/capture.stan
    - stan/capture_drift.stan
    - stan/capture_new_trials.stan
    - stan/capture_open_season.stan
    - stan/capture_year_effects.stan
    - stan/functions/capture_data.stan
    - stan/functions/capture_priors.stan
    - stan/functions/capture_seasons.stan
    - stan/functions/capture_sites.stan
    - stan/functions/density.stan
    - stan/functions/detection.stan
    - stan/functions/informed_deviates.stan
    - stan/functions/partial_centring.stan
    - stan/functions/season_effects.stan
    - stan/functions/skewed_deviate.stan
    - stan/functions/timing_curve.stan
    - stan/genetic_share.stan
    - stan/p2s.stan
    - stan/stock_recruit.stan
    - stan/survival.stan
    - stan/timing.stan
    - stan/travel_time.stan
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

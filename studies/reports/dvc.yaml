# Written by `springrun sync`. Settings are in params.yaml.
stages:
  data:
    cmd: springrun stage data
    deps:
    - pins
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
    - full/capture
    - results/capture:
        cache: false
  spring_run:
    cmd: springrun stage spring_run
    deps:
    - data/prepared/sites.csv
    - data/prepared/catch.csv
    - data/prepared/genetics.csv
    - data/prepared/lengths.csv
    - data/prepared/spring_run.csv
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - season
    - spring_run
    outs:
    - full/spring_run
    - results/spring_run:
        cache: false
  survival:
    cmd: springrun stage survival
    deps:
    - data/prepared/sites.csv
    - data/prepared/tags.csv
    - data/prepared/routes.csv
    - data/prepared/river_flows.csv
    - data/prepared/survival.csv
    - data/prepared/covariates.csv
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
    - full/survival
    - results/survival:
        cache: false
  p2s:
    cmd: springrun stage p2s
    deps:
    - data/prepared/sites.csv
    - data/prepared/adults.csv
    - data/prepared/covariates.csv
    - data/prepared/water_years.csv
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
    - full/p2s
    - results/p2s:
        cache: false
  abundance:
    cmd: springrun stage abundance
    deps:
    - data/prepared/sites.csv
    - data/prepared/spring_run.csv
    - full/capture
    - full/spring_run
    params:
    - dataset.name
    - seed
    - engine
    - sampler
    - diagnostics
    - abundance
    - spring_run
    outs:
    - full/abundance
    - results/abundance:
        cache: false
  egg:
    cmd: springrun stage egg
    deps:
    - data/prepared/sites.csv
    - data/prepared/gauges.csv
    - data/prepared/redds.csv
    - data/prepared/juvenile_passage.csv
    params:
    - dataset.name
    - seed
    - egg
    - run
    - season
    outs:
    - full/egg
    - results/egg:
        cache: false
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
    - full/abundance
    - full/survival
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
    - full/jpe
    - results/jpe:
        cache: false
  stock_recruit:
    cmd: springrun stage stock_recruit
    deps:
    - data/prepared/sites.csv
    - data/prepared/adults.csv
    - data/prepared/covariates.csv
    - data/prepared/water_years.csv
    - data/prepared/outmigrants.csv
    - data/prepared/catch.csv
    - full/abundance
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
    - full/stock_recruit
    - results/stock_recruit:
        cache: false
  timing:
    cmd: springrun stage timing
    deps:
    - data/prepared/sites.csv
    - data/prepared/covariates.csv
    - data/prepared/catch.csv
    - full/abundance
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
    - full/timing
    - results/timing:
        cache: false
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
    - full/capture
    - full/spring_run
    - full/abundance
    - full/stock_recruit
    - full/timing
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
    - full/forecast
    - results/forecast:
        cache: false
  report:
    cmd: springrun stage report
    deps:
    - data/prepared
    - full/capture
    - full/spring_run
    - full/survival
    - full/p2s
    - full/abundance
    - full/egg
    - full/jpe
    - full/stock_recruit
    - full/timing
    - full/forecast
    params:
    - dataset.name
    outs:
    - full/report
metrics:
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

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
metrics:
- results/p2s/metrics.json

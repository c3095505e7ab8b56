# @package _global_
# Every stage, cheaply and roughly. Expect fits to be flagged.
defaults:
  - override /sampler: quick
capture:
  draws: 100
abundance:
  sweeps: 20
stock_recruit:
  covariates: [si_mean_flow]
p2s:
  covariates: [water_year]
timing:
  forecast_weeks: [4]
diagnostics:
  max_pareto_k: 100.0
forecast:
  draws: 500
  backtest: true
egg:
  models: [A]
  replicates: 10
  starts: 16
  egg_range: [6000]

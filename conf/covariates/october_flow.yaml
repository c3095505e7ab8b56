# An example to copy. Use it with covariates=[stock_recruit,p2s,october_flow].
si_october_flow:
  variable: flow_cfs
  window: ['10-01', '10-31']
  statistic: mean
  min_coverage: 0.9
  known_by: '11-07'

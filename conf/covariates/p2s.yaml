# Appendix B of the passage-to-spawner report. Passage timing cannot come from gauges: give it in covariates.csv.
degree_days:
  variable: temp_mean_c
  window: ['05-01', '08-31']
  statistic: excess
  threshold: 20
  min_coverage: 0.95
  plus: {gauge: mainstem, variable: temp_mean_c, window: ['03-01', '05-31'], statistic: excess, threshold: 20, min_coverage: 0.95}
  models: [p2s]
warm_days_holding:
  variable: temp_mean_c
  window: ['05-01', '07-31']
  statistic: share_above
  threshold: 20
  models: [p2s]
warm_days_migration:
  gauge: mainstem
  variable: temp_mean_c
  window: ['03-01', '05-31']
  statistic: share_above
  threshold: 20
  models: [p2s]
max_flow:
  variable: flow_cfs
  window: ['03-01', '08-31']
  statistic: max
  models: [p2s]
mean_flow:
  variable: flow_cfs
  window: ['03-01', '08-31']
  statistic: mean
  models: [p2s]

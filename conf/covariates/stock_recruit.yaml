# Table 1 of the stock-recruit report. A window belongs to the year in which it starts.
si_gdd_spawn:
  variable: temp_mean_c
  window: ['08-01', '12-31']
  statistic: sum
  min_coverage: 0.95
si_above_13_temp_day:
  variable: temp_max_c
  window: ['03-01', '12-31']
  statistic: first_day_above
  threshold: 13
  smooth_days: 7
si_above_13_temp_week:
  variable: temp_max_c
  window: ['03-01', '12-31']
  statistic: first_week_above
  threshold: 13
  smooth_days: 7
mi_above_13_temp_day:
  variable: temp_max_c
  window: ['03-01', '12-31']
  statistic: first_day_above
  threshold: 13
  smooth_days: 7
  streams: mainstem
mi_above_13_temp_week:
  variable: temp_max_c
  window: ['03-01', '12-31']
  statistic: first_week_above
  threshold: 13
  smooth_days: 7
  streams: mainstem
si_weekly_max_temp_max:
  variable: temp_max_c
  window: ['08-01', '12-31']
  weekly_max: true
  statistic: max
si_weekly_max_temp_mean:
  variable: temp_max_c
  window: ['08-01', '12-31']
  weekly_max: true
  statistic: mean
si_weekly_max_temp_median:
  variable: temp_max_c
  window: ['08-01', '12-31']
  weekly_max: true
  statistic: median
si_mean_flow:
  variable: flow_cfs
  window: ['08-01', '12-31']
  statistic: mean
si_max_flow:
  variable: flow_cfs
  window: ['08-01', '12-31']
  statistic: max
si_min_flow:
  variable: flow_cfs
  window: ['08-01', '12-31']
  statistic: min
si_median_flow:
  variable: flow_cfs
  window: ['08-01', '12-31']
  statistic: median
rr_mean_flow:
  variable: flow_cfs
  window: ['11-01', '07-31']
  mainstem_window: ['01-01', '07-31']
  statistic: mean
  streams: all
rr_max_flow:
  variable: flow_cfs
  window: ['11-01', '07-31']
  mainstem_window: ['01-01', '07-31']
  statistic: max
  streams: all
rr_min_flow:
  variable: flow_cfs
  window: ['11-01', '07-31']
  mainstem_window: ['01-01', '07-31']
  statistic: min
  streams: all
rr_median_flow:
  variable: flow_cfs
  window: ['11-01', '07-31']
  mainstem_window: ['01-01', '07-31']
  statistic: median
  streams: all
mi_gdd_sacramento:
  variable: temp_mean_c
  window: ['03-01', '05-31']
  statistic: excess
  threshold: 20
  min_coverage: 0.95
  streams: mainstem

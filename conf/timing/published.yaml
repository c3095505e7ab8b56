sites: ${dataset.timing_sites}
models:  # each may name a covariate for median_date and for steepness, and deviates: independent or lag1
  no_covariate: {}
  peak_flow: {median_date: peak_flow}
  lag1: {deviates: lag1}
forecast_weeks: [52, 4, 8, 12]  # each counted to its end
folds: reweight         # refit refits every left-out year
effort: 0.6             # times sampler.warmup and draws: this model needs fewer to pass the same checks
weeks_before_season: 9  # the 53-week axis starts this long before the window: week 36
peak_flow_last_week: 4  # the last whole week before February
min_years: 5

sites: ${dataset.timing_sites}
models:  # each may name a covariate for median_date and for steepness, and deviates: independent or lag1
  no_covariate: {}
  peak_flow: {median_date: peak_flow}
  lag1: {deviates: lag1}
forecast_weeks: [52, 4, 8, 12]  # each counted to its end
folds: reweight         # refit refits every left-out year
sampler: hmc            # many chains at once, in compiled loops; stan samples the Stan program, which defines the model
warmup: 100             # upper limits on the sampler's: this model starts near its posterior,
max_depth: 6            # and deeper trees only slow its warm-up
weeks_before_season: 9  # the 53-week axis starts this long before the window: week 36
peak_flow_last_week: 4  # the last whole week before February
min_years: 5

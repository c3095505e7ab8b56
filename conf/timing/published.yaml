sites: ${dataset.timing_sites}
models:  # each may name a covariate for median_date and for steepness, and deviates: independent or lag1
  no_covariate: {}
  peak_flow: {median_date: peak_flow}
  lag1: {deviates: lag1}
forecast_weeks: [52, 4, 8, 12]  # each counted to its end
folds: reweight         # refit refits every left-out year
sampler: hmc            # many chains at once, in compiled loops; or stan, as an edited program is sampled
warmup: 100             # upper limits on the sampler's: this model starts near its posterior,
max_depth: 6            # and deeper trees only slow its warm-up
weeks_before_season: 9  # the 53-week axis starts this long before the window: week 36
peak_flow_last_week: 4  # the last whole week before February
min_years: 5

program: null  # the path of your own Stan program; `springrun variant timing NAME` makes one
priors:        # sd: null is flat, and a number makes it normal
  phi_mean: {mean: 0.0, sd: null}
  lambda_mean: {mean: 0.0, sd: null}
  sigma_phi: {mean: 0.0, sd: null, upper: 2.0}
  sigma_lambda: {mean: 0.0, sd: null, upper: 3.0}
  rho: {mean: 0.0, sd: null}
  sigma_p: {shape: 20.0, rate: 10.0, lower: 0.1, upper: 3.0}  # gamma
  beta_phi: {mean: 0.0, sd: null, lower: -2.0, upper: 2.0}
  beta_lambda: {mean: 0.0, sd: null, lower: -2.0, upper: 2.0}
  rho_p: {a: 10.0, b: 10.0}  # beta

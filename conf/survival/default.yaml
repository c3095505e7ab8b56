# A covariate is flow, length, a column of tags.csv or river_flows.csv, or one of covariates.csv.
# NAME_by_route lets each route's slope depart from the shared one.
covariates: [flow, length]  # of the model that the JPE uses, for survival and travel time
wild: {}                    # a covariate's value for all wild fish, such as {origin: wild}
compare:                    # scored on held-out years
  flow_length: [flow, length]
  flow: [flow]
  length: [length]
  no_covariate: []
route_compared: false       # also give the JPE under each of those, in jpe/survival_models.csv
folds: laplace              # stan samples every held-out fit

# No tagged fish was a fry, so these two are assumptions. They apply to weeks whose mean length is below every tag's.
small_fish: hold            # as the smallest tagged fish; or extrapolate, along the length slope
fry_multiplier: 1.0         # scales survival in those weeks

# Fry must also live to be smolts. The median is borrowed from NMFS's winter-run JPE, and the width is a judgement.
fry_survival: {median: 0.48, logit_sd: 0.7}  # null counts a fry as a smolt
fry_up_to_mm: 45

program: null  # the path of your own Stan program; `springrun variant survival NAME` makes one
travel_program: null  # likewise, with `springrun variant travel_time NAME`
priors:        # {mean, sd} is normal, and {sd} half-normal
  a: {mean: 0.0, sd: 1.5}  # each route's logit survival per 100 km
  a_like: {sd: 1.0}        # normal about its like_route's, for a route that routes.csv gives one
  b: {mean: 0.0, sd: 1.0}
  mean_logit_entry: {mean: 2.0, sd: 1.5}
  mean_logit_later: {mean: 0.0, sd: 1.5}
  sigma_year: {sd: 1.0}
  sigma_group: {sd: 1.0}
  sigma_entry: {sd: 1.0}
  sigma_later: {sd: 1.0}
  travel_a: {mean: 1.0, sd: 2.0}  # each route's ln(days per 100 km)
  travel_b: {mean: 0.0, sd: 1.0}
  travel_sigma_group: {sd: 1.0}
  travel_sigma_fish: {sd: 1.0}

streams: null
surveys: [redd, holding, carcass]  # a stream uses the first of these with enough years
covariates: null        # null compares every covariate that a stream has
first_year: null
last_year: null
state_space: false      # use the sd of passage in adults.csv
fill_with: water_year   # the model that fills in years with passage only
validation: leave_one_out  # or leave_future_out
min_years: 5

program: null  # the path of your own Stan program; `springrun variant p2s NAME` makes one
priors:        # sd: null is flat, and a number makes it normal
  mu: {mean: 0.0, sd: null}
  beta: {mean: 0.0, sd: null}
  sigma: {mean: 0.0, sd: null, upper: 10.0}  # a flat prior needs an end when years are few

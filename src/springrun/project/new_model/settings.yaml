table: inputs/NAME.csv
compare:                   # each model's covariates: any columns of that table, or covariates in covariates.csv
  no_covariate: []
  temperature: [temperature_c]
  flow: [flow_cfs]
  temperature_flow: [temperature_c, flow_cfs]
validation: leave_one_out  # or leave_future_out
folds: stan                # refits without each year; reweight is quicker, and refits only where it must
min_years: 4               # for a site to be fitted

program: null  # stan/NAME.stan; `springrun variant NAME OTHER` makes a second to set beside it
priors:        # in the unit of the observed column, so change them with it
  a: {mean: 80.0, sd: 30.0}
  b: {mean: 0.0, sd: 10.0}
  sigma: {sd: 15.0}

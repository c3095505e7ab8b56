covariates: [flow, length]  # of the model that the JPE uses, for survival and travel time
compare:                    # scored on held-out years
  flow_length: [flow, length]
  flow: [flow]
  length: [length]
  no_covariate: []
folds: laplace              # stan samples every held-out fit

# No tagged fish was a fry, so these two are assumptions. They apply to weeks whose mean length is below every tag's.
small_fish: hold            # as the smallest tagged fish; or extrapolate, along the length slope
fry_multiplier: 1.0         # scales survival in those weeks

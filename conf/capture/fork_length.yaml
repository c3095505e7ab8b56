# The released fish's fork length as a covariate.
defaults: [published, _self_]
trial_covariates: [fork_length]

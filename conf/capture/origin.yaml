# Hatchery origin of the released fish as a covariate.
defaults: [published, _self_]
trial_covariates: [origin]

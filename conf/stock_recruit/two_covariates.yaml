# Adds a model with one temperature and one flow covariate.
defaults: [published, _self_]
pairs: [[si_above_13_temp_day, si_mean_flow]]

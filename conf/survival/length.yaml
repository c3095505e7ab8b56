# Survival and travel time depend on length alone.
defaults: [default, _self_]
covariates: [length]

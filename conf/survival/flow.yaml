# Survival and travel time depend on flow alone.
defaults: [default, _self_]
covariates: [flow]

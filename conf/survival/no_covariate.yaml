# Survival and travel time depend on route and distance alone.
defaults: [default, _self_]
covariates: []

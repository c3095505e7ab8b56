# Spawners alone.
defaults: [default, _self_]
covariates: []

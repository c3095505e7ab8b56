# Adds the warmth of the spawning season to its peak flow.
defaults: [default, _self_]
covariates: [si_max_flow, si_gdd_spawn]

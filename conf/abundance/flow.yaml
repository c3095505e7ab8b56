# Flow as a covariate on weekly abundance.
defaults: [published, _self_]
flow_effect: true

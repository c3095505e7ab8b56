# No effect of flow on capture probability.
defaults: [published, _self_]
flow: false

# A simulated watershed with known true values.
defaults: [local, _self_]
name: demo

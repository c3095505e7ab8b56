# A fixed temperature threshold.
defaults: [published, _self_]
models: [A]

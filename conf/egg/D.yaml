# The moving threshold, and high and low flow.
defaults: [published, _self_]
models: [D]

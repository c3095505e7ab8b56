# High and low flow.
defaults: [published, _self_]
models: [B]

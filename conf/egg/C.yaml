# A threshold that moves with development.
defaults: [published, _self_]
models: [C]

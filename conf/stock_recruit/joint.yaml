# Also scores the model of all the tributaries, on the same years. Its settings are under `joint`.
defaults: [published, _self_]
joint: true

# Adds years whose spawners p2s estimates from passage.
defaults: [published, _self_]
filled_spawners: true

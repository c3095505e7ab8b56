# Spawners are uncertain where adults.csv gives an sd.
defaults: [published, _self_]
spawner_error: true

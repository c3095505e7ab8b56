# Passage is uncertain where adults.csv gives an sd.
defaults: [published, _self_]
state_space: true

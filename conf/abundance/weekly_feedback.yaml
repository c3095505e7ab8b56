# joint, and catch informs each no-trial week's own capture deviate.
defaults: [published, _self_]
joint: true
weekly_feedback: true

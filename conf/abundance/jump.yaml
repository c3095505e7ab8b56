# A step in the spline, as after a hatchery release. Name your own week.
defaults: [published, _self_]
jump_weeks: [14]

# weekly_feedback, with no cap on a sampled week, and totals that later stages read on the log scale.
defaults: [weekly_feedback, _self_]
min_capture: null
min_capture_mainstem: null
log_totals: true

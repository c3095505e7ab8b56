# Marked fish reach the trap over several days, and may be caught in a later stratum than their release's.
defaults: [published, _self_]
delayed: true
log_flow: true
priors:
  least_travel_spread: {sd: 0.2}  # added to every release's SD of ln(travel time), since dates hide the hour

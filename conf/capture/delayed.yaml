# Marked fish reach the trap over several days, and may be caught in a later stratum than their release's.
defaults: [published, _self_]
delayed: true
log_flow: true

# For final tables.
defaults: [default, _self_]
warmup: 1000
draws: 2500
adapt_delta: 0.95

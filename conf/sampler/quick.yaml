# For trying things out. Expect fits to be flagged.
defaults: [default, _self_]
chains: 2
warmup: 100
draws: 100
max_depth: 7
retries: 0

chains: 4
warmup: 300
draws: 600       # per chain
adapt_delta: 0.85
max_depth: 10
retries: 2       # a retry doubles the draws after poor mixing, and shortens the steps after divergences

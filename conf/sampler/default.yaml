chains: 4
warmup: 300
draws: 600       # per chain
adapt_delta: 0.85
max_depth: 10
retries: 2       # each retry doubles the draws, and shortens the steps if there were divergences

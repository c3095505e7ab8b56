chains: 4
warmup: 200
draws: 600       # per chain
adapt_delta: 0.85
max_depth: 10
retries: 3       # with more chains, longer chains or shorter steps, as the failure calls for

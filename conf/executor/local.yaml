name: local
workers: null  # null uses every core
address: null

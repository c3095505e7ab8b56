name: dask
workers: null
address: null  # the scheduler, such as tcp://127.0.0.1:8786
patience_s: 300  # how long to wait once the last worker has left

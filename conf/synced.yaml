# Written by `springrun sync`. `dvc exp run` starts from these settings.
defaults:
- config
- _self_

# @package _global_
# Carries the SDs in adults.csv, and the years that p2s fills in, into stock-recruit.
stock_recruit:
  spawner_error: true
  filled_spawners: true
p2s:
  state_space: true

# @package _global_
# Predicts each year from earlier years only.
stock_recruit:
  validation: leave_future_out
p2s:
  validation: leave_future_out

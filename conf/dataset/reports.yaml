# @package _global_
# The data behind the trap, stock-recruit, timing and egg reports, with their models. The sites are latest's.
defaults:
  - latest@dataset
  - _self_
  - override /capture: published
  - override /abundance: published
dataset:
  name: reports
  forecast_date: '2024-02-01'

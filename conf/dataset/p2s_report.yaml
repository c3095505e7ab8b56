# @package _global_
# The data behind the passage-to-spawner report, with the reports' models.
defaults:
  - local@dataset
  - _self_
  - override /capture: published
  - override /abundance: published
dataset:
  name: p2s_report

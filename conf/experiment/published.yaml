# @package _global_
# The reports' models, on any dataset.
defaults:
  - override /capture: published
  - override /abundance: published

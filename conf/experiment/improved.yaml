# @package _global_
# The variants that held-out data and calibration support. docs/trap-abundance.md has the evidence.
defaults:
  - override /capture: year_effects
  - override /abundance: weekly_feedback

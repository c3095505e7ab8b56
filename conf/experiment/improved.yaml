# @package _global_
# Year effects and weekly feedback, without the drift of the default model. docs/trap-abundance.md has the evidence.
defaults:
  - override /capture: year_effects
  - override /abundance: weekly_feedback

# @package _global_
# Cross-validates the capture variants on held-out trials and seasons.
defaults:
  - /capture@capture.compare.published: published
  - /capture@capture.compare.no_flow: no_flow
  - /capture@capture.compare.non_exchangeable: non_exchangeable
  - /capture@capture.compare.fork_length: fork_length
  - /capture@capture.compare.origin: origin
  - /capture@capture.compare.year_effects: year_effects
  - /capture@capture.compare.drift: drift

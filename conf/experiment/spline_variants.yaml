# @package _global_
# Cross-validates the abundance variants on held-out weeks.
defaults:
  - /abundance@abundance.compare.published: published
  - /abundance@abundance.compare.flow: flow
  - /abundance@abundance.compare.jump: jump

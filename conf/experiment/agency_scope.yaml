# @package _global_
# The headline is of all seven traps, as the agency's own JPE is.
defaults:
  - override /dataset: latest
dataset:
  forecast_sites: [ubc, ucc, deer creek, mill creek, okie dam, eye riffle, hallwood]
  separate_sites: []
  scope_note: >-
    This has the agency's scope, with the Feather and the Yuba. The Feather's fish may be largely of hatchery descent,
    and the Yuba's rest on few genetic samples and three releases of tagged fish.

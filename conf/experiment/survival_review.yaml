# @package _global_
# The peer reviewers' questions of the survival model. `springrun run jpe experiment=survival_review` answers them.
defaults:
  - override /dataset: latest
survival:
  compare:
    flow: null
    length: null
    no_covariate: null
    own_gauge: [own_flow, length]
    temperature: [flow, length, temperature]
    origin: [flow, length, origin]
    run: [flow, length, run]
    route_slopes: [flow_by_route, length_by_route]
  wild: {origin: wild, run: spring}
  route_compared: true

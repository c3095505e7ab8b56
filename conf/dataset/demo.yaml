# A simulated watershed with known true values.
defaults: [local, _self_]
name: demo
spawner_sets:
  - {site: alder, method: redd}
  - {site: birch, method: redd}
  - {site: cedar, method: carcass}

# A simulated watershed with known true values. Each model takes a few of its sites, to keep the demo quick.
defaults: [local, _self_]
name: demo
spawner_sets:
  - {site: birch, method: redd}
  - {site: cedar, method: carcass}
timing_sites: [birch]
forecast_sites: [alder, birch]

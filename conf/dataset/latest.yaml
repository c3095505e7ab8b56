# The newest pinned release: the one for real estimates.
defaults: [local, _self_]
name: latest
daily:  # the publishers' rules, for any daily catch that is added to theirs
  keep_clipped_in: [butte creek]
  unmeasured: keep
spawner_sets:
  - {site: ubc, method: redd}
  - {site: ubc, method: passage}
  - {site: ucc, method: redd}
  - {site: ucc, method: passage}
  - {site: deer creek, method: holding}
  - {site: mill creek, method: redd}
  - {site: okie dam, method: carcass}
  - {site: hallwood, method: passage}
  - {site: knights landing, method: passage, streams: [battle creek, clear creek]}
timing_sites: [ubc, ucc, deer creek, mill creek, okie dam, hallwood, knights landing, tisdale]
forecast_sites: [ubc, ucc, deer creek, mill creek, okie dam]
separate_sites: [eye riffle, hallwood]  # docs/survival.md says why the Feather and the Yuba stand apart
scope_note: >-
  The agency's own JPE has the wider scope. We keep those two rivers apart, since the Feather's fish may be largely of
  hatchery descent, and the Yuba's rest on few genetic samples and three releases of tagged fish.
redds_are_adults: [mill creek]
noisy_streams: [clear creek]
early_broods: {deer creek: 2009, mill creek: 2009, butte creek: 2009, yuba river: 2009}
flow_stream: sacramento river
designed_until: 2022
forecast_date: '2026-02-01'
brood_years: [2003, 2016]

models: [A, B, C, D]
focus: null             # the model for the sensitivity analyses; null is the one with the least SSQ
brood_years: ${dataset.brood_years}
passage: table          # juvenile_passage.csv; or abundance, from our own stage
passage_sites: ${dataset.forecast_sites}  # with passage: abundance, the trap below each stream's redds
temperature: interpolate  # between loggers by river km, where there are several; or single
gauge_km: null          # the single gauge; null is the one with the longest record
max_gap_days: 14        # longer gaps in the gauges are an error
eggs_per_redd: 4895     # an eggs_per_redd column in juvenile_passage.csv adds a by-year analysis
egg_range: [4000, 5000, 6000, 7000, 8000, 9000, 10000, 11000, 12000, 13000, 14000, 15000, 16000, 17000]
redd_cv: 0.102
replicates: 200
starts: 256             # for the search of model D; the others take fewer, by their number of parameters
bounds:                 # temperatures in C, flows in m3/s
  U: [0.001, 1.0]
  Tcrit: [5.0, 16.0]
  Tmid: [5.0, 16.0]
  bT: [0.0, 0.2]
  Hflow_crit: [10.0, 65.0]
  Hflow_b: [0.0, 30.0]
  Lflow_crit: [3.0, 10.0]
  Lflow_b: [0.0, 0.2]
criteria:
  - {window: ['06-01', '09-14'], max_c: 15.5}
  - {window: ['09-15', '10-31'], max_c: 13.3}
what_if:                # each {window, cooler_c, more_flow_cfs}
  cooler_autumn: {window: ['09-15', '10-31'], cooler_c: 1.0}
  more_autumn_flow: {window: ['09-15', '10-31'], more_flow_cfs: 50.0}

# Your own tables. The other datasets build on this file.
name: local
path: inputs
encoding: null    # a code page such as cp1250, for text that is not Unicode
date_order: auto  # month_first or day_first, when no date in a column settles it
decimal: auto     # point or comma, when no number in a file settles it
columns: {}       # table: {our column: your header}
units: {}         # table: {our column: F, m3/s or miles}
stations: {}      # USGS or CDEC station id: {stream, river_km}
daily:            # filters for daily_catch
  drop_clipped: true
  keep_clipped_in: []  # streams or sites
  drop_yearlings: true # needs yearling_cutoffs
  yearling_runs: [spring, unknown, not recorded, mixed]  # a fish with no run also qualifies

# Defaults for the model groups. null means everything that the data support.
spawner_sets: null
timing_sites: null
forecast_sites: null
separate_sites: []
forecast_date: null
brood_years: null

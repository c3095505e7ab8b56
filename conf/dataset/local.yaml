# Your own tables. The other datasets build on this file.
name: local
path: inputs
extra: null       # a folder of newer tables to lay over any dataset
encoding: null    # a code page such as cp1250, for text that is neither Unicode nor Windows-1252
date_order: auto  # month_first or day_first, when no date in a column settles it
decimal: auto     # point or comma, when no number in a file settles it
dashes: null      # zero or missing: what a dash in a count means. Unset, a dash is an error.
columns: {}       # table: {our column: your header}
codes: {}         # our column: {a meaning: [your codes]}; conf/layouts/ has the known ones
ignore_columns: []  # headers of your columns that do not matter
units: {}         # table: {our column: F, m3/s or miles}
stations: {}      # USGS or CDEC station id: {stream, river_km}
site_aliases: {}  # a cone's name or an old spelling: its site. The public programmes' are built in.
daily:            # which of the fish caught count
  species: [chinook]   # under any of its usual names; or steelhead, coho, or names as your file spells them
  runs: null           # such as [spring], to keep only those field runs
  drop_marked: true    # recaptures and other marked fish
  drop_clipped: true   # and fish of hatchery origin
  clip_rate: null      # the share of hatchery fish that are clipped; 1 if all are. The unclipped rest are taken off too.
  keep_clipped_in: []  # streams or sites
  drop_yearlings: true # rows labelled so, and fish longer than yearling_cutoffs
  yearling_runs: [spring, unknown, not recorded, mixed]  # a fish with no run also qualifies
  unmeasured: follow   # the measured fish of their day through the yearling filter; or keep them all

# Defaults for the model groups. null means everything that the data support.
spawner_sets: null
timing_sites: null
forecast_sites: null
separate_sites: []
redds_are_adults: []
noisy_streams: []
early_broods: null
flow_stream: null
designed_until: null
forecast_date: null
brood_years: null

as_of: ${dataset.forecast_date}  # null is the end of the last sampled week
sites: ${dataset.forecast_sites} # one trap per tributary; null takes each stream's longest record
stock_recruit_model: no_covariate
timing_model: no_covariate
spawners_known_by: '10-31'       # when a brood year's adult counts and water-year type are in
draws: 4000

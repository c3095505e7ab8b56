as_of: ${dataset.forecast_date}  # null is the end of the last sampled week
sites: ${dataset.forecast_sites} # one trap per tributary; null takes each stream's longest record
stock_recruit_model: no_covariate
start_from: auto                 # the joint model, until you choose a stock-recruit model; or stock_recruit
timing_model: no_covariate
covariates: []                   # further predictors of the fish to come, from covariates.csv or a recipe
spawners_known_by: '10-31'       # when a brood year's adult counts and water-year type are in
draws: 4000
backtest: false                  # in `run`, also score the reports' methods by leave-one-out; the hindcast does it better
joint: true                      # false fits no model of all the tributaries, and so gives the plain chain
genotypes_after_days: 14         # from sampling until a result is in hand; null uses none of this season's
flow_to_date: true               # let the river's flow so far inform the months that have not ended
flow_stream: ${oc.select:dataset.flow_stream,null}  # whose gauge river_flows.csv is of
thresholds:                      # the forecast gives the chance of reaching each
  fish: []                       # of the JPE, such as [200000]
  entered: []                    # of the share in the Delta by a date, such as [{share: 0.5, by: '2027-03-01'}]
field_work: {trial: 1000, genotypes: 100, tags: 300}  # the fish in each piece of work that is ranked

program: null  # of the fish still to come; `springrun variant forecast NAME` makes one
priors:        # {mean, sd} is normal, {sd} normal about 0, and {median, log_sd} lognormal
  level: {sd: 2.0}
  slopes: {mean: 0.0, sd: 0.5}  # each is of one logarithm on another
  sigma_year: {sd: 0.5}
  typical_sigma: {median: 1.0, log_sd: 0.5}
  trap_spread: {log_sd: 0.3}    # of a trap's scatter about the typical one

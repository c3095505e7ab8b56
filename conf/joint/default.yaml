# One model of all the tributaries, from eggs to returning adults. The jpe stage and the forecast fit it, and
# stock_recruit=joint scores its outmigrants beside the other models'.
covariates: [si_max_flow]  # one that a dataset lacks is left out, with a note. Flows enter as logarithms.
noisy_streams: ${oc.select:dataset.noisy_streams,[]}  # whose counts disagree more than the others' do
early_broods: ${oc.select:dataset.early_broods,null}  # stream: its last brood year before a long gap in trapping
eggs_per_redd: ${jpe.checks.eggs_per_redd}
eggs_per_adult: ${jpe.checks.eggs_per_adult}
redds_are_adults: ${jpe.checks.redds_are_adults}
most_shared: 0.9  # of the SD of a season with no trials, that it may have in common with the trap's others

program: null  # the path of your own Stan program; `springrun variant joint NAME` makes one
priors:        # {mean, sd} is normal, {sd} normal about 0, and {median, log_sd} lognormal
  m: {mean: 5.5, sd: 3.0}                     # a stream's ln spawners
  sigma_spawners: {median: 0.6, log_sd: 0.7}  # their swings, shared and own
  logit_rho: {mean: 0.0, sd: 1.0}             # and how those last from year to year
  tau: {median: 0.3, log_sd: 0.7}             # a count's error
  method_offset: {sd: 2.0}
  mu: {median: 0.15, log_sd: 1.0}             # the odds that an egg leaves as an outmigrant
  a: {sd: 1.0}                                # of a trap's ln odds about mu
  b: {mean: 0.8, sd: 0.3}
  g0: {mean: 0.0, sd: 0.5}                    # a covariate's typical effect
  sigma_g: {median: 0.2, log_sd: 0.7}
  sigma_w: {median: 0.35, log_sd: 0.7}        # the year effect
  sigma_e: {median: 0.6, log_sd: 0.5}
  early: {sd: 0.57}
  trap_tails: {df: 4.0}                       # of the Student-t by which a trap measures ln(outmigrants)
  k: {sd: 1.0}                                # ln of a tributary's factor: what traps and tags miss there
  r: {median: 0.008, log_sd: 0.7}             # the share of the JPE that comes back; a judgement, from winter run's
  d: {sd: 0.5}                                # of a stream's ln return rate about r
  carry: {mean: 0.7, sd: 0.3}                 # 1 if adults are in proportion to a brood's outmigrants
  sigma_ocean: {median: 0.7, log_sd: 0.5}     # of the year's effect on all streams' returns
  sigma_returns: {median: 0.6, log_sd: 0.5}
  return_tails: {df: 4.0}

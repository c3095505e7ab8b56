flow: true              # a flow slope per site
covariates: []          # of each week, such as a column of catch.csv; they bear on marked and unmarked fish alike
trial_covariates: []    # of the released fish: fork_length, origin, or a column of trials.csv
independent_sites: []   # left out of the hierarchy
year_effects: false     # site-year effects, SDs per site, and effort as an offset
drift: false            # with year_effects: a trend and drift through each season, and skewed weekly deviates
log_flow: false         # standardise ln(flow), so that a flood is not an extreme extrapolation
delayed: false          # marked fish take days to reach the trap; see capture=delayed
max_travel_days: 21     # with delayed: by when all have passed, for a release that gives no test_days
cap_multiple: null      # if set, the cap's p_min is this times the site's smallest non-zero r/R
prior_efficiency: 0.03  # centre and logit SD of the prior on mean capture probability
prior_sd: 2.5
draws: 1000             # draws of capture probability, and so of abundance
extreme_effort: 3.0     # flag a week whose effort is off the mean by this factor
compare: {}             # variants to cross-validate; see experiment=trap_variants
folds: 5

program: null  # the path of your own Stan program; `springrun variant capture NAME` makes one
priors:        # on the logit scale. {mean, sd} is normal, {sd} half-normal, {shape, rate} gamma, {df, scale} half-t
  mu_site: {mean: null, sd: null}  # null is logit(prior_efficiency), and prior_sd
  mu_flow: {mean: 0.0, sd: 1.0}    # a site outside the hierarchy takes these two for its own intercept and slope
  sigma_site: {shape: 2.0, rate: 2.0}
  sigma_flow: {sd: 0.5}
  beta_trait: {mean: 0.0, sd: 1.0}
  sigma_p: {sd: 1.0}               # the published model's
  # With year_effects alone:
  sigma_p_by_site: {df: 3.0, scale: 2.5}
  sigma_year_by_site: {df: 3.0, scale: 2.5}
  # With drift:
  mu_trend: {mean: 0.0, sd: 0.3}
  beta_trend: {sd: 0.3}            # of a site's trend about mu_trend
  typical_sigma_p: {median: 0.4, log_sd: 0.7}
  typical_sigma_year: {shape: 2.0, rate: 5.0}
  site_spread: {log_sd: 0.35}      # of a site's SDs about the typical ones
  drift_ratio: {shape: 2.0, rate: 4.0}
  tail: {lower: 0.1, upper: 0.92}  # uniform
  week_loss: {upper: 4.6}          # in a week with no trial, the odds of capture fall at most 100-fold
  season_level: {df: 5.0}          # Student-t
  spoiled_share: {a: 2.0, b: 98.0} # beta: of the trials, those whose marks washed off or whose fish died
  spoiled_loss: {mean: 4.0, sd: 1.2}  # by which such a trial's logit falls, so about 50-fold
  # With delayed, which also reads mu_site, mu_flow, typical_sigma_p and typical_sigma_year:
  sigma_stratum: {shape: 2.0, rate: 8.0}         # of a stratum shorter than a week, about its week
  travel_days: {median: 2.0, log_sd: 1.0}        # of the typical release's median travel time
  travel_spread: {median: 0.6, log_sd: 0.5}      # of the typical release's SD of ln(travel time)
  travel_days_sigma: {sd: 0.5}                   # among releases, of ln(median)
  travel_spread_sigma: {sd: 0.3}                 # and of ln(SD)

flow: true              # a flow slope per site
trial_covariates: []    # fork_length, origin
independent_sites: []   # left out of the hierarchy
year_effects: false     # site-year effects, SDs per site, and effort as an offset
drift: false            # with year_effects: a trend and drift through each season, and skewed weekly deviates
log_flow: false         # standardise ln(flow), so that a flood is not an extreme extrapolation
cap_multiple: null      # if set, the cap's p_min is this times the site's smallest non-zero r/R
prior_efficiency: 0.03  # centre and logit SD of the prior on mean capture probability
prior_sd: 2.5
draws: 1000             # draws of capture probability, and so of abundance
extreme_effort: 3.0     # flag a week whose effort is off the mean by this factor
compare: {}             # variants to cross-validate; see experiment=trap_variants
folds: 5

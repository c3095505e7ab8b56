sets: ${dataset.spawner_sets}  # each {site, method, streams}
covariates: null        # null compares every covariate that a stream has; wy_a and wy_b are the water-year models
pairs: []               # two-covariate models, each [first, second]
curve: ricker           # or beverton_holt
spawner_error: false    # use the sd in adults.csv
filled_spawners: false  # add the years that p2s fills in, with their uncertainty
validation: leave_one_out  # or leave_future_out
folds: exact            # held-out fits by quadrature where the model allows; stan samples them all
joint: false            # also score the model of all the tributaries
min_years: 4
max_sigma_p: 10.0       # keeps the posterior proper when years are few
collinear_above: 0.7
eggs_per_spawner: 2572  # for implied egg survival

program: null  # the path of your own Stan program; `springrun variant stock_recruit NAME` makes one
priors:        # sd: null is flat, and a number makes it normal
  alpha: {mean: 0.0, sd: 1000.0}
  strength: {mean: 0.0, sd: null}  # Ricker's -beta x mean spawners, which is at least 0
  beverton_holt_strength: {mean: 0.0, sd: 5.0}  # its likelihood levels off, so a flat prior gives no posterior
  gamma: {mean: 0.0, sd: null, lower: -5.0, upper: 5.0}
  sigma_p: {mean: 0.0, sd: null, lower: 0.01, upper: null}  # upper: null is max_sigma_p

sets: ${dataset.spawner_sets}  # each {site, method, streams}
covariates: null        # null compares every covariate that a stream has; wy_a and wy_b are the water-year models
pairs: []               # two-covariate models, each [first, second]
curve: ricker           # or beverton_holt
spawner_error: false    # use the sd in adults.csv
filled_spawners: false  # add the years that p2s fills in, with their uncertainty
validation: leave_one_out  # or leave_future_out
folds: exact            # held-out fits by quadrature where the model allows; stan samples them all
min_years: 4
max_sigma_p: 10.0       # keeps the posterior proper when years are few
collinear_above: 0.7
eggs_per_spawner: 2572  # for implied egg survival

streams: null
surveys: [redd, holding, carcass]  # a stream uses the first of these with enough years
covariates: null        # null compares every covariate that a stream has
first_year: null
last_year: null
state_space: false      # use the sd of passage in adults.csv
fill_with: water_year   # the model that fills in years with passage only
validation: leave_one_out  # or leave_future_out
min_years: 5

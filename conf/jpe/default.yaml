reconcile: true           # with eggs and returning adults; false gives the plain chain of traps and tags
sites: ${forecast.sites}  # one trap per tributary, as in the forecast
# Traps with a row of their own. The total is given without them, and with.
separate_sites: ${oc.select:dataset.separate_sites,[]}
scope_note: ${oc.select:dataset.scope_note,null}  # why, for the reader of the two totals
water_year_type: null     # C, D, BN, AN or W: draw the months not yet seen from such years alone
fry_length_mm: 35         # for a week whose length was not measured in any season
fry_rearing_days: 60      # a scenario of timing: about what a fry takes to grow to a smolt's 70 mm

checks:                   # against eggs and returning adults. The life-cycle model uses the same counts.
  eggs_per_redd: 4895
  eggs_per_adult: 2572
  redds_are_adults: ${dataset.redds_are_adults}  # streams whose redd series is really of adults
  doubtful_share_of_eggs: 0.6
  return_age: 3
  plausible_returns: [0.001, 0.05]  # for a tributary's median of adults over JPE; a judgement, from winter run's
  fewest_return_years: 3  # for a tributary to be judged, and to have a factor

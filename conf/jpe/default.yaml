sites: ${forecast.sites}  # one trap per tributary, as in the forecast
# Traps with a row of their own. The total is given without them, and with.
separate_sites: ${oc.select:dataset.separate_sites,[]}
water_year_type: null     # C, D, BN, AN or W: draw the months not yet seen from such years alone
fry_length_mm: 35         # for a week whose length was not measured in any season

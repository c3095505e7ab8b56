# Site-year effects, SDs per site, effort as an offset, and a cap from each site's own trials.
defaults: [published, _self_]
year_effects: true
cap_multiple: 0.5

# Year effects, with what real trials show beyond them: drift through a season, and poor weeks.
defaults: [published, _self_]
year_effects: true
drift: true
log_flow: true

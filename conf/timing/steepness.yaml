# Adds peak flow on the steepness, and on both parameters.
defaults: [published, _self_]
models:
  peak_flow_steepness: {steepness: peak_flow}
  peak_flow_both: {median_date: peak_flow, steepness: peak_flow}

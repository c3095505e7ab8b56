seasons: 10            # the last ones that have finished
weeks: [52, 4, 8, 12]  # each forecast is dated the last day of its week
steps: [joint, flow_to_date, genotypes]  # each is also left out in turn, to show what it gains
designed_until: ${oc.select:dataset.designed_until,null}  # the last run year that the method was chosen on

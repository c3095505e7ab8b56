seasons: 10            # the last ones that have finished
weeks: [52, 4, 8, 12]  # each forecast is dated the last day of its week

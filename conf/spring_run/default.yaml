fit: laplace             # or stan, which samples the program, as an edited one is
draws: ${capture.draws}
borrowed_season_sd: 0.9  # in logits, for a season that takes its share from the other seasons in spring_run.csv

# These apply only where there are genotypes, and only to a trap with none of its own.
all_spring: [ucc]        # a weir keeps fall run out
genotypes_from:
  steep riffle: eye riffle
  gateway riffle: eye riffle
  herringer riffle: lower feather river
  live oak: lower feather river
  sunset pumps: lower feather river
lengths_from:            # for a trap with no lengths at all
  lower feather river: herringer riffle

program: null  # the path of your own Stan program; `springrun variant spring_run NAME` makes one
priors:        # on the logit scale; each term's SD is half-normal
  intercept: {mean: 0.0, sd: 2.5}
  sd_surface: {sd: 5.0}
  sd_station_surface: {sd: 5.0}
  sd_station: {sd: 5.0}
  sd_season: {sd: 1.0}
  sd_station_season: {sd: 1.0}
  sd_station_week: {sd: 1.0}

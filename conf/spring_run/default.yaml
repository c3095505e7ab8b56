fit: laplace             # stan samples the Stan program: slow, and the definition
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

defaults:
  - _self_
  - engine: auto
  - executor: local
  - sampler: default
  - covariates: [stock_recruit, p2s]
  - capture: drift
  - abundance: uncapped
  - dataset: demo  # after those two, since the reports' datasets choose the published ones
  - spring_run: default
  - survival: default
  - jpe: default
  - stock_recruit: published
  - joint: default
  - p2s: published
  - timing: published
  - forecast: default
  - hindcast: default
  - egg: published
  - experiment: null

seed: 1        # every fit's seed derives from this and the fit's identity
season:        # week = (day of year - 1) // 7 + 1; the window may cross New Year
  first_week: 45
  last_week: 22
  years_since_spawning: 1  # run year less brood year: 2 for a stock that leaves as yearlings
  stratum_days: 7         # 1 to 7; under 7 needs daily records and capture=delayed
run: auto      # what later stages count: all, spring, or auto (spring where a site has spring-run shares)
exclusions: [] # each {what: week | trial | season, site, run_year, week, reason}
covariate_source: given  # which wins when covariates.csv and the gauges both give a covariate: given or gauges

diagnostics:   # one set of thresholds for every fit
  max_rhat: 1.05
  min_ess: 400               # bulk and tail
  max_divergent_share: 0.005
  max_pareto_k: 0.7          # above this, a reweighted fold is refitted

selection:     # how a comparison becomes a verdict
  min_years: 8               # with fewer, the verdict is "too few years"
  standard_errors: 1.645     # how far choosing a covariate must beat no covariate, out of sample
  min_training_years: 6      # before the first year that leave-future-out predicts

tracking:
  enabled: true
  experiment: springrun

dvc:           # the extra dependency that dvc.yaml gives three stages when a setting calls for one; no need to edit
  egg: ${oc.select:'dvc.when.passage_${egg.passage}',.dvcignore}
  stock_recruit: ${oc.select:'dvc.when.filled_${stock_recruit.filled_spawners}',.dvcignore}
  data: ${oc.select:'dvc.when.extra_${dataset.extra}',${dataset.extra}}
  when: {extra_None: .dvcignore, passage_abundance: results/abundance, filled_True: results/p2s}

# `springrun sync` writes params.yaml and dvc.yaml from this.
overrides: [dataset=p2s_report, engine=embedded]
stages: [p2s]
readme:
  - title: Does a covariate improve the passage-to-spawner forecast?
    file: p2s/selection.csv
    columns: [stream, method, n, winner, selection_gain, selection_gain_se, verdict]
  - title: The covariates, on held-out years
    file: p2s/comparison.csv
    columns: [stream, covariate, n, elpd_diff, elpd_diff_se, mae_rel]

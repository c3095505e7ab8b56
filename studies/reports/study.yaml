# `springrun sync` writes params.yaml and dvc.yaml from this.
overrides: [dataset=reports, engine=embedded]
readme:
  - title: Does a covariate improve the stock-recruit forecast?
    file: stock_recruit/selection.csv
    columns: [site_name, method, n, winner, selection_gain, selection_gain_se, verdict]
  - title: Error of the annual total, forecast from the catch so far
    file: timing/accuracy.csv
    columns: [site_name, forecast_week, mae_rel, crps_log, coverage80]
    where: {model: [no_covariate], site: [ubc, ucc, okie dam]}
  - title: Egg-to-fry survival
    file: egg/comparison.csv
    columns: [model, k, r2, loo_r2, loo_rmse]
  - title: Covariates of survival to the Delta
    file: survival/comparison.csv
    columns: [model, elpd_diff, elpd_diff_se, coverage80]

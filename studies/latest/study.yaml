# `springrun sync` writes params.yaml and dvc.yaml from this.
overrides: [dataset=latest, engine=embedded, stock_recruit=joint]
stages: [report, hindcast]
readme:
  - title: The forecast at the Delta, with 80% intervals
    file: forecast/jpe.csv
    columns: [site_name, at_trap, survival, median, q10, q90, traps_and_tags, cautions]
  - title: The JPE of past seasons
    file: jpe/annual.csv
    columns: [run_year, median, q10, q90, traps_and_tags, covers, filled]
    where: {site: [total], run_year: ['2020', '2021', '2022', '2023', '2024', '2025', '2026']}
  - title: What the returning adults multiply each tributary by
    file: jpe/factors.csv
    columns: [site_name, median, q10, q90, return_years]
  - title: Adults that came back, over the JPE
    file: jpe/return_rates.csv
    columns: [site_name, years, return_rate, return_check]
    where: {seasons: [trapped]}
  - title: How past forecasts did
    file: hindcast/scores.csv
    columns: [site, forecast_week, n, median_error_rel, crps_log, coverage80]
    where: {site: [all, total, jpe, jpe_traps_and_tags], preferred: ['true']}
  - title: Does a covariate improve the stock-recruit forecast?
    file: stock_recruit/selection.csv
    columns: [site_name, method, n, winner, selection_gain, selection_gain_se, verdict]
  - title: Does a covariate improve the passage-to-spawner forecast?
    file: p2s/selection.csv
    columns: [stream, method, n, winner, selection_gain, selection_gain_se, verdict]

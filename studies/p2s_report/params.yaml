# Quote dates, as '2024-02-01': DVC refuses a bare one. `springrun sync --mend` adds the quotes.
seed: 1
season: {first_week: 45, last_week: 22, years_since_spawning: 1, stratum_days: 7}
run: auto
exclusions: []
covariate_source: given
diagnostics: {max_rhat: 1.05, min_ess: 400, max_divergent_share: 0.005, max_pareto_k: 0.7}
selection: {min_years: 8, standard_errors: 1.645, min_training_years: 6}
tracking: {enabled: true, experiment: springrun}
dvc:
  egg: .dvcignore
  stock_recruit: .dvcignore
  data: .dvcignore
  when: {extra_None: .dvcignore, passage_abundance: results/abundance, filled_True: results/p2s}
engine: {name: embedded}
executor: {name: local, workers: null, address: null}
sampler: {chains: 4, warmup: 200, draws: 600, adapt_delta: 0.85, max_depth: 10, retries: 3}
covariates:
  si_gdd_spawn:
    variable: temp_mean_c
    window: [08-01, 12-31]
    statistic: sum
    min_coverage: 0.95
  si_above_13_temp_day:
    variable: temp_max_c
    window: [03-01, 12-31]
    statistic: first_day_above
    threshold: 13
    smooth_days: 7
  si_above_13_temp_week:
    variable: temp_max_c
    window: [03-01, 12-31]
    statistic: first_week_above
    threshold: 13
    smooth_days: 7
  mi_above_13_temp_day:
    variable: temp_max_c
    window: [03-01, 12-31]
    statistic: first_day_above
    threshold: 13
    smooth_days: 7
    streams: mainstem
  mi_above_13_temp_week:
    variable: temp_max_c
    window: [03-01, 12-31]
    statistic: first_week_above
    threshold: 13
    smooth_days: 7
    streams: mainstem
  si_weekly_max_temp_max:
    variable: temp_max_c
    window: [08-01, 12-31]
    weekly_max: true
    statistic: max
  si_weekly_max_temp_mean:
    variable: temp_max_c
    window: [08-01, 12-31]
    weekly_max: true
    statistic: mean
  si_weekly_max_temp_median:
    variable: temp_max_c
    window: [08-01, 12-31]
    weekly_max: true
    statistic: median
  si_mean_flow:
    variable: flow_cfs
    window: [08-01, 12-31]
    statistic: mean
  si_max_flow:
    variable: flow_cfs
    window: [08-01, 12-31]
    statistic: max
  si_min_flow:
    variable: flow_cfs
    window: [08-01, 12-31]
    statistic: min
  si_median_flow:
    variable: flow_cfs
    window: [08-01, 12-31]
    statistic: median
  rr_mean_flow:
    variable: flow_cfs
    window: [11-01, 07-31]
    mainstem_window: [01-01, 07-31]
    statistic: mean
    streams: all
  rr_max_flow:
    variable: flow_cfs
    window: [11-01, 07-31]
    mainstem_window: [01-01, 07-31]
    statistic: max
    streams: all
  rr_min_flow:
    variable: flow_cfs
    window: [11-01, 07-31]
    mainstem_window: [01-01, 07-31]
    statistic: min
    streams: all
  rr_median_flow:
    variable: flow_cfs
    window: [11-01, 07-31]
    mainstem_window: [01-01, 07-31]
    statistic: median
    streams: all
  mi_gdd_sacramento:
    variable: temp_mean_c
    window: [03-01, 05-31]
    statistic: excess
    threshold: 20
    min_coverage: 0.95
    streams: mainstem
  degree_days:
    variable: temp_mean_c
    window: [05-01, 08-31]
    statistic: excess
    threshold: 20
    min_coverage: 0.95
    plus:
      gauge: mainstem
      variable: temp_mean_c
      window: [03-01, 05-31]
      statistic: excess
      threshold: 20
      min_coverage: 0.95
    models: [p2s]
  warm_days_holding:
    variable: temp_mean_c
    window: [05-01, 07-31]
    statistic: share_above
    threshold: 20
    models: [p2s]
  warm_days_migration:
    gauge: mainstem
    variable: temp_mean_c
    window: [03-01, 05-31]
    statistic: share_above
    threshold: 20
    models: [p2s]
  max_flow:
    variable: flow_cfs
    window: [03-01, 08-31]
    statistic: max
    models: [p2s]
  mean_flow:
    variable: flow_cfs
    window: [03-01, 08-31]
    statistic: mean
    models: [p2s]
capture:
  flow: true
  covariates: []
  trial_covariates: []
  independent_sites: []
  year_effects: false
  drift: false
  log_flow: false
  delayed: false
  max_travel_days: 21
  cap_multiple: null
  prior_efficiency: 0.03
  prior_sd: 2.5
  draws: 1000
  extreme_effort: 3.0
  compare: {}
  folds: 5
  program: null
  priors:
    mu_site: {mean: null, sd: null}
    mu_flow: {mean: 0.0, sd: 1.0}
    sigma_site: {shape: 2.0, rate: 2.0}
    sigma_flow: {sd: 0.5}
    beta_trait: {mean: 0.0, sd: 1.0}
    sigma_p: {sd: 1.0}
    sigma_p_by_site: {df: 3.0, scale: 2.5}
    sigma_year_by_site: {df: 3.0, scale: 2.5}
    mu_trend: {mean: 0.0, sd: 0.3}
    beta_trend: {sd: 0.3}
    typical_sigma_p: {median: 0.4, log_sd: 0.7}
    typical_sigma_year: {shape: 2.0, rate: 5.0}
    site_spread: {log_sd: 0.35}
    drift_ratio: {shape: 2.0, rate: 4.0}
    tail: {lower: 0.1, upper: 0.92}
    week_loss: {upper: 4.6}
    season_level: {df: 5.0}
    spoiled_share: {a: 2.0, b: 98.0}
    spoiled_loss: {mean: 4.0, sd: 1.2}
    sigma_stratum: {shape: 2.0, rate: 8.0}
    travel_days: {median: 2.0, log_sd: 1.0}
    travel_spread: {median: 0.6, log_sd: 0.5}
    travel_days_sigma: {sd: 0.5}
    travel_spread_sigma: {sd: 0.3}
abundance:
  sampler: gibbs
  sweeps: 80
  joint: false
  weekly_feedback: false
  flow_effect: false
  jump_weeks: []
  log_totals: false
  min_capture: 0.005
  min_capture_mainstem: 0.0005
  looser_cap: 10.0
  cap_warning: 0.15
  min_weeks_sampled: 5
  compare: {}
  folds: 4
  program: null
  priors:
    level: {sd: 10.0}
    tau_spline: {shape: 1.0, rate: 0.05}
    tau_week: {shape: 1.0, rate: 0.05}
    peak_multiple: {median: 4.0, log_sd: 0.7}
dataset:
  name: p2s_report
  path: inputs
  extra: null
  encoding: null
  date_order: auto
  decimal: auto
  dashes: null
  columns: {}
  codes: {}
  ignore_columns: []
  units: {}
  stations: {}
  site_aliases: {}
  daily:
    species: [chinook]
    runs: null
    drop_marked: true
    drop_clipped: true
    clip_rate: null
    keep_clipped_in: []
    drop_yearlings: true
    yearling_runs: [spring, unknown, not recorded, mixed]
    unmeasured: follow
  spawner_sets: null
  timing_sites: null
  forecast_sites: null
  separate_sites: []
  redds_are_adults: []
  noisy_streams: []
  early_broods: null
  flow_stream: null
  designed_until: null
  forecast_date: null
  brood_years: null
spring_run:
  fit: laplace
  draws: 1000
  borrowed_season_sd: 0.9
  all_spring: [ucc]
  genotypes_from: {steep riffle: eye riffle, gateway riffle: eye riffle, herringer riffle: lower feather river,
    live oak: lower feather river, sunset pumps: lower feather river}
  lengths_from: {lower feather river: herringer riffle}
  program: null
  priors:
    intercept: {mean: 0.0, sd: 2.5}
    sd_surface: {sd: 5.0}
    sd_station_surface: {sd: 5.0}
    sd_station: {sd: 5.0}
    sd_season: {sd: 1.0}
    sd_station_season: {sd: 1.0}
    sd_station_week: {sd: 1.0}
survival:
  covariates: [flow, length]
  wild: {}
  compare:
    flow_length: [flow, length]
    flow: [flow]
    length: [length]
    no_covariate: []
  route_compared: false
  folds: laplace
  small_fish: hold
  fry_multiplier: 1.0
  fry_survival: {median: 0.48, logit_sd: 0.7}
  fry_up_to_mm: 45
  program: null
  travel_program: null
  priors:
    a: {mean: 0.0, sd: 1.5}
    a_like: {sd: 1.0}
    b: {mean: 0.0, sd: 1.0}
    mean_logit_entry: {mean: 2.0, sd: 1.5}
    mean_logit_later: {mean: 0.0, sd: 1.5}
    sigma_year: {sd: 1.0}
    sigma_group: {sd: 1.0}
    sigma_entry: {sd: 1.0}
    sigma_later: {sd: 1.0}
    travel_a: {mean: 1.0, sd: 2.0}
    travel_b: {mean: 0.0, sd: 1.0}
    travel_sigma_group: {sd: 1.0}
    travel_sigma_fish: {sd: 1.0}
jpe:
  reconcile: true
  sites: null
  separate_sites: []
  scope_note: null
  water_year_type: null
  fry_length_mm: 35
  fry_rearing_days: 60
  checks:
    eggs_per_redd: 4895
    eggs_per_adult: 2572
    redds_are_adults: []
    doubtful_share_of_eggs: 0.6
    return_age: 3
    plausible_returns: [0.001, 0.05]
    fewest_return_years: 3
stock_recruit:
  sets: null
  covariates: null
  pairs: []
  curve: ricker
  spawner_error: false
  filled_spawners: false
  validation: leave_one_out
  folds: exact
  joint: false
  min_years: 4
  max_sigma_p: 10.0
  collinear_above: 0.7
  eggs_per_spawner: 2572
  program: null
  priors:
    alpha: {mean: 0.0, sd: 1000.0}
    strength: {mean: 0.0, sd: null}
    beverton_holt_strength: {mean: 0.0, sd: 5.0}
    gamma: {mean: 0.0, sd: null, lower: -5.0, upper: 5.0}
    sigma_p: {mean: 0.0, sd: null, lower: 0.01, upper: null}
joint:
  covariates: [si_max_flow]
  noisy_streams: []
  early_broods: null
  eggs_per_redd: 4895
  eggs_per_adult: 2572
  redds_are_adults: []
  most_shared: 0.9
  program: null
  priors:
    m: {mean: 5.5, sd: 3.0}
    sigma_spawners: {median: 0.6, log_sd: 0.7}
    logit_rho: {mean: 0.0, sd: 1.0}
    tau: {median: 0.3, log_sd: 0.7}
    method_offset: {sd: 2.0}
    mu: {median: 0.15, log_sd: 1.0}
    a: {sd: 1.0}
    b: {mean: 0.8, sd: 0.3}
    g0: {mean: 0.0, sd: 0.5}
    sigma_g: {median: 0.2, log_sd: 0.7}
    sigma_w: {median: 0.35, log_sd: 0.7}
    sigma_e: {median: 0.6, log_sd: 0.5}
    early: {sd: 0.57}
    trap_tails: {df: 4.0}
    k: {sd: 1.0}
    r: {median: 0.008, log_sd: 0.7}
    d: {sd: 0.5}
    carry: {mean: 0.7, sd: 0.3}
    sigma_ocean: {median: 0.7, log_sd: 0.5}
    sigma_returns: {median: 0.6, log_sd: 0.5}
    return_tails: {df: 4.0}
p2s:
  streams: null
  surveys: [redd, holding, carcass]
  covariates: null
  first_year: null
  last_year: null
  state_space: false
  fill_with: water_year
  validation: leave_one_out
  min_years: 5
  program: null
  priors:
    mu: {mean: 0.0, sd: null}
    beta: {mean: 0.0, sd: null}
    sigma: {mean: 0.0, sd: null, upper: 10.0}
timing:
  sites: null
  models:
    no_covariate: {}
    peak_flow: {median_date: peak_flow}
    lag1: {deviates: lag1}
  forecast_weeks: [52, 4, 8, 12]
  folds: reweight
  sampler: hmc
  warmup: 100
  max_depth: 6
  weeks_before_season: 9
  peak_flow_last_week: 4
  min_years: 5
  program: null
  priors:
    phi_mean: {mean: 0.0, sd: null}
    lambda_mean: {mean: 0.0, sd: null}
    sigma_phi: {mean: 0.0, sd: null, upper: 2.0}
    sigma_lambda: {mean: 0.0, sd: null, upper: 3.0}
    rho: {mean: 0.0, sd: null}
    sigma_p: {shape: 20.0, rate: 10.0, lower: 0.1, upper: 3.0}
    beta_phi: {mean: 0.0, sd: null, lower: -2.0, upper: 2.0}
    beta_lambda: {mean: 0.0, sd: null, lower: -2.0, upper: 2.0}
    rho_p: {a: 10.0, b: 10.0}
forecast:
  as_of: null
  sites: null
  stock_recruit_model: no_covariate
  start_from: auto
  timing_model: no_covariate
  covariates: []
  spawners_known_by: 10-31
  draws: 4000
  backtest: false
  joint: true
  genotypes_after_days: 14
  flow_to_date: true
  flow_stream: null
  thresholds:
    fish: []
    entered: []
  field_work: {trial: 1000, genotypes: 100, tags: 300}
  program: null
  priors:
    level: {sd: 2.0}
    slopes: {mean: 0.0, sd: 0.5}
    sigma_year: {sd: 0.5}
    typical_sigma: {median: 1.0, log_sd: 0.5}
    trap_spread: {log_sd: 0.3}
hindcast:
  seasons: 10
  weeks: [52, 4, 8, 12]
  steps: [joint, flow_to_date, genotypes]
  designed_until: null
egg:
  models: [A, B, C, D]
  focus: null
  brood_years: null
  passage: table
  passage_sites: null
  temperature: interpolate
  gauge_km: null
  max_gap_days: 14
  eggs_per_redd: 4895
  egg_range: [4000, 5000, 6000, 7000, 8000, 9000, 10000, 11000, 12000, 13000, 14000, 15000, 16000, 17000]
  redd_cv: 0.102
  replicates: 200
  starts: 256
  bounds:
    U: [0.001, 1.0]
    Tcrit: [5.0, 16.0]
    Tmid: [5.0, 16.0]
    bT: [0.0, 0.2]
    Hflow_crit: [10.0, 65.0]
    Hflow_b: [0.0, 30.0]
    Lflow_crit: [3.0, 10.0]
    Lflow_b: [0.0, 0.2]
  criteria:
  - window: [06-01, 09-14]
    max_c: 15.5
  - window: [09-15, 10-31]
    max_c: 13.3
  what_if:
    cooler_autumn:
      window: [09-15, 10-31]
      cooler_c: 1.0
    more_autumn_flow:
      window: [09-15, 10-31]
      more_flow_cfs: 50.0

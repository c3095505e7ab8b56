// The chance that a genotyped fish is spring run, from its week and length. docs/spring-run.md describes it.
// A cell is the fish of one station, season, week and length.
functions {
  // The likelihood, and a draw from it. The fit, log_lik and the shares all use these, so edit both.
  real spring_lpmf(array[] int spring, array[] int fish, vector logit_spring) {
    return binomial_logit_lupmf(spring | fish, logit_spring);
  }

  int spring_rng(int fish, real logit_spring) {
    return binomial_rng(fish, inv_logit(logit_spring));
  }

  // For cells and cases alike. `own_surface` has each row's station's coefficients, and `levels` sums its other effects.
  vector expected_logit(real intercept, matrix shared_basis, vector surface, matrix station_basis, matrix own_surface,
                        vector levels) {
    return intercept + shared_basis * surface + (station_basis .* own_surface) * rep_vector(1, cols(station_basis)) + levels;
  }
}
data {
  int<lower=1> n_cells;
  int<lower=1> n_stations;
  int<lower=1> n_seasons;
  int<lower=1> n_station_seasons;
  int<lower=1> n_station_weeks;
  array[n_cells] int<lower=1> fish;
  array[n_cells] int<lower=0> spring;
  matrix[n_cells, 49] shared_basis;   // B-splines in week times B-splines in ln(length): 7 x 7
  matrix[n_cells, 16] station_basis;  // 4 x 4
  array[n_cells] int<lower=1, upper=n_stations> station_of;
  array[n_cells] int<lower=1, upper=n_seasons> season_of;
  array[n_cells] int<lower=1, upper=n_station_seasons> station_season_of;
  array[n_cells] int<lower=1, upper=n_station_weeks> station_week_of;

  // Cases are cells of one station and season. They are scored and predicted, and never fitted.
  // A level of 0 has no genotypes in the fit, so its effect is drawn anew.
  int<lower=0> n_cases;
  int<lower=1> n_weeks;
  int<lower=1, upper=n_stations> case_station;
  int<lower=0, upper=n_seasons> case_season;
  int<lower=0, upper=n_station_seasons> case_station_season;
  array[n_weeks] int<lower=0, upper=n_station_weeks> case_station_week;
  array[n_cases] int<lower=1, upper=n_weeks> case_week;
  array[n_cases] int<lower=1> case_fish;
  array[n_cases] int<lower=0> case_spring;
  matrix[n_cases, 49] case_shared_basis;
  matrix[n_cases, 16] case_station_basis;

  int<lower=0, upper=1> prior_only;  // 1 leaves the likelihood out, to draw from the prior
  real prior_intercept_mean, prior_intercept_sd;
  real prior_sd_surface_sd, prior_sd_station_surface_sd, prior_sd_station_sd;
  real prior_sd_season_sd, prior_sd_station_season_sd, prior_sd_station_week_sd;
}
parameters {
  real intercept;
  real<lower=0> sd_surface;
  real<lower=0> sd_station_surface;
  real<lower=0> sd_station;
  real<lower=0> sd_season;
  real<lower=0> sd_station_season;
  real<lower=0> sd_station_week;
  vector[49] z_surface;
  matrix[n_stations, 16] z_station_surface;
  vector[n_stations] z_station;
  vector[n_seasons] z_season;
  vector[n_station_seasons] z_station_season;
  vector[n_station_weeks] z_station_week;
}
transformed parameters {
  vector[49] surface = sd_surface * z_surface;
  matrix[n_stations, 16] station_surface = sd_station_surface * z_station_surface;
  vector[n_stations] station = sd_station * z_station;
  vector[n_seasons] season = sd_season * z_season;  // shared by the whole basin
  vector[n_station_seasons] station_season = sd_station_season * z_station_season;
  vector[n_station_weeks] station_week = sd_station_week * z_station_week;
}
model {
  intercept ~ normal(prior_intercept_mean, prior_intercept_sd);
  sd_surface ~ normal(0, prior_sd_surface_sd);
  sd_station_surface ~ normal(0, prior_sd_station_surface_sd);
  sd_station ~ normal(0, prior_sd_station_sd);
  sd_season ~ normal(0, prior_sd_season_sd);
  sd_station_season ~ normal(0, prior_sd_station_season_sd);
  sd_station_week ~ normal(0, prior_sd_station_week_sd);
  z_surface ~ std_normal();
  to_vector(z_station_surface) ~ std_normal();
  z_station ~ std_normal();
  z_season ~ std_normal();
  z_station_season ~ std_normal();
  z_station_week ~ std_normal();

  vector[n_cells] levels = station[station_of] + season[season_of] + station_season[station_season_of] + station_week[station_week_of];
  vector[n_cells] logit_spring = expected_logit(intercept, shared_basis, surface, station_basis, station_surface[station_of], levels);
  if (!prior_only) target += spring_lupmf(spring | fish, logit_spring);
}
generated quantities {
  vector[n_cases] chance;  // that one fish is spring run
  vector[n_cases] log_lik;
  array[n_cases] int predicted;
  if (n_cases > 0) {
    // New effects are drawn for every station, so that one seed gives every trap the same season.
    real new_season = normal_rng(0, sd_season);
    vector[n_stations] new_station_season;
    matrix[n_stations, n_weeks] new_station_week;
    for (s in 1:n_stations) {
      new_station_season[s] = normal_rng(0, sd_station_season);
      for (w in 1:n_weeks) new_station_week[s, w] = normal_rng(0, sd_station_week);
    }
    real level = station[case_station] + (case_season > 0 ? season[case_season] : new_season)
                 + (case_station_season > 0 ? station_season[case_station_season] : new_station_season[case_station]);
    vector[n_weeks] by_week;
    for (w in 1:n_weeks) {
      by_week[w] = level + (case_station_week[w] > 0 ? station_week[case_station_week[w]] : new_station_week[case_station, w]);
    }
    vector[n_cases] logit_spring = expected_logit(intercept, case_shared_basis, surface, case_station_basis,
                                                  rep_matrix(station_surface[case_station], n_cases), by_week[case_week]);
    for (c in 1:n_cases) {
      chance[c] = exp(spring_lpmf({1} | {1}, [logit_spring[c]]'));
      log_lik[c] = spring_lpmf({case_spring[c]} | {case_fish[c]}, [logit_spring[c]]');
    }
    for (c in 1:n_cases) predicted[c] = spring_rng(case_fish[c], logit_spring[c]);
  }
}

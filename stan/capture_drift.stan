// Capture probability as real traps show it. docs/trap-abundance.md describes it.
//
// To the year effects it adds a trend and a drift through each season, skewed weekly deviates, heavy-tailed seasons,
// SDs that the sites share in part, a trial that reflects only some of its week's effort, and one that is spoiled.
functions {
  #include functions/partial_centring.stan
  #include functions/integration.stan
  #include functions/recaptures.stan
  #include functions/skewed_deviate.stan
  #include functions/skewed_centring.stan
  #include functions/spoiled_trials.stan
  #include functions/season_effects.stan

  // A week's logit p without its own deviate, for trials and cases alike.
  vector expected_logit(vector level, vector slope, vector flow, vector trend, vector time, vector log_effort, vector drifted) {
    return level + slope .* flow + trend .* time + log_effort + drifted;
  }
}
data {
  #include functions/capture_data.stan
  #include functions/capture_seasons.stan
  vector[n_trials] time;  // from -1 at the season's start to 1 at its end
  vector<upper=0>[n_trials] catch_fall;
  int<lower=1> n_modes;
  matrix[n_trials, n_modes] modes;
  vector[n_seasons] season_time;  // means over a season's trials, for partial centring only
  vector[n_seasons] season_effort;
  matrix[n_seasons, n_modes] season_modes;
  vector<lower=0>[n_sites] site_trials;  // these three are for partial centring too
  vector<lower=0>[n_sites] trend_precision;
  real<lower=0> sigma_p_guess;
  vector[n_cases] case_time;
  vector<upper=0>[n_cases] case_catch_fall;
  matrix[n_cases, n_modes] case_modes;

  real prior_mu_trend_mean, prior_mu_trend_sd;
  real prior_beta_trend_sd;
  real prior_typical_sigma_p_median, prior_typical_sigma_p_log_sd;
  real prior_typical_sigma_year_shape, prior_typical_sigma_year_rate;
  real prior_site_spread_log_sd;  // of a site's SDs about the typical site's
  real prior_drift_ratio_shape, prior_drift_ratio_rate;
  real prior_tail_lower, prior_tail_upper;
  real prior_week_loss_upper;
  real prior_season_level_df;
  real prior_spoiled_share_a, prior_spoiled_share_b;
  real prior_spoiled_loss_mean, prior_spoiled_loss_sd;
}
transformed data {
  vector[2] spoil = [prior_spoiled_loss_mean, prior_spoiled_loss_sd]';
  vector[n_sites] spread_precision = site_trials;
  vector[n_sites] spread_scale = effect_scale(rep_vector(prior_site_spread_log_sd, n_sites), spread_precision);
  vector[n_sites] trend_scale = effect_scale(rep_vector(prior_beta_trend_sd, n_sites), trend_precision);
}
parameters {
  real<offset=prior_mu_site_mean, multiplier=0.4> mu_site;
  real<multiplier=0.2> mu_flow;
  real<multiplier=0.2> mu_trend;
  real<lower=0> sigma_site;
  real<lower=0> sigma_flow;
  real<offset=log(sigma_p_guess), multiplier=0.15> log_typical_sigma_p;
  real<lower=0> typical_sigma_year;
  real<lower=0> drift_ratio;  // the drift's scale over sigma_p
  real<lower=prior_tail_lower, upper=prior_tail_upper> tail;
  real<lower=0, upper=1> effort_in_trial;
  real<lower=0, upper=1> spoiled_share;  // of the trials
  vector[n_sites] z_site;
  vector[n_sites] z_flow;
  vector[n_sites] z_trend;
  vector[n_sites] z_sigma_p;
  vector[n_sites] z_sigma_year;
  vector[n_traits] beta_trait;
  vector[n_seasons] z_season;
  matrix[n_seasons, n_modes] z_drift;
  vector[n_trials] z_trial;
}
transformed parameters {
  vector[n_sites] log_sigma_p = effect_value(z_sigma_p, rep_vector(log_typical_sigma_p, n_sites), spread_scale,
                                             rep_vector(log(sigma_p_guess), n_sites), spread_precision);
  vector[n_sites] sigma_p = exp(log_sigma_p);
  vector[n_sites] sigma_year = typical_sigma_year * exp(prior_site_spread_log_sd * z_sigma_year);
  vector[n_sites] beta_trend = effect_value(z_trend, rep_vector(mu_trend, n_sites), trend_scale, rep_vector(0, n_sites),
                                            trend_precision);
  vector[n_sites] site_precision = inv(inv(level_precision) + square(sigma_year) ./ site_seasons);
  #include functions/capture_sites.stan
  matrix[n_seasons, n_modes] drift = rep_matrix(drift_ratio * sigma_p[season_site], n_modes) .* z_drift;
  vector[n_seasons] season_level;
  vector[n_trials] logit_p;  // of the trial's own fish
  vector[n_trials] spoiled;  // the chance that they were lost, and so say nothing of their week
  vector[2] shape = [tail, prior_week_loss_upper]';
  real log_prior;
  {
    vector[n_seasons] explained = beta_flow[season_site] .* season_flow + beta_trend[season_site] .* season_time
                                  + (effort_in_trial - 1) * season_effort + drift_at(season_modes, drift);
    vector[n_seasons] precision = season_trials ./ (square(sigma_p[season_site]) + season_noise);
    vector[n_seasons] season_scale = effect_scale(sigma_year[season_site], precision);
    vector[n_seasons] season_offset = effect_offset(z_season, beta_site[season_site], season_scale,
                                                    season_guess - explained, precision);
    season_level = beta_site[season_site] + season_offset;

    vector[n_trials] expected = expected_logit(season_level[season], beta_flow[site], flow, beta_trend[site], time,
                                               effort_in_trial * log_effort, drift_at(modes, drift[season]));
    if (n_traits > 0) expected += traits * beta_trait;
    vector[n_trials] sd = sigma_p[site];
    vector[n_trials] scale = effect_scale(sd, guess_precision);
    matrix[n_trials, 2] bent = bend(z_trial, tail * scale ./ sd);
    vector[n_trials] trial_deviate = effect_offset(bent[, 1], expected, scale, logit_guess, guess_precision);
    logit_p = expected + trial_deviate;
    matrix[n_trials, 2] mixed = sound_or_spoiled(deviate_log_densities(trial_deviate, sd, shape), trial_deviate, catch_fall, spoiled_share, spoil);
    spoiled = mixed[, 2];
    log_prior = season_lpdf(season_offset | rep_vector(0, n_seasons), sigma_year[season_site], prior_season_level_df)
                + sum(mixed[, 1])
                + sum(log(season_scale)) + sum(log(scale .* bent[, 2]));
  }
}
model {
  #include functions/capture_priors.stan
  mu_trend ~ normal(prior_mu_trend_mean, prior_mu_trend_sd);
  log_typical_sigma_p ~ normal(log(prior_typical_sigma_p_median), prior_typical_sigma_p_log_sd);
  log_sigma_p ~ normal(log_typical_sigma_p, prior_site_spread_log_sd);
  typical_sigma_year ~ gamma(prior_typical_sigma_year_shape, prior_typical_sigma_year_rate);
  drift_ratio ~ gamma(prior_drift_ratio_shape, prior_drift_ratio_rate);
  spoiled_share ~ beta(prior_spoiled_share_a, prior_spoiled_share_b);
  beta_trend ~ normal(mu_trend, prior_beta_trend_sd);
  z_sigma_year ~ std_normal();
  to_vector(z_drift) ~ std_normal();
  target += log_prior;
  if (!prior_only) target += recaptures_lupmf(recaptured | released, logit_p);
}
generated quantities {
  #include functions/capture_case_site.stan
  #include functions/capture_case_lender.stan
  vector[n_cases] usual;
  vector[n_cases] trial_offset = (effort_in_trial - 1) * case_log_effort;
  if (n_cases > 0) {
    vector[n_seasons + n_new_seasons] levels;
    matrix[n_seasons + n_new_seasons, n_modes] drifts;
    levels[1:n_seasons] = season_level;
    drifts[1:n_seasons] = drift;
    for (s in (n_seasons + 1):(n_seasons + n_new_seasons)) {
      levels[s] = season_rng(site_intercept, site_sigma_year, prior_season_level_df);
      for (m in 1:n_modes) drifts[s, m] = drift_ratio * site_sigma_p * std_normal_rng();
    }
    usual = expected_logit(levels[case_season], rep_vector(site_slope, n_cases), case_flow,
                           rep_vector(dot_product(lender, beta_trend), n_cases), case_time, case_log_effort,
                           drift_at(case_modes, drifts[case_season]));
  }
  #include functions/capture_cases.stan
  // That log_lik is a sound trial's. A held-out trial may be spoiled too.
  for (c in 1:n_scored) {
    real centre = usual[c] + trial_offset[c];
    vector[2] peak = binomial_peak(case_recaptured[c], case_released[c], centre + case_catch_fall[c] - spoil[1], spoil[2]);
    vector[rows(integration_steps())] points = integration_points(peak[1], peak[2]);
    vector[rows(points)] terms = spoiled_log_density(points - centre, rep_vector(case_catch_fall[c], rows(points)), spoil);
    for (k in 1:rows(points)) terms[k] += recaptures_lpmf({case_recaptured[c]} | {case_released[c]}, [points[k]]');
    real chance = spoil_chance(spoiled_share, [case_catch_fall[c]]')[1];
    log_lik[c] = log_sum_exp(log1m(chance) + log_lik[c], log(chance) + log_integral(terms, peak[2]));
  }
}

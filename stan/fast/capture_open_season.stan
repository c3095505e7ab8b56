// One more season of trials under stan/capture_drift.stan, at one site.
// What the earlier trials say of the site comes in as normal priors, so this takes a moment where a refit would not.
functions {
  #include functions/partial_centring.stan
  #include functions/skewed_deviate.stan
  #include functions/spoiled_trials.stan
}
data {
  int<lower=1> n_trials;
  int<lower=1> n_modes;
  array[n_trials] int<lower=1> released;
  array[n_trials] int<lower=0> recaptured;
  vector[n_trials] flow;
  vector[n_trials] time;
  vector[n_trials] log_effort;
  vector[n_trials] trait_effect;
  vector<upper=0>[n_trials] catch_fall;
  matrix[n_trials, n_modes] modes;
  // Of the intercept, flow slope, trend, ln sigma_p, ln sigma_year, ln drift_ratio and logit effort_in_trial.
  vector[7] prior_mean;
  matrix[7, 7] prior_factor;
  real<lower=0, upper=1> tail;
  real<lower=0, upper=1> spoiled_share;
  vector[2] spoil;
  real prior_season_level_df;
  vector[n_trials] logit_guess;  // for partial centring only
  vector<lower=0>[n_trials] guess_precision;
}
parameters {
  vector[7] z_site;
  real z_season;
  row_vector[n_modes] z_drift;
  vector[n_trials] z_trial;
}
transformed parameters {
  vector[7] site = prior_mean + prior_factor * z_site;
  real beta_site = site[1];
  real beta_flow = site[2];
  real beta_trend = site[3];
  real sigma_p = exp(site[4]);
  real sigma_year = exp(site[5]);
  real effort_in_trial = inv_logit(site[7]);
  row_vector[n_modes] drift = exp(site[6]) * sigma_p * z_drift;
  vector[n_trials] in_season = beta_flow * flow + beta_trend * time + effort_in_trial * log_effort + modes * drift'
                               + trait_effect;
  vector[n_trials] weight = inv(square(sigma_p) + inv(guess_precision));
  real season_scale = inv_sqrt(sum(weight) + inv_square(sigma_year));
  real season_level = beta_site + season_scale * (z_season + season_scale * dot_product(weight, logit_guess - in_season - beta_site));
  vector[n_trials] scale = effect_scale(rep_vector(sigma_p, n_trials), guess_precision);
  vector[n_trials] logit_p = effect_value(z_trial, season_level + in_season, scale, logit_guess, guess_precision);
  vector[n_trials] deviate = logit_p - season_level - in_season;
  matrix[n_trials, 2] mixed = sound_or_spoiled(skewed_deviate_log_densities(deviate, rep_vector(sigma_p, n_trials), tail), deviate, catch_fall, spoiled_share, spoil);
  vector[n_trials] spoiled = mixed[, 2];
}
model {
  z_site ~ std_normal();
  z_drift ~ std_normal();
  target += student_t_lpdf(season_level | prior_season_level_df, beta_site, sigma_year) + log(season_scale);
  target += sum(mixed[, 1]) + sum(log(scale));
  recaptured ~ binomial_logit(released, logit_p);
}

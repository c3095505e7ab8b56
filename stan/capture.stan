// Capture probability from efficiency trials: Eq. 11-13 of the trap report.
functions {
  #include functions/partial_centring.stan
  #include functions/integration.stan
  #include functions/recaptures.stan
  #include functions/normal_deviate.stan

  // Eq. 11a, for trials and cases alike.
  vector expected_logit(vector intercept, vector slope, vector flow) {
    return intercept + slope .* flow;
  }
}
data {
  #include functions/capture_data.stan
  real prior_sigma_p_sd;
}
parameters {
  real mu_site;
  real mu_flow;
  real<lower=0> sigma_site;
  real<lower=0> sigma_flow;
  real<offset=-0.5, multiplier=inv_sqrt(n_trials)> log_sigma_p;  // scaled, or warm-up takes three times as long
  vector[n_sites] z_site;
  vector[n_sites] z_flow;
  vector[n_traits] beta_trait;
  vector[n_trials] z_trial;
}
transformed parameters {
  real sigma_p = exp(log_sigma_p);
  vector[n_sites] site_precision = level_precision;
  #include functions/capture_sites.stan
  vector[0] shape;
  vector[n_trials] expected = expected_logit(beta_site[site], beta_flow[site], flow);
  if (n_traits > 0) expected += traits * beta_trait;
  vector[n_trials] scale = effect_scale(rep_vector(sigma_p, n_trials), guess_precision);
  vector[n_trials] trial_deviate = effect_offset(z_trial, expected, scale, logit_guess, guess_precision);
  vector[n_trials] logit_p = expected + trial_deviate;
}
model {
  #include functions/capture_priors.stan
  target += normal_lupdf(sigma_p | 0, prior_sigma_p_sd) + log_sigma_p;
  target += deviate_lupdf(trial_deviate | rep_vector(sigma_p, n_trials), shape) + sum(log(scale));
  if (!prior_only) target += recaptures_lupmf(recaptured | released, logit_p);
}
generated quantities {
  #include functions/capture_case_site.stan
  real site_sigma_p = sigma_p;
  real site_sigma_year = 0;
  vector[n_cases] usual = expected_logit(rep_vector(site_intercept, n_cases), rep_vector(site_slope, n_cases), case_flow);
  vector[n_cases] trial_offset = rep_vector(0, n_cases);
  #include functions/capture_cases.stan
}

// Capture probability from efficiency trials: Eq. 11-13 of the trap report.
functions {
  #include functions/partial_centring.stan
}
data {
  #include functions/capture_data.stan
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
  vector[n_trials] expected = beta_site[site] + beta_flow[site] .* flow;                      // Eq. 11a
  if (n_traits > 0) expected += traits * beta_trait;
  vector[n_trials] scale = effect_scale(rep_vector(sigma_p, n_trials), guess_precision);
  vector[n_trials] logit_p = effect_value(z_trial, expected, scale, logit_guess, guess_precision);
}
model {
  #include functions/capture_priors.stan
  target += std_normal_lupdf(sigma_p) + log_sigma_p;
  target += normal_lupdf(logit_p | expected, sigma_p) + sum(log(scale));  // Eq. 11b
  recaptured ~ binomial_logit(released, logit_p);                         // Eq. 13
}

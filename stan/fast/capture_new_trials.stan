// More trials under stan/capture.stan, at a site that has had some: Eq. 11 and 13 of the trap report.
// What the earlier trials say of the site comes in as a normal prior, so this takes a moment where a refit would not.
functions {
  #include functions/partial_centring.stan
}
data {
  int<lower=1> n_trials;
  array[n_trials] int<lower=1> released;
  array[n_trials] int<lower=0> recaptured;
  vector[n_trials] flow;
  vector[n_trials] trait_effect;
  vector[3] prior_mean;          // of the intercept, the flow slope and ln sigma_p
  matrix[3, 3] prior_factor;
  vector[n_trials] logit_guess;  // for partial centring only
  vector<lower=0>[n_trials] guess_precision;
}
parameters {
  vector[3] z_site;
  vector[n_trials] z_trial;
}
transformed parameters {
  vector[3] site = prior_mean + prior_factor * z_site;
  real beta_site = site[1];
  real beta_flow = site[2];
  real sigma_p = exp(site[3]);
  vector[n_trials] expected = beta_site + beta_flow * flow + trait_effect;  // Eq. 11a
  vector[n_trials] scale = effect_scale(rep_vector(sigma_p, n_trials), guess_precision);
  vector[n_trials] logit_p = effect_value(z_trial, expected, scale, logit_guess, guess_precision);
}
model {
  z_site ~ std_normal();
  target += normal_lupdf(logit_p | expected, sigma_p) + sum(log(scale));  // Eq. 11b
  recaptured ~ binomial_logit(released, logit_p);                         // Eq. 13
}

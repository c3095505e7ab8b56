// Capture probability with site-year effects, SDs per site, and effort as an offset.
functions {
  #include functions/partial_centring.stan
}
data {
  #include functions/capture_data.stan
  #include functions/capture_seasons.stan
}
parameters {
  real mu_site;
  real mu_flow;
  real<lower=0> sigma_site;
  real<lower=0> sigma_flow;
  vector<lower=0>[n_sites] sigma_p;
  vector<lower=0>[n_sites] sigma_year;
  vector[n_sites] z_site;
  vector[n_sites] z_flow;
  vector[n_traits] beta_trait;
  vector[n_seasons] z_season;
  vector[n_trials] z_trial;
}
transformed parameters {
  vector[n_sites] site_precision = inv(inv(level_precision) + square(sigma_year) ./ site_seasons);
  #include functions/capture_sites.stan
  vector[n_seasons] season_precision = season_trials ./ (square(sigma_p[season_site]) + season_noise);
  vector[n_seasons] season_scale = effect_scale(sigma_year[season_site], season_precision);
  vector[n_seasons] season_level = effect_value(z_season, beta_site[season_site], season_scale,
                                                season_guess - beta_flow[season_site] .* season_flow, season_precision);
  vector[n_trials] expected = season_level[season] + beta_flow[site] .* flow + log_effort;
  if (n_traits > 0) expected += traits * beta_trait;
  vector[n_trials] scale = effect_scale(sigma_p[site], guess_precision);
  vector[n_trials] logit_p = effect_value(z_trial, expected, scale, logit_guess, guess_precision);
}
model {
  #include functions/capture_priors.stan
  sigma_p ~ student_t(3, 0, 2.5);
  sigma_year ~ student_t(3, 0, 2.5);
  target += normal_lupdf(season_level | beta_site[season_site], sigma_year[season_site]) + sum(log(season_scale));
  target += normal_lupdf(logit_p | expected, sigma_p[site]) + sum(log(scale));
  recaptured ~ binomial_logit(released, logit_p);
}

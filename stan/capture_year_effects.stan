// Capture probability with site-year effects, SDs per site, and effort as an offset.
functions {
  #include functions/partial_centring.stan
  #include functions/integration.stan
  #include functions/recaptures.stan
  #include functions/normal_deviate.stan

  // A season's level about its site's, and a draw from it. Edit both together.
  real season_lpdf(vector level, vector intercept, vector sd) {
    return normal_lupdf(level | intercept, sd);
  }

  real season_rng(real intercept, real sd) {
    return normal_rng(intercept, sd);
  }

  // For trials and cases alike.
  vector expected_logit(vector level, vector slope, vector flow, vector log_effort) {
    return level + slope .* flow + log_effort;
  }
}
data {
  #include functions/capture_data.stan
  #include functions/capture_seasons.stan
  real prior_sigma_p_by_site_df, prior_sigma_p_by_site_scale;
  real prior_sigma_year_by_site_df, prior_sigma_year_by_site_scale;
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
  vector[n_seasons] season_offset = effect_offset(z_season, beta_site[season_site], season_scale,
                                                  season_guess - beta_flow[season_site] .* season_flow, season_precision);
  vector[n_seasons] season_level = beta_site[season_site] + season_offset;
  vector[0] shape;
  vector[n_trials] expected = expected_logit(season_level[season], beta_flow[site], flow, log_effort);
  if (n_traits > 0) expected += traits * beta_trait;
  vector[n_trials] scale = effect_scale(sigma_p[site], guess_precision);
  vector[n_trials] trial_deviate = effect_offset(z_trial, expected, scale, logit_guess, guess_precision);
  vector[n_trials] logit_p = expected + trial_deviate;
}
model {
  #include functions/capture_priors.stan
  sigma_p ~ student_t(prior_sigma_p_by_site_df, 0, prior_sigma_p_by_site_scale);
  sigma_year ~ student_t(prior_sigma_year_by_site_df, 0, prior_sigma_year_by_site_scale);
  target += season_lupdf(season_offset | rep_vector(0, n_seasons), sigma_year[season_site]) + sum(log(season_scale));
  target += deviate_lupdf(trial_deviate | sigma_p[site], shape) + sum(log(scale));
  if (!prior_only) target += recaptures_lupmf(recaptured | released, logit_p);
}
generated quantities {
  #include functions/capture_case_site.stan
  #include functions/capture_case_lender.stan
  vector[n_cases] usual;
  vector[n_cases] trial_offset = rep_vector(0, n_cases);
  if (n_cases > 0) {
    vector[n_seasons + n_new_seasons] levels;
    levels[1:n_seasons] = season_level;
    for (s in 1:n_new_seasons) levels[n_seasons + s] = season_rng(site_intercept, site_sigma_year);
    usual = expected_logit(levels[case_season], rep_vector(site_slope, n_cases), case_flow, case_log_effort);
  }
  #include functions/capture_cases.stan
}

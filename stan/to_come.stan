// The fish still to come on one date of the season, from what earlier seasons showed by that date.
// docs/forecast.md describes it. Every number is a logarithm, less its trap's mean over the fitted seasons.
//
// The first n_seasons rows are fitted. The n_cases rows after them are only scored and predicted.
functions {
  // The likelihood, and a draw from it. The fit, log_lik and the forecasts all use these, so edit both.
  real to_come_lpdf(vector log_to_come, vector expected, vector sd) {
    return normal_lpdf(log_to_come | expected, sd);
  }

  real to_come_rng(real expected, real sd) {
    return normal_rng(expected, sd);
  }
}
data {
  int<lower=1> n_traps;
  int<lower=1> n_years;
  int<lower=1> n_predictors;
  int<lower=1> n_seasons;
  int<lower=0> n_cases;
  array[n_seasons + n_cases] int<lower=1, upper=n_traps> trap;
  array[n_seasons] int<lower=1, upper=n_years> year;  // the cases are all of one new year
  matrix[n_seasons + n_cases, n_predictors] predictors;
  vector[n_seasons + n_cases] log_to_come;

  int<lower=0, upper=1> prior_only;  // 1 leaves the likelihood out, to draw from the prior
  real prior_level_sd;
  real prior_slopes_mean, prior_slopes_sd;
  real prior_sigma_year_sd;
  real prior_typical_sigma_median, prior_typical_sigma_log_sd;
  real prior_trap_spread_log_sd;
}
transformed data {
  array[n_seasons] int season_trap = trap[1:n_seasons];
  matrix[n_seasons, n_predictors] fitted_predictors = predictors[1:n_seasons];
}
parameters {
  vector<multiplier=0.3>[n_traps] level;
  vector<multiplier=0.15>[n_predictors] slopes;  // which the traps share
  real<lower=0> sigma_year;                      // of a year that is late, or large, at every trap
  vector[n_years] z_year;
  real<lower=0> typical_sigma;
  vector[n_traps] z_sigma;
}
transformed parameters {
  vector[n_traps] sigma = typical_sigma * exp(prior_trap_spread_log_sd * z_sigma);
}
model {
  level ~ normal(0, prior_level_sd);
  slopes ~ normal(prior_slopes_mean, prior_slopes_sd);
  sigma_year ~ normal(0, prior_sigma_year_sd);
  z_year ~ std_normal();
  typical_sigma ~ lognormal(log(prior_typical_sigma_median), prior_typical_sigma_log_sd);
  z_sigma ~ std_normal();
  if (!prior_only) {
    vector[n_seasons] centres = level[season_trap] + fitted_predictors * slopes + sigma_year * z_year[year];
    target += to_come_lpdf(log_to_come[1:n_seasons] | centres, sigma[season_trap]);
  }
}
generated quantities {
  real year_deviate = std_normal_rng();  // the new year's z_year
  vector[n_cases] predicted;
  vector[n_cases] log_lik;
  for (i in 1:n_cases) {
    int at = n_seasons + i;
    real expected = level[trap[at]] + predictors[at] * slopes + sigma_year * year_deviate;
    predicted[i] = to_come_rng(expected, sigma[trap[at]]);
    log_lik[i] = to_come_lpdf([log_to_come[at]]' | [expected]', [sigma[trap[at]]]');
  }
}

// A normal regression. models/NAME.py gives it its data, and conf/NAME/default.yaml its priors.
//
// Change anything, but keep `log_lik` and `predicted`, each with one value for each case: they rank the models.
data {
  int<lower=1> n_fitted;
  int<lower=0> n_covariates;
  vector[n_fitted] y;
  matrix[n_fitted, n_covariates] x;

  // The cases are scored and predicted, and never fitted.
  int<lower=1> n_cases;
  vector[n_cases] case_y;
  matrix[n_cases, n_covariates] case_x;

  int<lower=0, upper=1> prior_only;  // 1 leaves the likelihood out, so that `diagnose` can draw from the prior
  real prior_a_mean, prior_a_sd;     // NAME.priors.a.mean and NAME.priors.a.sd
  real prior_b_mean, prior_b_sd;
  real prior_sigma_sd;
}
parameters {
  real a;                  // the mean of y, where every covariate is at its own mean
  vector[n_covariates] b;  // the change in y for one SD of each covariate
  real<lower=0> sigma;
}
model {
  a ~ normal(prior_a_mean, prior_a_sd);
  b ~ normal(prior_b_mean, prior_b_sd);
  sigma ~ normal(0, prior_sigma_sd);

  vector[n_fitted] expected = rep_vector(a, n_fitted);
  if (n_covariates > 0) expected += x * b;
  if (!prior_only) y ~ normal(expected, sigma);
}
generated quantities {
  vector[n_cases] log_lik;
  vector[n_cases] predicted;
  for (c in 1:n_cases) {
    real expected = a;
    if (n_covariates > 0) expected += case_x[c] * b;
    log_lik[c] = normal_lpdf(case_y[c] | expected, sigma);
    predicted[c] = normal_rng(expected, sigma);
  }
}

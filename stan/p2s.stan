// Passage to spawner: Eq. 1-5 of its report.
//
// The first n_years rows are fitted. The n_cases rows after them are predicted as new years, and the first n_scored
// of those are scored too.
functions {
  #include functions/priors.stan
  #include functions/partial_centring.stan
  #include functions/integration.stan
  #include functions/poisson_points.stan

  // The likelihood (Eq. 1, 2) and the year effect (Eq. 5), each with a draw from it. Edit each pair together.
  real spawners_lpmf(int spawners, real log_expected) {
    return poisson_log_lpmf(spawners | log_expected);
  }

  int spawners_rng(real log_expected) {
    return poisson_log_rng(fmin(log_expected, 20));  // Stan draws no count over a billion
  }

  real log_rate_lpdf(real log_rate, real expected, real sd) {
    return normal_lpdf(log_rate | expected, sd);
  }

  real log_rate_rng(real expected, real sd) {
    return normal_rng(expected, sd);
  }
}
data {
  int<lower=3> n_years;
  int<lower=0> n_cases;
  int<lower=0, upper=n_cases> n_scored;
  int<lower=0, upper=1> n_effects;
  array[n_years + n_cases] int<lower=0> spawners;
  vector[n_years + n_cases] log_passage;
  vector<lower=0>[n_years + n_cases] passage_sd;  // of log passage; zero unless the state-space variant is on
  matrix[n_years + n_cases, n_effects] covariate;

  int<lower=0, upper=1> prior_only;  // 1 leaves the likelihood out, to draw from the prior
  real prior_mu_mean, prior_mu_sd;
  real prior_beta_mean, prior_beta_sd;
  real prior_sigma_mean, prior_sigma_sd, prior_sigma_upper;
}
transformed data {
  int n_rows = n_years + n_cases;
  vector[n_years] precision = to_vector(spawners[1:n_years]) + 0.5;  // these two are for partial centring only
  vector[n_years] guess = log(precision) - log_passage[1:n_years];
  if (prior_only) precision = rep_vector(0, n_years);
}
parameters {
  real mu;
  vector[n_effects] beta;
  real<lower=0, upper=prior_sigma_upper> sigma;
  vector[n_years] z_year;
}
transformed parameters {
  vector[n_rows] expected = rep_vector(mu, n_rows);
  if (n_effects > 0) expected += covariate * beta;  // Eq. 3
  // True passage is lognormal about its estimate, so its error adds to the year effect's variance.
  vector[n_rows] spread = sqrt(square(sigma) + square(passage_sd));
  vector[n_years] scale = effect_scale(spread[1:n_years], precision);
  vector[n_years] log_rate = effect_value(z_year, expected[1:n_years], scale, guess, precision);
}
model {
  [mu]' ~ normal_or_flat(prior_mu_mean, prior_mu_sd);
  beta ~ normal_or_flat(prior_beta_mean, prior_beta_sd);
  [sigma]' ~ normal_or_flat(prior_sigma_mean, prior_sigma_sd);
  target += sum(log(scale));  // the Jacobian of partial centring
  for (y in 1:n_years) {
    target += log_rate_lpdf(log_rate[y] | expected[y], spread[y]);
    if (!prior_only) target += spawners_lpmf(spawners[y] | log_passage[y] + log_rate[y]);
  }
}
generated quantities {
  vector[n_scored] log_lik;             // with the year's effect integrated out
  vector[n_years] conditional_log_lik;  // the report's, which keeps each fitted year's own effect
  vector[n_cases] expected_rate;
  array[n_cases] int predicted;
  for (c in 1:n_scored) {
    int y = n_years + c;
    vector[2] peak = poisson_peak(spawners[y], log_passage[y] + expected[y], spread[y]);
    vector[rows(integration_steps())] points = integration_points(peak[1], peak[2]);
    vector[rows(points)] terms;
    for (k in 1:rows(points)) {
      terms[k] = spawners_lpmf(spawners[y] | points[k]) + log_rate_lpdf(points[k] - log_passage[y] | expected[y], spread[y]);
    }
    log_lik[c] = log_integral(terms, peak[2]);
  }
  for (y in 1:n_years) conditional_log_lik[y] = spawners_lpmf(spawners[y] | log_passage[y] + log_rate[y]);
  for (c in 1:n_cases) {
    int y = n_years + c;
    expected_rate[c] = exp(expected[y]);
    predicted[c] = spawners_rng(log_passage[y] + log_rate_rng(expected[y], spread[y]));
  }
}

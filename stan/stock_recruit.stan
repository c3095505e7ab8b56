// Spawners to outmigrants: Eq. 2 and 3 of the stock-recruit report, with the year deviations integrated out.
//
// The first n_years rows are fitted. The n_cases rows after them are only scored and predicted.
functions {
  #include functions/priors.stan

  // The likelihood (Eq. 3), and a draw from it. The fit, log_lik and the forecasts all use these, so edit both.
  real log_ratio_lpdf(real log_ratio, real expected, real sd) {
    return normal_lpdf(log_ratio | expected, sd);
  }

  real log_ratio_rng(real expected, real sd) {
    return normal_rng(expected, sd);
  }

  // Eq. 2c: the effect of spawners, relative to their mean, on ln(recruits per spawner). Model `mu` has no strength.
  real crowding(real spawners, vector strength, int beverton_holt) {
    if (rows(strength) == 0) return 0;
    if (beverton_holt) return -log1p(strength[1] * spawners);
    return -strength[1] * spawners;  // Ricker: beta = -strength / mean spawners
  }

  // Eq. 2: ln(R / counted S), when the true spawners are exp(miscount) times those counted.
  real productivity(real alpha, vector strength, vector gamma, real spawners, real miscount, row_vector covariates,
                    int beverton_holt) {
    real expected = alpha + miscount + crowding(spawners * exp(miscount), strength, beverton_holt);
    if (rows(gamma) > 0) expected += covariates * gamma;  // Eq. 2a, 2d
    return expected;
  }
}
data {
  int<lower=2> n_years;
  int<lower=0> n_cases;
  int<lower=0, upper=1> n_density;  // 0 for the model `mu`
  int<lower=0, upper=1> beverton_holt;
  int<lower=0> n_effects;
  int<lower=0, upper=1> uncertain;        // 1 when any fitted year's spawners have an SD
  int<lower=0, upper=1> uncertain_cases;
  vector[n_years + n_cases] log_ratio;  // observed ln(R / S)
  vector<lower=0>[n_years + n_cases] observation_sd;
  vector<lower=0>[n_years + n_cases] spawners;
  vector<lower=0>[n_years + n_cases] spawner_sd;  // on the log scale
  matrix[n_years + n_cases, n_effects] covariates;

  int<lower=0, upper=1> prior_only;  // 1 leaves the likelihood out, to draw from the prior
  real prior_alpha_mean, prior_alpha_sd;
  real prior_strength_mean, prior_strength_sd;
  real prior_beverton_holt_strength_mean, prior_beverton_holt_strength_sd;
  real prior_gamma_mean, prior_gamma_sd, prior_gamma_lower, prior_gamma_upper;
  real prior_sigma_p_mean, prior_sigma_p_sd, prior_sigma_p_lower, prior_sigma_p_upper;
}
transformed data {
  real mean_ratio = mean(log_ratio[1:n_years]);
  // A case's spawner error is integrated out by a sum over these standard normal values.
  int n_errors = uncertain_cases ? 41 : 1;
  vector[n_errors] error_z = rep_vector(0, n_errors);
  if (uncertain_cases) error_z = linspaced_vector(n_errors, -5, 5);
  vector[n_errors] error_log_weight = log_softmax(-0.5 * square(error_z));
}
parameters {
  real shift;  // productivity in an average year, which is nearly independent of the slopes; alpha is not
  vector<lower=0>[n_density] strength;
  vector<lower=prior_gamma_lower, upper=prior_gamma_upper>[n_effects] gamma;
  real<lower=prior_sigma_p_lower, upper=prior_sigma_p_upper> sigma_p;
  vector[uncertain * n_years] z_spawners;
}
transformed parameters {
  real alpha = mean_ratio + shift;
  for (y in 1:n_years) alpha -= productivity(0, strength, gamma, spawners[y], 0, covariates[y], beverton_holt) / n_years;
}
model {
  [alpha]' ~ normal_or_flat(prior_alpha_mean, prior_alpha_sd);
  if (beverton_holt) strength ~ normal_or_flat(prior_beverton_holt_strength_mean, prior_beverton_holt_strength_sd);
  else strength ~ normal_or_flat(prior_strength_mean, prior_strength_sd);
  gamma ~ normal_or_flat(prior_gamma_mean, prior_gamma_sd);
  [sigma_p]' ~ normal_or_flat(prior_sigma_p_mean, prior_sigma_p_sd);
  if (uncertain) z_spawners ~ std_normal();

  for (y in 1:n_years) {
    real miscount = uncertain ? spawner_sd[y] * z_spawners[y] : 0;
    real centre = productivity(alpha, strength, gamma, spawners[y], miscount, covariates[y], beverton_holt);
    if (!prior_only) target += log_ratio_lpdf(log_ratio[y] | centre, hypot(observation_sd[y], sigma_p));
  }
}
generated quantities {
  vector[n_cases] log_lik;
  vector[n_cases] expected;   // ln(R / counted S), without the year's own deviation
  vector[n_cases] predicted;  // and with it
  for (c in 1:n_cases) {
    int y = n_years + c;
    vector[n_errors] terms = error_log_weight;
    for (e in 1:n_errors) {
      real centre = productivity(alpha, strength, gamma, spawners[y], spawner_sd[y] * error_z[e], covariates[y], beverton_holt);
      terms[e] += log_ratio_lpdf(log_ratio[y] | centre, hypot(observation_sd[y], sigma_p));
    }
    log_lik[c] = log_sum_exp(terms);
    expected[c] = productivity(alpha, strength, gamma, spawners[y], spawner_sd[y] * std_normal_rng(), covariates[y], beverton_holt);
    predicted[c] = log_ratio_rng(expected[c], sigma_p);
  }
}

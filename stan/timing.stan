// Outmigration timing: Eq. 1-8 of the timing report. benchmarks/literal/timing.stan is the same model, untuned.
//
// Annual abundance is integrated out. The year effects, and the few combinations of weekly deviates that the data
// inform, are partially centred; the `guess` and `precision` data shape those coordinates and nothing else.
functions {
  #include functions/priors.stan
  #include functions/partial_centring.stan
  #include functions/timing_curve.stan
  #include functions/informed_deviates.stan
}
data {
  int<lower=2> n_years;
  int<lower=2> n_observed;                     // the trap weeks, and then the annual total
  int<lower=0> n_phi;                          // covariates on the median date
  int<lower=0> n_lambda;                       // and on the steepness
  int<lower=0, upper=1> n_lag;                 // 1 for lag-1 deviates
  int<lower=1> n_informed;
  matrix[53, 3] log_time;                      // ln(t), ln(1 - t) and 1
  matrix[n_observed, 53] accumulate;           // sums the weeks up to each observation
  matrix[n_observed, n_years] log_cumulative;
  matrix<lower=0>[n_observed, n_years] weight; // 1 / variance
  matrix[n_years, n_phi] phi_covariates;
  matrix[n_years, n_lambda] lambda_covariates;
  real<lower=0> typical_sigma_p;               // at which the precisions below were worked out
  vector[n_years] lambda_guess;
  vector[n_years] lambda_precision;
  vector[n_years] phi_guess;                   // at lambda_guess
  vector[n_years] phi_shear;                   // its change with lambda
  vector[n_years] phi_precision;
  array[n_years] matrix[n_informed, 53] informed;  // orthonormal rows
  vector[n_informed * n_years] informed_guess;
  vector[n_informed * n_years] informed_precision;

  int<lower=0> n_cases;                        // values of the covariates, at each of which a new year is predicted
  matrix[n_cases, n_phi] case_phi_covariates;
  matrix[n_cases, n_lambda] case_lambda_covariates;

  int<lower=0, upper=1> prior_only;  // 1 leaves the likelihood out, to draw from the prior
  real prior_phi_mean_mean, prior_phi_mean_sd;
  real prior_lambda_mean_mean, prior_lambda_mean_sd;
  real prior_sigma_phi_mean, prior_sigma_phi_sd, prior_sigma_phi_upper;
  real prior_sigma_lambda_mean, prior_sigma_lambda_sd, prior_sigma_lambda_upper;
  real prior_rho_mean, prior_rho_sd;
  real prior_sigma_p_shape, prior_sigma_p_rate, prior_sigma_p_lower, prior_sigma_p_upper;
  real prior_beta_phi_mean, prior_beta_phi_sd, prior_beta_phi_lower, prior_beta_phi_upper;
  real prior_beta_lambda_mean, prior_beta_lambda_sd, prior_beta_lambda_lower, prior_beta_lambda_upper;
  real prior_rho_p_a, prior_rho_p_b;
}
transformed data {
  int n_stacked = n_informed * n_years;
  real phi_start = mean(phi_guess);
  real lambda_start = mean(lambda_guess);
  matrix[n_stacked, 3] informed_time;
  array[n_stacked] int informed_year;
  for (y in 1:n_years) {
    informed_time[((y - 1) * n_informed + 1):(y * n_informed)] = informed[y] * log_time;
    for (k in 1:n_informed) informed_year[(y - 1) * n_informed + k] = y;
  }
}
parameters {
  real<offset=phi_start, multiplier=0.1> phi_mean;
  real<offset=lambda_start, multiplier=0.25> lambda_mean;
  // These two are folded at zero: on the log scale, a chain near zero is slow to leave.
  real<lower=-prior_sigma_phi_upper, upper=prior_sigma_phi_upper> signed_sigma_phi;
  real<lower=-prior_sigma_lambda_upper, upper=prior_sigma_lambda_upper> signed_sigma_lambda;
  real<lower=-1, upper=1> rho;
  real<lower=prior_sigma_p_lower, upper=prior_sigma_p_upper> sigma_p;
  vector<lower=prior_beta_phi_lower, upper=prior_beta_phi_upper>[n_phi] beta_phi;
  vector<lower=prior_beta_lambda_lower, upper=prior_beta_lambda_upper>[n_lambda] beta_lambda;
  vector<lower=0, upper=1>[n_lag] rho_p;
  vector[n_years] z_phi;
  vector[n_years] z_lambda;
  matrix[53, n_years] z_week;
}
transformed parameters {
  real sigma_phi = abs(signed_sigma_phi);
  real sigma_lambda = abs(signed_sigma_lambda);
  vector[n_years] logit_phi;
  vector[n_years] log_lambda;
  matrix[53, n_years] log_weekly;  // Eq. 1 before it is summed and normalised
  real log_prior;                  // of the above, with the Jacobians of partial centring
  {
    real soften = square(typical_sigma_p / sigma_p);  // noisier weeks say less about the curve

    // Eq. 4 and 5: each year's steepness.
    vector[n_years] lambda_centre = year_centre(lambda_mean, beta_lambda, lambda_covariates);
    vector[n_years] lambda_scale = effect_scale(rep_vector(sigma_lambda, n_years), soften * lambda_precision);
    log_lambda = effect_value(z_lambda, lambda_centre, lambda_scale, lambda_guess, soften * lambda_precision);
    log_prior = year_effect_lpdf(log_lambda - lambda_centre | sigma_lambda) + sum(log(lambda_scale));

    // Then its median date, given that.
    vector[n_years] phi_centre = year_centre(phi_mean, beta_phi, phi_covariates)
                                 + date_given_steepness(log_lambda - lambda_centre, sigma_phi, sigma_lambda, rho);
    real phi_sd = sigma_phi * sqrt(1 - square(rho));
    vector[n_years] phi_scale = effect_scale(rep_vector(phi_sd, n_years), soften * phi_precision);
    vector[n_years] sheared_guess = phi_guess + phi_shear .* (log_lambda - lambda_guess);
    logit_phi = effect_value(z_phi, phi_centre, phi_scale, sheared_guess, soften * phi_precision);
    log_prior += year_effect_lpdf(logit_phi - phi_centre | phi_sd) + sum(log(phi_scale));

    // Eq. 2: weekly deviates of unit variance, and their SD.
    matrix[53, n_years] deviate = z_week;
    real spread = sigma_p;
    if (n_lag > 0) {
      spread = stationary_sd(sigma_p, rho_p[1]);
      deviate = lag1_filter(z_week, rho_p[1]);
    }

    // Centre the combinations of them that the data inform.
    matrix[n_years, 3] terms = beta_terms(logit_phi, log_lambda);
    vector[n_stacked] along = to_informed(informed, deviate);
    vector[n_stacked] centre = (informed_time .* terms[informed_year]) * rep_vector(1, 3);
    vector[n_stacked] scale = effect_scale(rep_vector(spread, n_stacked), soften * informed_precision);
    vector[n_stacked] centred = effect_value(along, centre, scale, informed_guess, soften * informed_precision);
    deviate += from_informed(informed, (centred - centre) / spread - along, n_years);
    log_prior += sum(log(scale / spread));
    log_prior -= 0.5 * (n_lag > 0 ? lag1_squares(deviate, rho_p[1]) : dot_self(to_vector(deviate)));

    log_weekly = log_time * terms' + spread * deviate;  // Eq. 1 and 3
  }
}
model {
  [phi_mean]' ~ normal_or_flat(prior_phi_mean_mean, prior_phi_mean_sd);
  [lambda_mean]' ~ normal_or_flat(prior_lambda_mean_mean, prior_lambda_mean_sd);
  [sigma_phi]' ~ normal_or_flat(prior_sigma_phi_mean, prior_sigma_phi_sd);
  [sigma_lambda]' ~ normal_or_flat(prior_sigma_lambda_mean, prior_sigma_lambda_sd);
  [rho]' ~ normal_or_flat(prior_rho_mean, prior_rho_sd);
  beta_phi ~ normal_or_flat(prior_beta_phi_mean, prior_beta_phi_sd);
  beta_lambda ~ normal_or_flat(prior_beta_lambda_mean, prior_beta_lambda_sd);
  sigma_p ~ gamma(prior_sigma_p_shape, prior_sigma_p_rate);
  if (n_lag > 0) rho_p ~ beta(prior_rho_p_a, prior_rho_p_b);
  target += log_prior;
  if (!prior_only) target += sum(cumulative_log_lik(log_cumulative, weight, log(accumulate * exp(log_weekly))));
}
generated quantities {
  // Of each fitted year, given its own effects. A held-out year is scored by its forecast, from log_passed.
  row_vector[n_years] log_lik = cumulative_log_lik(log_cumulative, weight, log(accumulate * exp(log_weekly)));
  matrix[n_cases, 53] log_passed;  // ln of the proportion of a new year's fish, by the end of each week
  if (n_cases > 0) {
    real steeper = year_effect_rng(sigma_lambda);
    real later = year_effect_rng(sigma_phi * sqrt(1 - square(rho)));
    vector[n_cases] new_log_lambda = year_centre(lambda_mean, beta_lambda, case_lambda_covariates) + steeper;
    vector[n_cases] new_logit_phi = year_centre(phi_mean, beta_phi, case_phi_covariates) + later
                                    + date_given_steepness(rep_vector(steeper, n_cases), sigma_phi, sigma_lambda, rho);
    matrix[53, 1] deviate;
    for (w in 1:53) deviate[w, 1] = std_normal_rng();
    if (n_lag > 0) deviate = stationary_sd(sigma_p, rho_p[1]) * lag1_filter(deviate, rho_p[1]);
    else deviate = sigma_p * deviate;
    matrix[53, n_cases] smooth = log_time * beta_terms(new_logit_phi, new_log_lambda)';
    for (c in 1:n_cases) log_passed[c] = log_share_passed(smooth[:, c] + deviate[:, 1]);
  }
}

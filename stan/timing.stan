// Outmigration timing: Eq. 1-8 of the timing report. benchmarks/literal/timing.stan is the same model, untuned.
//
// Annual abundance is integrated out. The year effects, and the few combinations of weekly deviates that the data
// inform, are partially centred; the `guess` and `precision` data shape those coordinates and nothing else.
functions {
  #include functions/partial_centring.stan
  #include functions/timing_curve.stan
  #include functions/informed_deviates.stan
}
data {
  int<lower=2> n_years;
  int<lower=2> n_observed;                     // the trap weeks, and then the annual total
  int<lower=0, upper=1> n_phi;                 // covariates on the median date
  int<lower=0, upper=1> n_lambda;              // and on the steepness
  int<lower=0, upper=1> n_lag;                 // 1 for lag-1 deviates
  int<lower=1> n_informed;
  matrix[53, 3] log_time;                      // ln(t), ln(1 - t) and 1
  matrix[n_observed, 53] accumulate;           // sums the weeks up to each observation
  matrix[n_observed, n_years] log_cumulative;
  matrix<lower=0>[n_observed, n_years] weight; // 1 / variance
  vector[n_years] x_phi;
  vector[n_years] x_lambda;
  real<lower=0> typical_sigma_p;               // at which the precisions below were worked out
  vector[n_years] lambda_guess;
  vector[n_years] lambda_precision;
  vector[n_years] phi_guess;                   // at lambda_guess
  vector[n_years] phi_shear;                   // its change with lambda
  vector[n_years] phi_precision;
  array[n_years] matrix[n_informed, 53] informed;  // orthonormal rows
  vector[n_informed * n_years] informed_guess;
  vector[n_informed * n_years] informed_precision;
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
  real<lower=-2, upper=2> signed_sigma_phi;  // folded at zero: on the log scale, a chain near zero is slow to leave
  real<lower=-3, upper=3> signed_sigma_lambda;
  real<lower=-1, upper=1> rho;
  real<lower=0.1, upper=3> sigma_p;
  vector<lower=-2, upper=2>[n_phi] beta_phi;
  vector<lower=-2, upper=2>[n_lambda] beta_lambda;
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
    vector[n_years] lambda_centre = rep_vector(lambda_mean, n_years);
    if (n_lambda > 0) lambda_centre += beta_lambda[1] * x_lambda;
    vector[n_years] lambda_scale = effect_scale(rep_vector(sigma_lambda, n_years), soften * lambda_precision);
    log_lambda = effect_value(z_lambda, lambda_centre, lambda_scale, lambda_guess, soften * lambda_precision);
    log_prior = normal_lpdf(log_lambda | lambda_centre, sigma_lambda) + sum(log(lambda_scale));

    // Then its median date, given that.
    vector[n_years] phi_centre = phi_mean + date_given_steepness(log_lambda - lambda_centre, sigma_phi, sigma_lambda, rho);
    if (n_phi > 0) phi_centre += beta_phi[1] * x_phi;
    real phi_sd = sigma_phi * sqrt(1 - square(rho));
    vector[n_years] phi_scale = effect_scale(rep_vector(phi_sd, n_years), soften * phi_precision);
    vector[n_years] sheared_guess = phi_guess + phi_shear .* (log_lambda - lambda_guess);
    logit_phi = effect_value(z_phi, phi_centre, phi_scale, sheared_guess, soften * phi_precision);
    log_prior += normal_lpdf(logit_phi | phi_centre, phi_sd) + sum(log(phi_scale));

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
  sigma_p ~ gamma(20, 10);
  if (n_lag > 0) rho_p ~ beta(10, 10);
  target += log_prior;
  target += cumulative_log_lik(log_cumulative, weight, log(accumulate * exp(log_weekly)));
}

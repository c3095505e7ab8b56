// Outmigration timing: Eq. 1-8 of the timing report. benchmarks/literal/timing.stan is the same model, untuned.
//
// Annual abundance is integrated out. The year effects, and the few combinations of weekly deviates that the data
// inform, are partially centred; the `guess` and `precision` data shape those coordinates and nothing else.
functions {
  #include functions/partial_centring.stan
  #include functions/timing_curve.stan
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
  row_vector[n_observed] ones = rep_row_vector(1, n_observed);
  row_vector[n_years] total_weight = ones * weight;
  real phi_start = mean(phi_guess);
  real lambda_start = mean(lambda_guess);
  matrix[n_informed * n_years, 3] informed_time;
  array[n_informed * n_years] int informed_year;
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
  real log_prior;
  {
    real soften = square(typical_sigma_p / sigma_p);  // noisier weeks say less about the curve

    // Eq. 4 and 5, with the bivariate normal as lambda and then phi given lambda.
    vector[n_years] lambda_centre = rep_vector(lambda_mean, n_years);
    if (n_lambda > 0) lambda_centre += beta_lambda[1] * x_lambda;
    vector[n_years] lambda_scale = effect_scale(rep_vector(sigma_lambda, n_years), soften * lambda_precision);
    log_lambda = effect_value(z_lambda, lambda_centre, lambda_scale, lambda_guess, soften * lambda_precision);
    vector[n_years] phi_centre = phi_mean + rho * sigma_phi / sigma_lambda * (log_lambda - lambda_centre);
    if (n_phi > 0) phi_centre += beta_phi[1] * x_phi;
    real phi_sd = sigma_phi * sqrt(1 - square(rho));
    vector[n_years] phi_scale = effect_scale(rep_vector(phi_sd, n_years), soften * phi_precision);
    logit_phi = effect_value(z_phi, phi_centre, phi_scale, phi_guess + phi_shear .* (log_lambda - lambda_guess), soften * phi_precision);
    log_prior = normal_lpdf(log_lambda | lambda_centre, sigma_lambda) + normal_lpdf(logit_phi | phi_centre, phi_sd)
                + sum(log(lambda_scale .* phi_scale));

    // Eq. 2: `deviate` has unit variance, and `spread` is the stationary SD.
    matrix[n_years, 3] terms = beta_terms(logit_phi, log_lambda);
    matrix[53, n_years] deviate = z_week;
    real spread = sigma_p;
    if (n_lag > 0) {
      spread = sigma_p * sqrt((1 - rho_p[1]) / (1 + rho_p[1]));
      deviate = lag1_filter(z_week, rho_p[1]);
    }
    vector[n_informed * n_years] along;
    for (y in 1:n_years) along[((y - 1) * n_informed + 1):(y * n_informed)] = informed[y] * deviate[:, y];
    vector[n_informed * n_years] centre = (informed_time .* terms[informed_year]) * rep_vector(1, 3);
    vector[n_informed * n_years] scale = effect_scale(rep_vector(spread, n_informed * n_years), soften * informed_precision);
    vector[n_informed * n_years] moved = (effect_value(along, centre, scale, informed_guess, soften * informed_precision) - centre) / spread - along;
    matrix[53, n_years] correction;
    for (y in 1:n_years) correction[:, y] = informed[y]' * moved[((y - 1) * n_informed + 1):(y * n_informed)];
    deviate += correction;
    log_weekly = log_time * terms' + spread * deviate;
    log_prior += sum(log(scale / spread));
    log_prior -= 0.5 * (n_lag > 0 ? lag1_squares(deviate, rho_p[1]) : dot_self(to_vector(deviate)));
  }
}
model {
  target += log_prior;
  sigma_p ~ gamma(20, 10);
  if (n_lag > 0) rho_p ~ beta(10, 10);
  // Eq. 6-8. With a flat prior on ln N, the residuals count only through their spread about their weighted mean.
  matrix[n_observed, n_years] residual = log_cumulative - log(accumulate * exp(log_weekly));
  matrix[n_observed, n_years] weighted = weight .* residual;
  target += -0.5 * (dot_product(to_vector(weighted), to_vector(residual)) - sum(square(ones * weighted) ./ total_weight));
}

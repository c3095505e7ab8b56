// ln of the beta density (Eq. 1, 3) is these three terms times ln(t), ln(1 - t) and 1. Shaped (year, term).
// Normalising removes the last, so it is set to keep exp() in range.
matrix beta_terms(vector logit_phi, vector log_lambda) {
  vector[rows(logit_phi)] phi = inv_logit(logit_phi);
  vector[rows(logit_phi)] a = exp(log_lambda) .* phi;
  vector[rows(logit_phi)] b = exp(log_lambda) - a;
  return append_col(append_col(a - 1, b - 1), -a .* log(phi) - b .* log1m(phi));
}

// Each column of independent standard normals as a stationary lag-1 series with unit variance.
matrix lag1_filter(matrix z, real rho) {
  matrix[rows(z), cols(z)] series = sqrt(1 - square(rho)) * z;
  series[1] = z[1];
  for (w in 2:rows(z)) series[w] += rho * series[w - 1];
  return series;
}

// The sum of squares of the standard normals that lag1_filter turns into `series`.
real lag1_squares(matrix series, real rho) {
  return dot_self(series[1]) + dot_self(to_vector(series[2:rows(series)] - rho * series[1:(rows(series) - 1)])) / (1 - square(rho));
}

// Eq. 2: the SD of a week's deviate, when each is rho times the last plus (1 - rho) times fresh noise.
real stationary_sd(real sigma_p, real rho) {
  return sigma_p * sqrt((1 - rho) / (1 + rho));
}

// Eq. 4: logit phi or ln lambda before a year's own effect. A model with no covariate has no slope.
vector year_centre(real mean, vector slope, matrix x) {
  if (rows(slope) == 0) return rep_vector(mean, rows(x));
  return mean + x * slope;
}

// Eq. 5: the years' effects on either, and a draw of one. Edit both together.
real year_effect_lpdf(vector effect, real sd) {
  return normal_lpdf(effect | 0, sd);
}

real year_effect_rng(real sd) {
  return normal_rng(0, sd);
}

// Eq. 4 and 5: what a year's steepness says of its median date, under their bivariate normal.
vector date_given_steepness(vector lambda_deviation, real sigma_phi, real sigma_lambda, real rho) {
  return rho * sigma_phi / sigma_lambda * lambda_deviation;
}

// Each week's ln(fish), as ln of the proportion that has passed by its end.
row_vector log_share_passed(vector log_weekly) {
  row_vector[rows(log_weekly)] so_far = log_weekly';
  for (w in 2:rows(log_weekly)) so_far[w] = log_sum_exp(so_far[w - 1], log_weekly[w]);
  return so_far - so_far[rows(log_weekly)];
}

// The likelihood of each year (Eq. 6-8), up to a constant. With a flat prior on ln N, a year's residuals count only
// through their spread about their weighted mean. The arguments are shaped (observation, year).
row_vector cumulative_log_lik(matrix log_cumulative, matrix weight, matrix log_expected) {
  row_vector[rows(weight)] ones = rep_row_vector(1, rows(weight));
  matrix[rows(weight), cols(weight)] residual = log_cumulative - log_expected;
  matrix[rows(weight), cols(weight)] weighted = weight .* residual;
  return -0.5 * (ones * (weighted .* residual) - square(ones * weighted) ./ (ones * weight));
}

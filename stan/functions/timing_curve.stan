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

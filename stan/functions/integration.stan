// Integrating a new effect out of a count's likelihood, by summing over points. The points crowd around `centre`
// and thin out to 200 times `scale`, so they serve heavy tails and overdispersed counts too.

vector integration_steps() {
  return linspaced_vector(41, -6, 6);
}

vector integration_points(real centre, real scale) {
  return centre + scale * sinh(integration_steps());
}

// `log_terms` is ln of the integrand at each of those points.
real log_integral(vector log_terms, real scale) {
  vector[rows(log_terms)] steps = integration_steps();
  return log_sum_exp(log_terms + log(scale * cosh(steps) * (steps[2] - steps[1])));
}

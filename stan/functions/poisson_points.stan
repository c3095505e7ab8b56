// The centre and scale of the points for a count whose ln(rate) is about `mean`, give or take `sd`. They are a
// Poisson's, by Newton's method. They only place the points, so they need no edit when the likelihood has one.
vector poisson_peak(int count, real mean, real sd) {
  real precision = inv_square(sd);
  real mode = ((count + 0.5) * log(count + 0.5) + precision * mean) / (count + 0.5 + precision);
  for (step in 1:8) mode += fmin((count - exp(mode) - precision * (mode - mean)) / (exp(mode) + precision), 1);
  return [mode, inv_sqrt(exp(mode) + precision)]';
}

// A week's deviate in logit capture probability: normal noise, less an exponential loss, with mean 0 and SD `sd`.
// Real trials fall far below their season's level much more often than far above it. `tail` is the loss's part of
// the SD, so that its square is the loss's share of the variance.
vector skewed_deviate_log_densities(vector deviate, vector sd, real tail) {
  real noise = sqrt(1 - square(tail));
  vector[rows(sd)] loss = tail - deviate ./ sd;  // in SDs, an exponential with mean `tail` plus the noise
  // The exponentially modified normal, by element. Far above the mean erfc underflows, so past 25 it is continued by
  // its asymptote, exp(-x^2) / x. A floor would let the density rise again there, without end.
  vector[rows(sd)] x = (noise / tail - loss / noise) / sqrt2();
  vector[rows(sd)] beyond = fmax(x - 25, 0);
  vector[rows(sd)] log_upper_tail = log(erfc(x - beyond)) - beyond .* (50 + beyond) - log1p(beyond / 25);
  return log_upper_tail - loss / tail - log(sd) + (0.5 * square(noise / tail) - log(2 * tail));
}

// The fit, log_lik and the predictions all use this density and the draw below it, so edit both.
// `shape` holds the tail, and the most loss.
vector deviate_log_densities(vector deviate, vector sd, vector shape) {
  return skewed_deviate_log_densities(deviate, sd, shape[1]);
}

real deviate_lpdf(vector deviate, vector sd, vector shape) {
  return sum(deviate_log_densities(deviate, sd, shape));
}

// A new week's deviate, as the mean and SD of a normal. Catch may inform that normal part, and no other.
// Its loss has a limit, since catch is divided by p: with none, the fish would have no finite variance.
vector deviate_rng(real sd, vector shape) {
  real scale = sd * shape[1];
  real loss = -scale * log1m(uniform_rng(0, 1) * (1 - exp(-shape[2] / scale)));
  return [scale - loss, sd * sqrt(1 - square(shape[1]))]';
}

// A week's deviate in logit capture probability: normal noise, less an exponential loss, with mean 0 and SD `sd`.
// Real trials fall far below their season's level much more often than far above it. `tail` is the loss's part of
// the SD, so that its square is the loss's share of the variance.
real skewed_deviate_log_density(vector deviate, vector sd, real tail) {
  real noise = sqrt(1 - square(tail));
  vector[rows(sd)] loss = tail - deviate ./ sd;  // in SDs, an exponential with mean `tail` plus the noise
  return exp_mod_normal_lpdf(loss | 0, noise, inv(tail)) - sum(log(sd));
}

// The fit, log_lik and the predictions all use these two, so edit both. `shape` holds the tail, and the most loss.
real deviate_lpdf(vector deviate, vector sd, vector shape) {
  return skewed_deviate_log_density(deviate, sd, shape[1]);
}

// A new week's deviate, as the mean and SD of a normal. Catch may inform that normal part, and no other.
// Its loss has a limit, since catch is divided by p: with none, the fish would have no finite variance.
vector deviate_rng(real sd, vector shape) {
  real scale = sd * shape[1];
  real loss = -scale * log1m(uniform_rng(0, 1) * (1 - exp(-shape[2] / scale)));
  return [scale - loss, sd * sqrt(1 - square(shape[1]))]';
}

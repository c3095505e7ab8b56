// Sampling a normal random effect x ~ normal(mean, sd) that has data of its own.
//
// Centring suits strong data and non-centring suits weak data. Here x = location + scale * z, where location and
// scale approximate x's conditional posterior from a rough `guess` and its `precision`. That is an exact change of
// variables, whatever the guess, and leaves z near a standard normal in both cases.

vector effect_scale(vector sd, vector precision) {
  return inv_sqrt(precision + inv_square(sd));
}

// x less its mean. Give this to x's prior, and not x - mean: under a tiny sd that difference is lost to rounding,
// which makes a false mode at sd = 0 that a chain cannot leave.
vector effect_offset(vector z, vector mean, vector scale, vector guess, vector precision) {
  return scale .* (z + scale .* precision .* (guess - mean));
}

vector effect_value(vector z, vector mean, vector scale, vector guess, vector precision) {
  return mean + effect_offset(z, mean, scale, guess, precision);
}

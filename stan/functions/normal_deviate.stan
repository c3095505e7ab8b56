// Eq. 11b: a week's deviate in logit capture probability. `shape` holds any further parameters. Edit both together.
real deviate_lpdf(vector deviate, vector sd, vector shape) {
  return normal_lupdf(deviate | 0, sd);
}

// A new week's deviate, as the mean and SD of a normal. Catch may inform that normal part, and no other.
vector deviate_rng(real sd, vector shape) {
  return [0, sd]';
}

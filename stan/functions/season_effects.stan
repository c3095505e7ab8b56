// A season's level about its site's, with Student-t tails, and a draw from it. Edit both together.
real season_lpdf(vector level, vector intercept, vector sd, real df) {
  return student_t_lpdf(level | df, intercept, sd);
}

real season_rng(real intercept, real sd, real df) {
  return student_t_rng(df, intercept, sd);
}

// How far each row's week has drifted from its season's level. `modes` are cosines over the season, scaled as in
// Brownian motion, and `weights` has a row for each row's season.
vector drift_at(matrix modes, matrix weights) {
  return (modes .* weights) * rep_vector(1, cols(modes));
}

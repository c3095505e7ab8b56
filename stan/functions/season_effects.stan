// Each season's level has Student-t tails, with this many degrees of freedom.
real season_tails() {
  return 5;
}

// How far each trial's week has drifted from its season's level. `modes` are cosines over the season, scaled as in
// Brownian motion, and `weights` has a row for each trial's season.
vector drift_at(matrix modes, matrix weights) {
  return (modes .* weights) * rep_vector(1, cols(modes));
}

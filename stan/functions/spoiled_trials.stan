// A trial is spoiled when its marks wash off or its fish die. It then recaptures far fewer than its week's catch implies.
// So a trial's deviate is a mixture: nearly always its week's own, and rarely that of a spoiled trial.
// `fall` is ln of the week's catch over its neighbours', where that is below 0. A trap that fished badly loses catch too.

// A week whose catch fell explains a poor trial without any spoiling.
vector spoil_chance(real spoiled_share, vector fall) {
  return spoiled_share * exp(-0.5 * square(fall));
}

// `spoil` holds the mean and SD of what a spoiled trial loses, on the logit scale, beyond the fall in the catch.
vector spoiled_log_density(vector deviate, vector fall, vector spoil) {
  return -0.5 * square((deviate - fall + spoil[1]) / spoil[2]) - log(spoil[2]) - 0.5 * log(2 * pi());
}

// Column 1 has each trial's log density, and column 2 the chance that it was spoiled, given its deviate.
// `log_sound` is each deviate's log density if it is its week's own.
matrix sound_or_spoiled(vector log_sound, vector deviate, vector fall, real spoiled_share, vector spoil) {
  vector[rows(fall)] chance = spoil_chance(spoiled_share, fall);
  vector[rows(fall)] if_sound = log1m(chance) + log_sound;
  vector[rows(fall)] log_odds = log(chance) + spoiled_log_density(deviate, fall, spoil) - if_sound;
  return append_col(if_sound + log1p_exp(log_odds), inv_logit(log_odds));
}

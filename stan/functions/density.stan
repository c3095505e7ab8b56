// The effect of spawners on ln(recruits per spawner). `spawners` are relative to their mean, and strength >= 0.
vector density_effect(vector spawners, real strength, int beverton_holt) {
  if (beverton_holt) return -log1p(strength * spawners);
  return -strength * spawners;  // Ricker: beta = -strength / mean spawners
}

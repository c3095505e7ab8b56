// Weekly abundance in one season, given one draw of capture probability: Eq. 13-17 and 20 of the trap report.
// The cut of Eq. 18 is made by fitting this once for each draw. The Gibbs sampler targets the same posterior.
data {
  int<lower=2> n_weeks;
  int<lower=4> n_knots;
  int<lower=0> n_effects;
  int<lower=1> n_free;
  int<lower=1> n_sampled;
  matrix[n_weeks, n_knots] spline;
  matrix[n_weeks, n_effects] effects;  // flow and jumps
  matrix[n_weeks, n_free] free;        // the curve's level, slope and effects, which the random walk leaves free
  real<lower=0> free_sd;
  array[n_sampled] int<lower=1, upper=n_weeks> sampled;
  array[n_sampled] int<lower=0> unmarked;
  vector[n_weeks] log_cap;
  vector[n_weeks] log_length;           // in weeks: below zero for week 53, whose abundance is then per whole week
  vector[n_weeks] logit_p;
  vector<lower=0>[n_weeks] deviate_sd;  // zero under the cut; else a week's own capture deviate is estimated
  vector[n_weeks] start;                // shifts and scales the sampler's coordinates only
  vector<lower=0>[n_weeks] width;
}
parameters {
  vector[n_knots] gamma;
  vector[n_effects] phi;
  real<lower=0> tau_spline;
  real<lower=0> tau_week;
  // A bound, not a truncation: the density is not renormalised under the cap.
  vector<upper=(log_cap - start) ./ width>[n_weeks] z_week;
  vector[n_weeks] z_capture;
}
transformed parameters {
  vector[n_weeks] log_abundance = start + width .* z_week;
}
model {
  vector[n_weeks] curve = spline * gamma;                                                       // Eq. 13
  if (n_effects > 0) curve += effects * phi;
  target += normal_lupdf(free' * curve | 0, free_sd);                                           // Eq. 14c, made proper
  gamma[3:n_knots] ~ normal(2 * gamma[2:(n_knots - 1)] - gamma[1:(n_knots - 2)], inv_sqrt(tau_spline));  // Eq. 14a, b
  target += normal_lupdf(log_abundance | curve, inv_sqrt(tau_week));                            // Eq. 15
  tau_spline ~ gamma(1, 0.05);                                                                  // Eq. 16
  tau_week ~ gamma(1, 0.05);
  z_capture ~ std_normal();
  unmarked ~ poisson_log((log_abundance + log_length + log_inv_logit(logit_p + deviate_sd .* z_capture))[sampled]);  // Eq. 17
}

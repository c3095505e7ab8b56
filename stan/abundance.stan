// Weekly abundance in one season, given one draw of capture probability: Eq. 13-17 and 20 of the trap report.
// The cut of Eq. 18 is made by fitting this once for each draw.
functions {
  #include functions/integration.stan
  #include functions/poisson_points.stan

  // The likelihood (Eq. 17), and a draw from it. The fit, log_lik and the checks all use these, so edit both.
  real catch_lpmf(array[] int unmarked, vector log_expected) {
    return poisson_log_lpmf(unmarked | log_expected);
  }

  int catch_rng(real log_expected) {
    return poisson_log_rng(fmin(log_expected, 20));  // Stan draws no count over a billion
  }

  // Eq. 15: weeks about their curve.
  real weeks_lpdf(vector log_abundance, vector curve, real sd) {
    return normal_lpdf(log_abundance | curve, sd);
  }
}
data {
  int<lower=2> n_weeks;
  int<lower=4> n_knots;
  int<lower=0> n_effects;
  int<lower=1> n_free;
  int<lower=1> n_sampled;
  matrix[n_weeks, n_knots] spline;
  matrix[n_weeks, n_effects] effects;  // flow and jumps
  matrix[n_weeks, n_free] free;        // the curve's level, slope and effects, which the random walk leaves free
  array[n_sampled] int<lower=1, upper=n_weeks> sampled;
  array[n_sampled] int<lower=0> unmarked;
  vector[n_weeks] log_cap;
  vector[n_weeks] log_length;           // in weeks: below zero for week 53, whose abundance is then per whole week
  vector[n_weeks] logit_p;
  vector<lower=0>[n_weeks] deviate_sd;  // zero under the cut; else a week's own capture deviate is estimated
  vector[n_weeks] start;                // shifts and scales the sampler's coordinates only
  vector<lower=0>[n_weeks] width;
  int<lower=0> n_cases;                 // weeks whose catch is held out, and scored
  array[n_cases] int<lower=1, upper=n_weeks> case_week;
  array[n_cases] int<lower=0> case_unmarked;

  int<lower=0, upper=1> prior_only;  // 1 leaves the likelihood out, to draw from the prior
  real prior_level_sd;
  real prior_tau_spline_shape, prior_tau_spline_rate;
  real prior_tau_week_shape, prior_tau_week_rate;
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
  vector[n_weeks] curve = spline * gamma;  // Eq. 13
  if (n_effects > 0) curve += effects * phi;
  vector[n_weeks] week_logit_p = logit_p + deviate_sd .* z_capture;
  vector[n_weeks] log_caught = log_length + log_inv_logit(week_logit_p);  // of a whole week's fish
}
model {
  target += normal_lupdf(free' * curve | 0, prior_level_sd * sqrt(n_weeks));                             // Eq. 14c, made proper
  gamma[3:n_knots] ~ normal(2 * gamma[2:(n_knots - 1)] - gamma[1:(n_knots - 2)], inv_sqrt(tau_spline));  // Eq. 14a, b
  tau_spline ~ gamma(prior_tau_spline_shape, prior_tau_spline_rate);                                     // Eq. 16
  tau_week ~ gamma(prior_tau_week_shape, prior_tau_week_rate);
  z_capture ~ std_normal();
  target += weeks_lpdf(log_abundance | curve, inv_sqrt(tau_week));
  if (!prior_only) target += catch_lpmf(unmarked | (log_abundance + log_caught)[sampled]);
}
generated quantities {
  array[n_sampled] int predicted;  // catch
  vector[n_cases] log_lik;         // with the week's own deviate integrated out
  for (s in 1:n_sampled) predicted[s] = catch_rng(log_abundance[sampled[s]] + log_caught[sampled[s]]);
  for (c in 1:n_cases) {
    int w = case_week[c];
    vector[2] peak = poisson_peak(case_unmarked[c], curve[w] + log_caught[w], inv_sqrt(tau_week));
    vector[rows(integration_steps())] points = integration_points(peak[1], peak[2]);
    vector[rows(points)] terms;
    for (k in 1:rows(points)) {
      terms[k] = catch_lpmf({case_unmarked[c]} | [points[k]]')
                 + weeks_lpdf([points[k] - log_caught[w]]' | [curve[w]]', inv_sqrt(tau_week));
    }
    log_lik[c] = log_integral(terms, peak[2]);
  }
}

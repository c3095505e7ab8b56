// From `usual`, each case's logit p without its own deviate, and `trial_offset`, by which a trial differs from its week.
vector[n_cases] before_noise;
vector[n_cases] noise_sd;
vector[n_cases] case_logit_p;
array[n_cases] int predicted;  // recaptures
vector[n_scored] log_lik;      // with the trial's own deviate integrated out
if (n_traits > 0 && n_cases > 0) {
  usual += case_conditions * beta_trait;
  trial_offset += case_traits * beta_trait;
}
for (c in 1:n_cases) {
  vector[2] deviate = deviate_rng(site_sigma_p, shape);
  before_noise[c] = usual[c] + deviate[1];
  noise_sd[c] = deviate[2];
  case_logit_p[c] = before_noise[c] + noise_sd[c] * std_normal_rng();
  predicted[c] = recaptures_rng(case_released[c], case_logit_p[c] + trial_offset[c]);
}
for (c in 1:n_scored) {
  real centre = usual[c] + trial_offset[c];
  vector[2] peak = binomial_peak(case_recaptured[c], case_released[c], centre, site_sigma_p);
  vector[rows(integration_steps())] points = integration_points(peak[1], peak[2]);
  vector[rows(points)] terms;
  for (k in 1:rows(points)) {
    terms[k] = recaptures_lpmf({case_recaptured[c]} | {case_released[c]}, [points[k]]')
               + deviate_lpdf([points[k] - centre]' | [site_sigma_p]', shape);
  }
  log_lik[c] = log_integral(terms, peak[2]);
}

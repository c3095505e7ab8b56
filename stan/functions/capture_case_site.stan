// The cases' site. One with no trials draws from the hierarchy (Eq. 12), or failing that from the prior.
real site_intercept;
real site_slope = 0;
if (case_site > 0) {
  site_intercept = beta_site[case_site];
  site_slope = beta_flow[case_site];
} else if (case_pooled) {
  site_intercept = normal_rng(mu_site, sigma_site);
  site_slope = normal_rng(mu_flow, sigma_flow);
} else {
  site_intercept = normal_rng(prior_mu_site_mean, prior_mu_site_sd);
}

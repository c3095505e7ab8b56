mu_site ~ normal(prior_mean, prior_sd);
mu_flow ~ std_normal();
sigma_site ~ gamma(2, 2);
sigma_flow ~ normal(0, 0.5);
target += normal_lupdf(beta_site | site_mean, site_sd) + sum(log(site_scale));     // Eq. 12a
target += normal_lupdf(beta_flow | slope_mean, slope_sd) + sum(log(slope_scale));  // Eq. 12b
beta_trait ~ std_normal();

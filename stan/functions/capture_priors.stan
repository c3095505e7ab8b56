mu_site ~ normal(prior_mu_site_mean, prior_mu_site_sd);
mu_flow ~ normal(prior_mu_flow_mean, prior_mu_flow_sd);
sigma_site ~ gamma(prior_sigma_site_shape, prior_sigma_site_rate);
sigma_flow ~ normal(0, prior_sigma_flow_sd);
target += normal_lupdf(site_offset | 0, site_sd) + sum(log(site_scale));     // Eq. 12a
target += normal_lupdf(slope_offset | 0, slope_sd) + sum(log(slope_scale));  // Eq. 12b
beta_trait ~ normal(prior_beta_trait_mean, prior_beta_trait_sd);

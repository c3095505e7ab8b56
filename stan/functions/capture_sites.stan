// Each site's flow slope and intercept. A site outside the hierarchy takes the priors of its means.
vector[n_sites] slope_mean = pooled * mu_flow + (1 - pooled) * prior_mu_flow_mean;
vector[n_sites] slope_sd = pooled * sigma_flow + (1 - pooled) * prior_mu_flow_sd;
vector[n_sites] slope_scale = effect_scale(slope_sd, slope_precision);
vector[n_sites] slope_offset = effect_offset(z_flow, slope_mean, slope_scale, slope_guess, slope_precision);
vector[n_sites] beta_flow = slope_mean + slope_offset;
vector[n_sites] site_mean = pooled * mu_site + (1 - pooled) * prior_mu_site_mean;
vector[n_sites] site_sd = pooled * sigma_site + (1 - pooled) * prior_mu_site_sd;
vector[n_sites] site_scale = effect_scale(site_sd, site_precision);
vector[n_sites] site_offset = effect_offset(z_site, site_mean, site_scale, level_guess - beta_flow .* site_flow, site_precision);
vector[n_sites] beta_site = site_mean + site_offset;

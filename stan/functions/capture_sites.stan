// Each site's flow slope and intercept. A site outside the hierarchy takes the priors of its means.
vector[n_sites] slope_mean = prior_mu_flow_mean + pooled * (mu_flow - prior_mu_flow_mean);
vector[n_sites] slope_sd = prior_mu_flow_sd + pooled * (sigma_flow - prior_mu_flow_sd);
vector[n_sites] slope_scale = effect_scale(slope_sd, slope_precision);
vector[n_sites] beta_flow = effect_value(z_flow, slope_mean, slope_scale, slope_guess, slope_precision);
vector[n_sites] site_mean = prior_mu_site_mean + pooled * (mu_site - prior_mu_site_mean);
vector[n_sites] site_sd = prior_mu_site_sd + pooled * (sigma_site - prior_mu_site_sd);
vector[n_sites] site_scale = effect_scale(site_sd, site_precision);
vector[n_sites] beta_site = effect_value(z_site, site_mean, site_scale, level_guess - beta_flow .* site_flow, site_precision);

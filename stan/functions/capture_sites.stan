// Each site's flow slope and intercept. A site outside the hierarchy has fixed priors.
vector[n_sites] slope_mean = pooled * mu_flow;
vector[n_sites] slope_sd = 1 + pooled * (sigma_flow - 1);
vector[n_sites] slope_scale = effect_scale(slope_sd, slope_precision);
vector[n_sites] beta_flow = effect_value(z_flow, slope_mean, slope_scale, slope_guess, slope_precision);
vector[n_sites] site_mean = prior_mean + pooled * (mu_site - prior_mean);
vector[n_sites] site_sd = prior_sd + pooled * (sigma_site - prior_sd);
vector[n_sites] site_scale = effect_scale(site_sd, site_precision);
vector[n_sites] beta_site = effect_value(z_site, site_mean, site_scale, level_guess - beta_flow .* site_flow, site_precision);

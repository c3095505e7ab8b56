// Capture probability at one trap when marked fish take days to reach it, after Bonner and Schwarz (2011).
// A cell is one day on which one release's fish may arrive, and has its stratum's capture probability.
// A release's cells are consecutive.
functions {
  #include functions/partial_centring.stan

  // The share of its release that arrives in each cell. Travel time is log-normal, and all arrive by the last cell.
  vector arrival_shares(vector log_end, vector log_median, vector log_sd, array[] int previous, array[] int last) {
    // Far in the tail, only the share still to come keeps its digits. A floor there would make a second mode.
    vector[rows(log_end)] to_come = 0.5 * erfc((log_end - log_median) ./ log_sd / sqrt2());
    vector[rows(log_end)] within = append_row(to_come, 1)[previous] - to_come;
    return (within + 1e-200) ./ (1 - to_come[last] + 1e-12);
  }

  vector sum_by_release(vector values, array[] int first_cell, array[] int last_cell) {
    vector[rows(values)] running = cumulative_sum(values);
    return running[last_cell] - running[first_cell] + values[first_cell];
  }

  // The multinomial, by release and without its constant. The fit and log_lik both use this.
  vector log_chance_of_recaptures(vector recaptured, vector never_seen, vector chance, array[] int first_cell,
                                  array[] int last_cell) {
    return sum_by_release(recaptured .* log(chance + 1e-300), first_cell, last_cell)
           + never_seen .* log1m(sum_by_release(chance, first_cell, last_cell));
  }
}
data {
  int<lower=1> n_seasons;
  int<lower=1> n_weeks;
  int<lower=1> n_strata;                          // those that were fished while marked fish could arrive
  int<lower=0, upper=1> short_strata;             // 1 if they are shorter than a week, and vary about it
  array[n_weeks] int<lower=1, upper=n_seasons> season;
  array[n_strata] int<lower=1, upper=n_weeks> week;
  vector[n_weeks] flow;
  vector[n_strata] log_effort;
  vector[n_seasons] season_guess;                 // guesses and precisions set the sampler's coordinates only
  vector<lower=0>[n_seasons] season_precision;
  vector[n_weeks] week_guess;
  vector<lower=0>[n_weeks] week_precision;
  vector[n_strata] stratum_guess;
  vector<lower=0>[n_strata] stratum_precision;

  int<lower=1> n_releases;
  int<lower=1> n_cells;
  array[n_releases] int<lower=1> released;
  array[n_cells] int<lower=1, upper=n_releases> release;
  array[n_cells] int<lower=1, upper=n_strata + 1> stratum;  // the last stands for any that was not fished
  vector<lower=0>[n_cells] end_days;                        // from the release to the cell's end
  vector<lower=0>[n_cells] recaptured;
  vector[n_releases] days_guess;                            // of log_median, for the sampler's coordinates only
  vector<lower=0>[n_releases] days_precision;

  int<lower=0, upper=1> scored;                   // 1 gives each release's log_lik and predicted recaptures
  int<lower=0> n_cases;                           // all the strata of one season, and its weeks
  int<lower=0> n_case_weeks;
  array[n_cases] int<lower=1, upper=n_case_weeks> case_week;
  int<lower=0, upper=n_seasons> fitted_season;    // in these three, 0 for one that no release informs
  array[n_case_weeks] int<lower=0, upper=n_weeks> fitted_week;
  array[n_cases] int<lower=0, upper=n_strata> fitted_stratum;
  vector[n_case_weeks] case_flow;
  vector[n_cases] case_log_effort;

  int<lower=0, upper=1> prior_only;
  real prior_mu_site_mean, prior_mu_site_sd;
  real prior_mu_flow_mean, prior_mu_flow_sd;
  real prior_typical_sigma_p_median, prior_typical_sigma_p_log_sd;
  real prior_typical_sigma_year_shape, prior_typical_sigma_year_rate;
  real prior_sigma_stratum_shape, prior_sigma_stratum_rate;
  real prior_least_travel_spread_sd;
  real prior_travel_days_median, prior_travel_days_log_sd;
  real prior_travel_spread_median, prior_travel_spread_log_sd;
  real prior_travel_days_sigma_sd, prior_travel_spread_sigma_sd;
}
transformed data {
  array[n_releases] int first_cell;
  array[n_releases] int last_cell;
  array[n_cells] int previous;  // n_cells + 1 for a release's first
  vector[n_releases] never_seen = to_vector(released);
  for (c in 1:n_cells) {
    int is_first = c == 1 ? 1 : release[c] != release[c - 1];
    if (is_first) first_cell[release[c]] = c;
    last_cell[release[c]] = c;
    previous[c] = is_first ? n_cells + 1 : c - 1;
    never_seen[release[c]] -= recaptured[c];
  }
  array[n_cells] int last = last_cell[release];
  vector[n_cells] log_end = log(end_days);
}
parameters {
  real beta_site;
  real beta_flow;
  real<lower=0> sigma_p;
  real<lower=0> sigma_year;
  real<lower=0> sigma_stratum;
  real<lower=0> travel_days;
  real<lower=0> travel_spread;
  real<lower=0> travel_days_sigma;
  real<lower=0> travel_spread_sigma;
  vector[n_seasons] z_season;
  vector[n_weeks] z_week;
  vector[n_strata * short_strata] z_stratum;
  vector[n_releases] z_days;
  vector[n_releases] z_spread;
}
transformed parameters {
  vector[n_seasons] season_scale = effect_scale(rep_vector(sigma_year, n_seasons), season_precision);
  vector[n_seasons] season_offset = effect_offset(z_season, rep_vector(beta_site, n_seasons), season_scale,
                                                  season_guess, season_precision);
  vector[n_seasons] level = beta_site + season_offset;
  vector[n_weeks] expected = level[season] + beta_flow * flow;
  vector[n_weeks] week_scale = effect_scale(rep_vector(sigma_p, n_weeks), week_precision);
  vector[n_weeks] week_offset = effect_offset(z_week, expected, week_scale, week_guess, week_precision);
  vector[n_weeks] week_level = expected + week_offset;
  vector[n_strata] scale = effect_scale(rep_vector(sigma_stratum, n_strata), stratum_precision);
  vector[n_strata] stratum_offset = rep_vector(0, n_strata);
  if (short_strata) stratum_offset = effect_offset(z_stratum, week_level[week], scale, stratum_guess, stratum_precision);
  vector[n_strata] stratum_level = week_level[week] + stratum_offset;
  vector[n_releases] days_scale = effect_scale(rep_vector(travel_days_sigma, n_releases), days_precision);
  vector[n_releases] days_offset = effect_offset(z_days, rep_vector(log(travel_days), n_releases), days_scale,
                                                 days_guess, days_precision);
  vector[n_releases] log_median = log(travel_days) + days_offset;
  vector[n_releases] log_sd = prior_least_travel_spread_sd + travel_spread * exp(travel_spread_sigma * z_spread);
  vector[n_cells] chance = arrival_shares(log_end, log_median[release], log_sd[release], previous, last)
                           .* append_row(inv_logit(stratum_level + log_effort), 0)[stratum];
}
model {
  beta_site ~ normal(prior_mu_site_mean, prior_mu_site_sd);
  beta_flow ~ normal(prior_mu_flow_mean, prior_mu_flow_sd);
  sigma_p ~ lognormal(log(prior_typical_sigma_p_median), prior_typical_sigma_p_log_sd);
  sigma_year ~ gamma(prior_typical_sigma_year_shape, prior_typical_sigma_year_rate);
  sigma_stratum ~ gamma(prior_sigma_stratum_shape, prior_sigma_stratum_rate);
  travel_days ~ lognormal(log(prior_travel_days_median), prior_travel_days_log_sd);
  travel_spread ~ lognormal(log(prior_travel_spread_median), prior_travel_spread_log_sd);
  travel_days_sigma ~ normal(0, prior_travel_days_sigma_sd);
  travel_spread_sigma ~ normal(0, prior_travel_spread_sigma_sd);
  z_spread ~ std_normal();
  target += normal_lupdf(days_offset | 0, travel_days_sigma) + sum(log(days_scale));
  target += normal_lupdf(season_offset | 0, sigma_year) + sum(log(season_scale));
  target += normal_lupdf(week_offset | 0, sigma_p) + sum(log(week_scale));
  if (short_strata) target += normal_lupdf(stratum_offset | 0, sigma_stratum) + sum(log(scale));
  if (!prior_only) target += sum(log_chance_of_recaptures(recaptured, never_seen, chance, first_cell, last_cell));
}
generated quantities {
  vector[n_releases * scored] log_lik;
  array[n_releases * scored] int predicted;  // recaptures in all
  vector[n_cases] expected_logit_p;
  vector[n_cases] logit_p;
  if (scored) {
    log_lik = log_chance_of_recaptures(recaptured, never_seen, chance, first_cell, last_cell)
              + lgamma(to_vector(released) + 1) - lgamma(never_seen + 1)
              - sum_by_release(lgamma(recaptured + 1), first_cell, last_cell);
    predicted = binomial_rng(released, fmin(fmax(sum_by_release(chance, first_cell, last_cell), 0), 1));
  }
  if (n_cases > 0) {
    real case_level = fitted_season ? level[fitted_season] : normal_rng(beta_site, sigma_year);
    vector[n_case_weeks] usual = case_level + beta_flow * case_flow;
    vector[n_case_weeks] of_week;
    for (w in 1:n_case_weeks) of_week[w] = fitted_week[w] ? week_level[fitted_week[w]] : normal_rng(usual[w], sigma_p);
    expected_logit_p = usual[case_week] + case_log_effort;
    logit_p = of_week[case_week];
    for (c in 1:(n_cases * short_strata)) {
      logit_p[c] = fitted_stratum[c] ? stratum_level[fitted_stratum[c]] : normal_rng(logit_p[c], sigma_stratum);
    }
    logit_p += case_log_effort;
  }
}

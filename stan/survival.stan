// Survival of tagged fish from release to Delta entry. docs/survival.md describes it.
// A group is one study, release site and month, and a cell is a group's fish of one length class.
functions {
  #include functions/detection.stan
  #include functions/partial_centring.stan

  // Logit survival per 100 km, without the effects of year and group. The fit, log_lik and the JPE all use this.
  vector expected_logit(vector route_level, matrix covariates, vector b) {
    if (rows(b) == 0) return route_level;
    return route_level + covariates * b;
  }

  // A group's effect, and a draw from it. Edit both together.
  real group_lpdf(vector effect, real sd) {
    return normal_lupdf(effect | 0, sd);
  }

  real group_rng(real sd) {
    return normal_rng(0, sd);
  }
}
data {
  int<lower=1> n_cells;
  int<lower=0> n_covariates;
  int<lower=1> n_route;
  int<lower=1> n_year;
  int<lower=1> n_group;
  int<lower=1> n_study;
  array[n_route] int<lower=0, upper=n_route> like_route;  // whose level a route with few tags is centred on, or 0
  matrix<lower=0>[n_cells, 4] histories;
  vector<lower=0>[n_cells] reaches;  // hundreds of km
  matrix[n_cells, n_covariates] covariates;
  array[n_cells] int<lower=1, upper=n_group> group;
  array[n_cells] int<lower=1, upper=n_study> study;
  array[n_group] int<lower=1, upper=n_route> group_route;
  array[n_group] int<lower=1, upper=n_year> group_year;
  matrix[n_group, n_covariates] group_covariates;  // these five are for partial centring only
  vector[n_group] group_guess;
  vector<lower=0>[n_group] group_precision;
  vector[n_study] later_guess;
  vector<lower=0>[n_study] later_precision;

  // Cases are cells of a new year and study. They are scored and predicted, and never fitted.
  int<lower=0> n_cases;
  int<lower=0> n_new_groups;
  array[n_cases] int<lower=1, upper=n_route> case_route;
  array[n_cases] int<lower=1, upper=n_new_groups> case_group;
  matrix[n_cases, n_covariates] case_covariates;
  vector<lower=0>[n_cases] case_reaches;
  array[n_cases] int<lower=0> case_heard;
  array[n_cases] int<lower=0> case_never;
  int<lower=0, upper=n_cells> n_checked;  // fitted cells that are scored and predicted, given their own effects
  array[n_checked] int<lower=0> checked_fish;

  int<lower=0, upper=1> prior_only;  // 1 leaves the likelihood out, to draw from the prior
  real prior_a_mean, prior_a_sd, prior_a_like_sd;
  real prior_b_mean, prior_b_sd;
  real prior_mean_logit_entry_mean, prior_mean_logit_entry_sd;
  real prior_mean_logit_later_mean, prior_mean_logit_later_sd;
  real prior_sigma_year_sd, prior_sigma_group_sd, prior_sigma_entry_sd, prior_sigma_later_sd;
}
parameters {
  vector<multiplier=0.2>[n_route] a;
  vector<multiplier=0.1>[n_covariates] b;
  real<offset=2, multiplier=0.5> mean_logit_entry;
  real<multiplier=0.2> mean_logit_later;
  real<lower=0> sigma_year;
  real<lower=0> sigma_group;
  real<lower=0> sigma_entry;
  real<lower=0> sigma_later;
  vector[n_year] z_year;
  vector[n_group] z_group;
  vector[n_study] z_entry;
  vector[n_study] z_later;
}
transformed parameters {
  vector[n_study] logit_entry = mean_logit_entry + sigma_entry * z_entry;
  vector[n_study] later_effect;
  vector[n_study] logit_later;
  vector[n_group] year_effect = sigma_year * z_year[group_year];
  vector[n_group] group_effect;
  real log_jacobian;  // of partial centring
  {
    vector[n_study] later_scale = effect_scale(rep_vector(sigma_later, n_study), later_precision);
    later_effect = effect_offset(z_later, rep_vector(mean_logit_later, n_study), later_scale, later_guess, later_precision);
    logit_later = mean_logit_later + later_effect;

    // Each group's effect is centred about its logit survival at its mean covariates.
    vector[n_group] centre = expected_logit(a[group_route], group_covariates, b) + year_effect;
    vector[n_group] scale = effect_scale(rep_vector(sigma_group, n_group), group_precision);
    group_effect = effect_offset(z_group, centre, scale, group_guess, group_precision);
    log_jacobian = sum(log(later_scale)) + sum(log(scale));
  }
}
model {
  for (r in 1:n_route) {
    if (like_route[r] == 0) a[r] ~ normal(prior_a_mean, prior_a_sd);
    else target += normal_lupdf(a[r] | a[like_route[r]], prior_a_like_sd);
  }
  b ~ normal(prior_b_mean, prior_b_sd);
  mean_logit_entry ~ normal(prior_mean_logit_entry_mean, prior_mean_logit_entry_sd);
  mean_logit_later ~ normal(prior_mean_logit_later_mean, prior_mean_logit_later_sd);
  sigma_year ~ normal(0, prior_sigma_year_sd);
  sigma_group ~ normal(0, prior_sigma_group_sd);
  sigma_entry ~ normal(0, prior_sigma_entry_sd);
  sigma_later ~ normal(0, prior_sigma_later_sd);
  z_year ~ std_normal();
  z_entry ~ std_normal();
  target += normal_lupdf(later_effect | 0, sigma_later);
  target += group_lupdf(group_effect | sigma_group) + log_jacobian;

  if (!prior_only) {
    vector[n_cells] logit_s = expected_logit(a[group_route[group]], covariates, b) + (year_effect + group_effect)[group];
    target += histories_log_lik(histories, history_log_chances(reaches .* log_inv_logit(logit_s), study, logit_entry, logit_later));
  }
}
generated quantities {
  real new_year_effect = normal_rng(0, sigma_year);
  vector[n_new_groups] new_group_effect;
  vector[n_cases] expected;      // logit survival per 100 km, without those effects
  vector[n_cases] log_survival;  // over the whole distance, with them
  vector[n_cases] log_lik;       // of being heard at all, or never
  array[n_cases] int predicted;  // fish heard
  vector[n_checked] checked_log_lik;
  array[n_checked] int checked_heard;
  for (g in 1:n_new_groups) new_group_effect[g] = group_rng(sigma_group);
  if (n_cases > 0) {
    expected = expected_logit(a[case_route], case_covariates, b);
    log_survival = case_reaches .* log_inv_logit(expected + new_year_effect + new_group_effect[case_group]);
    vector[1] new_entry = [normal_rng(mean_logit_entry, sigma_entry)]';
    vector[1] new_later = [normal_rng(mean_logit_later, sigma_later)]';
    matrix[n_cases, 4] log_chances = history_log_chances(log_survival, rep_array(1, n_cases), new_entry, new_later);
    for (c in 1:n_cases) {
      real log_heard = log_sum_exp(log_chances[c, 1:3]);
      log_lik[c] = histories_log_lik([[case_heard[c], case_never[c]]], [[log_heard, log_chances[c, 4]]]);
      predicted[c] = heard_rng(case_heard[c] + case_never[c], fmin(exp(log_heard), 1));
    }
  }
  if (n_checked > 0) {
    vector[n_cells] logit_s = expected_logit(a[group_route[group]], covariates, b) + (year_effect + group_effect)[group];
    matrix[n_cells, 4] own_chances = history_log_chances(reaches .* log_inv_logit(logit_s), study, logit_entry, logit_later);
    for (c in 1:n_checked) {
      checked_log_lik[c] = histories_log_lik(histories[c:c], own_chances[c:c]);
      checked_heard[c] = heard_rng(checked_fish[c], fmin(exp(log_sum_exp(own_chances[c, 1:3])), 1));
    }
  }
}

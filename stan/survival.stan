// Survival of tagged fish from release to Delta entry. docs/survival.md describes it.
// A group is one study, release site and month, and a cell is a group's fish of one length class.
functions {
  #include functions/detection.stan
  #include functions/partial_centring.stan
}
data {
  int<lower=1> n_cells;
  int<lower=0> n_covariates;
  int<lower=1> n_route;
  int<lower=1> n_year;
  int<lower=1> n_group;
  int<lower=1> n_study;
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
}
transformed data {
  matrix[n_cells, n_covariates] within_group = covariates;
  if (n_covariates > 0) within_group -= group_covariates[group];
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
model {
  a ~ normal(0, 1.5);
  b ~ std_normal();
  mean_logit_entry ~ normal(2, 1.5);
  mean_logit_later ~ normal(0, 1.5);
  [sigma_year, sigma_group, sigma_entry, sigma_later] ~ std_normal();
  z_year ~ std_normal();
  z_entry ~ std_normal();

  vector[n_study] later_scale = effect_scale(rep_vector(sigma_later, n_study), later_precision);
  vector[n_study] logit_later = effect_value(z_later, rep_vector(mean_logit_later, n_study), later_scale, later_guess,
                                             later_precision);
  target += normal_lupdf(logit_later | mean_logit_later, sigma_later) + sum(log(later_scale));

  // Each group's logit survival per 100 km, at its mean covariates.
  vector[n_group] expected = a[group_route] + sigma_year * z_year[group_year];
  if (n_covariates > 0) expected += group_covariates * b;
  vector[n_group] scale = effect_scale(rep_vector(sigma_group, n_group), group_precision);
  vector[n_group] group_level = effect_value(z_group, expected, scale, group_guess, group_precision);
  target += normal_lupdf(group_level | expected, sigma_group) + sum(log(scale));

  vector[n_cells] logit_s = group_level[group];
  if (n_covariates > 0) logit_s += within_group * b;
  vector[n_study] logit_entry = mean_logit_entry + sigma_entry * z_entry;
  target += histories_log_lik(histories, reaches .* log_inv_logit(logit_s), logit_entry[study], logit_later[study]);
}

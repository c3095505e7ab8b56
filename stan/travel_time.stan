// ln(days per 100 km) is normal, with a level for each route, the covariates, and an effect for each group.
// The group effects are integrated out, which leaves each group's mean and the spread of its fish about it.
functions {
  // ln(days per 100 km), without a group's effect. The groups' means and the arrival dates use this.
  vector expected_pace(vector route_level, matrix covariates, vector b) {
    if (rows(b) == 0) return route_level;
    return route_level + covariates * b;
  }

  // The likelihood of a group's mean, and a draw from it. Edit both together.
  real mean_pace_lpdf(real mean_log_pace, real expected, real sd) {
    return normal_lpdf(mean_log_pace | expected, sd);
  }

  real mean_pace_rng(real expected, real sd) {
    return normal_rng(expected, sd);
  }
}
data {
  int<lower=1> n_route;
  int<lower=1> n_group;
  int<lower=0> n_covariates;
  array[n_group] int<lower=1, upper=n_route> route;
  vector<lower=1>[n_group] fish;
  vector[n_group] mean_log_pace;
  matrix[n_group, n_covariates] mean_covariates;
  matrix[n_covariates + 1, n_covariates + 1] within_squares;  // of ln pace and the covariates, about their group means

  int<lower=0> n_cases;  // conditions to predict for
  array[n_cases] int<lower=1, upper=n_route> case_route;
  matrix[n_cases, n_covariates] case_covariates;

  int<lower=0, upper=1> prior_only;  // 1 leaves the likelihood out, to draw from the prior
  real prior_travel_a_mean, prior_travel_a_sd;
  real prior_travel_b_mean, prior_travel_b_sd;
  real prior_travel_sigma_group_sd, prior_travel_sigma_fish_sd;
}
parameters {
  vector[n_route] a;
  vector[n_covariates] b;
  real<lower=0> sigma_group;
  real<lower=0> sigma_fish;
}
transformed parameters {
  vector[n_group] centre = expected_pace(a[route], mean_covariates, b);
  vector[n_group] spread = sqrt(square(sigma_group) + square(sigma_fish) ./ fish);
  vector[n_group] log_lik;  // of each group's mean
  for (g in 1:n_group) log_lik[g] = mean_pace_lpdf(mean_log_pace[g] | centre[g], spread[g]);
}
model {
  a ~ normal(prior_travel_a_mean, prior_travel_a_sd);
  b ~ normal(prior_travel_b_mean, prior_travel_b_sd);
  sigma_group ~ normal(0, prior_travel_sigma_group_sd);
  sigma_fish ~ normal(0, prior_travel_sigma_fish_sd);
  if (!prior_only) target += sum(log_lik);

  // The fish about their groups' means.
  real residual_squares = within_squares[1, 1];
  if (n_covariates > 0) {
    vector[n_covariates + 1] contrast = append_row(1, -b);
    residual_squares = dot_product(contrast, within_squares * contrast);
  }
  if (!prior_only) target += -(sum(fish) - n_group) * log(sigma_fish) - residual_squares / (2 * square(sigma_fish));
}
generated quantities {
  vector[1] new_group_effect = [mean_pace_rng(0, sigma_group)]';
  vector[n_cases] expected;
  vector[n_group] predicted;  // each fitted group's mean, anew
  for (g in 1:n_group) predicted[g] = mean_pace_rng(centre[g], spread[g]);
  if (n_cases > 0) expected = expected_pace(a[case_route], case_covariates, b);
}

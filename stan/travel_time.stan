// ln(days per 100 km) is normal, with a level for each route, the covariates, and an effect for each group.
// The group effects are integrated out, which leaves each group's mean and the spread of its fish about it.
data {
  int<lower=1> n_route;
  int<lower=1> n_group;
  int<lower=0> n_covariates;
  array[n_group] int<lower=1, upper=n_route> route;
  vector<lower=1>[n_group] fish;
  vector[n_group] mean_log_pace;
  matrix[n_group, n_covariates] mean_covariates;
  matrix[n_covariates + 1, n_covariates + 1] within_squares;  // of ln pace and the covariates, about their group means
}
parameters {
  vector[n_route] a;
  vector[n_covariates] b;
  real<lower=0> sigma_group;
  real<lower=0> sigma_fish;
}
model {
  a ~ normal(1, 2);
  b ~ std_normal();
  [sigma_group, sigma_fish] ~ std_normal();

  vector[n_group] expected = a[route];
  real residual_squares = within_squares[1, 1];
  if (n_covariates > 0) {
    vector[n_covariates + 1] contrast = append_row(1, -b);
    expected += mean_covariates * b;
    residual_squares = dot_product(contrast, within_squares * contrast);
  }
  mean_log_pace ~ normal(expected, sqrt(square(sigma_group) + square(sigma_fish) ./ fish));
  target += -(sum(fish) - n_group) * log(sigma_fish) - residual_squares / (2 * square(sigma_fish));
}

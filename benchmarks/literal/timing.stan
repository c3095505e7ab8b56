// The timing report's Eq. 1-8, line by line, as the baseline for stan/timing.stan. No covariate; independent deviates.
data {
  int n_years;
  int n_weeks;
  int first_week;
  vector[53] time;
  matrix[n_weeks, n_years] log_cumulative;
  matrix[n_weeks, n_years] cumulative_sd;
}
parameters {
  real phi_mean;
  real<offset=3.5> lambda_mean;  // the offsets only start it near its posterior, to be fair to it
  real<lower=0, upper=2> sigma_phi;
  real<lower=0, upper=3> sigma_lambda;
  real<lower=-1, upper=1> rho;
  real<lower=0.1, upper=3> sigma_p;
  array[n_years] vector<offset=rep_array([0, 3.5]', n_years)>[2] year_effect;
  matrix[53, n_years] deviate;
  vector<offset=log_cumulative[n_weeks]'>[n_years] log_total;
}
model {
  matrix[2, 2] covariance = [[square(sigma_phi), rho * sigma_phi * sigma_lambda],
                             [rho * sigma_phi * sigma_lambda, square(sigma_lambda)]];
  sigma_p ~ gamma(20, 10);
  for (y in 1:n_years) {
    year_effect[y] ~ multi_normal([phi_mean, lambda_mean]', covariance);                    // Eq. 5
    real phi = inv_logit(year_effect[y][1]);                                                // Eq. 4
    real lambda = exp(year_effect[y][2]);
    vector[53] weekly;
    for (w in 1:53) {
      deviate[w, y] ~ normal(0, sigma_p);                                                   // Eq. 2a
      weekly[w] = exp(beta_lpdf(time[w] | lambda * phi, lambda * (1 - phi)) + deviate[w, y]);  // Eq. 1, 3
    }
    vector[53] passed = cumulative_sum(weekly / sum(weekly));
    log_cumulative[n_weeks, y] ~ normal(log_total[y], cumulative_sd[n_weeks, y]);           // Eq. 7
    for (w in 1:n_weeks) {
      log_cumulative[w, y] ~ normal(log(exp(log_total[y]) * passed[first_week + w - 1]), cumulative_sd[w, y]);  // Eq. 6, 8
    }
  }
}

// The stock-recruit report's Eq. 2a and 3, line by line, as the baseline for stan/stock_recruit.stan.
data {
  int n_years;
  vector[n_years] log_ratio;
  vector[n_years] observation_sd;
  vector[n_years] spawners;
  vector[n_years] covariate;
}
parameters {
  real alpha;
  real<upper=0> beta;
  real<lower=-5, upper=5> gamma;
  real<lower=0.01, upper=10> sigma_p;
  vector[n_years] deviation;
}
model {
  alpha ~ normal(0, 1000);
  beta ~ normal(0, 1000);
  gamma ~ normal(0, 1000);
  for (t in 1:n_years) {
    deviation[t] ~ normal(0, sigma_p);
    log_ratio[t] ~ normal(alpha + beta * spawners[t] + gamma * covariate[t] + deviation[t], observation_sd[t]);
  }
}

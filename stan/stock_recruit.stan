// Spawners to outmigrants: Eq. 2 and 3 of the stock-recruit report, with the year deviations integrated out.
functions {
  #include functions/density.stan
}
data {
  int<lower=2> n_years;
  int<lower=0, upper=1> n_density;  // 0 for the model `mu`
  int<lower=0, upper=1> beverton_holt;
  int<lower=0> n_effects;
  int<lower=0> n_uncertain;         // n_years when spawners have an SD, else 0
  vector[n_years] log_ratio;        // observed ln(R / S)
  vector<lower=0>[n_years] observation_sd;
  vector<lower=0>[n_years] spawners;
  vector<lower=0>[n_uncertain] spawner_sd;
  matrix[n_years, n_effects] covariates;
  real<lower=0.01> max_sigma_p;
}
transformed data {
  real mean_ratio = mean(log_ratio);
  vector[n_years] observation_variance = square(observation_sd);
  row_vector[n_effects] mean_covariates = rep_row_vector(1.0 / n_years, n_years) * covariates;
}
parameters {
  real shift;  // productivity in an average year, which is nearly independent of the slopes; alpha is not
  vector<lower=0>[n_density] strength;
  vector<lower=-5, upper=5>[n_effects] gamma;
  real<lower=0.01, upper=max_sigma_p> sigma_p;
  vector[n_uncertain] z_spawners;
}
transformed parameters {
  real alpha = mean_ratio + shift;
  if (n_density > 0) alpha -= mean(density_effect(spawners, strength[1], beverton_holt));
  if (n_effects > 0) alpha -= mean_covariates * gamma;
}
model {
  vector[n_years] prediction = rep_vector(alpha, n_years);                       // Eq. 2b
  vector[n_years] true_spawners = spawners;
  if (n_uncertain > 0) {
    true_spawners = spawners .* exp(spawner_sd .* z_spawners);
    prediction += spawner_sd .* z_spawners;
    z_spawners ~ std_normal();
  }
  if (n_density > 0) {
    prediction += density_effect(true_spawners, strength[1], beverton_holt);     // Eq. 2c
    // Beverton-Holt's likelihood is flat as strength grows, so it needs a proper prior. Ricker's is flat.
    if (beverton_holt) strength ~ normal(0, 5);
  }
  if (n_effects > 0) prediction += covariates * gamma;                           // Eq. 2a, 2d
  alpha ~ normal(0, 1000);
  log_ratio ~ normal(prediction, sqrt(observation_variance + square(sigma_p)));  // Eq. 3
}

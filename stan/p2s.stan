// Passage to spawner: Eq. 1-5 of its report, with flat priors.
functions {
  #include functions/partial_centring.stan
}
data {
  int<lower=3> n_years;
  int<lower=0, upper=1> n_effects;
  array[n_years] int<lower=0> spawners;
  vector[n_years] log_passage;
  vector<lower=0>[n_years] passage_sd;  // of log passage; zero unless the state-space variant is on
  matrix[n_years, n_effects] covariate;
  real<lower=0> max_sigma;
}
transformed data {
  vector[n_years] precision = to_vector(spawners) + 0.5;
  vector[n_years] guess = log(precision) - log_passage;
}
parameters {
  real mu;
  vector[n_effects] beta;
  real<lower=0, upper=max_sigma> sigma;
  vector[n_years] z_year;
}
transformed parameters {
  vector[n_years] expected = rep_vector(mu, n_years);
  if (n_effects > 0) expected += covariate * beta;                  // Eq. 3
  // True passage is lognormal about its estimate, so its error adds to the year effect's variance.
  vector[n_years] spread = sqrt(square(sigma) + square(passage_sd));
  vector[n_years] scale = effect_scale(spread, precision);
  vector[n_years] log_rate = effect_value(z_year, expected, scale, guess, precision);
}
model {
  target += normal_lupdf(log_rate | expected, spread) + sum(log(scale));  // Eq. 5
  spawners ~ poisson_log(log_passage + log_rate);                         // Eq. 1, 2
}

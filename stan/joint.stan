// All the tributaries at once: the true spawners behind each stream's counts, and the outmigrants that they produce.
// docs/stock-recruit.md describes it.
//
// The first n_seasons rows are fitted. The n_cases rows after them are only scored and predicted.
functions {
  // The likelihood of ln(outmigrants), and a draw from it. The fit, log_lik and the forecasts use these, so edit both.
  real outmigrants_lpdf(vector log_outmigrants, vector expected, vector sd) {
    return normal_lpdf(log_outmigrants | expected, sd);
  }

  real outmigrants_rng(real expected, real sd) {
    return normal_rng(expected, sd);
  }

  // Each column is a stationary AR(1) about zero.
  real autoregressive_lpdf(matrix x, real sd, real rho) {
    int years = rows(x);
    return normal_lpdf(x[1] | 0, sd) + normal_lpdf(to_vector(x[2:years] - rho * x[1:(years - 1)]) | 0, sd * sqrt(1 - square(rho)));
  }

  // ln(outmigrants) in an ordinary year: eggs, the share that leave, and crowding about the stream's usual spawners.
  vector production(vector log_eggs, vector a, real b, vector usual, vector log_spawners) {
    return log_eggs + a + usual + b * (log_spawners - usual);
  }
}
data {
  int<lower=2> n_streams;
  int<lower=2> n_years;
  int<lower=1> n_traps;
  int<lower=0> n_effects;
  vector[n_traps] log_eggs;  // for each spawner, as its stream counts them
  array[n_traps] int<lower=1, upper=n_streams> trap_stream;

  int<lower=1> n_counts;
  int<lower=0> n_methods;  // of counting, beside the one that defines each stream's spawners
  int<lower=1> n_errors;   // groups of streams whose counts are about equally noisy
  vector<lower=0>[n_counts] count;
  array[n_counts] int<lower=1, upper=n_streams> count_stream;
  array[n_counts] int<lower=1, upper=n_years> count_year;
  array[n_counts] int<lower=1, upper=n_methods + 1> count_method;  // 1 is the defining one
  array[n_counts] int<lower=1, upper=n_errors> count_error;

  int<lower=1> n_seasons;
  int<lower=0> n_cases;
  array[n_seasons + n_cases] int<lower=1, upper=n_traps> trap;
  array[n_seasons + n_cases] int<lower=1, upper=n_years> year;
  vector[n_seasons + n_cases] log_outmigrants;
  vector<lower=0>[n_seasons + n_cases] own_sd;     // the estimate's error, less the part that it shares
  vector<lower=0>[n_seasons + n_cases] shared_sd;  // with the trap's other seasons that had no trials
  vector<lower=0, upper=1>[n_seasons + n_cases] early;  // from before a long gap in trapping
  matrix[n_seasons + n_cases, n_effects] covariates;    // standardised, and 0 where unknown
  matrix<lower=0, upper=1>[n_seasons + n_cases, n_effects] unknown;

  int<lower=0, upper=1> prior_only;  // 1 leaves the outmigrants out. The counts stay, as they would for any stock-recruit model.
  real prior_m_mean, prior_m_sd;
  real prior_sigma_spawners_median, prior_sigma_spawners_log_sd;
  real prior_logit_rho_mean, prior_logit_rho_sd;
  real prior_tau_median, prior_tau_log_sd;
  real prior_method_offset_sd;
  real prior_mu_median, prior_mu_log_sd;
  real prior_a_sd;
  real prior_b_mean, prior_b_sd;
  real prior_g0_mean, prior_g0_sd;
  real prior_sigma_g_median, prior_sigma_g_log_sd;
  real prior_sigma_w_median, prior_sigma_w_log_sd;
  real prior_sigma_e_median, prior_sigma_e_log_sd;
  real prior_early_sd;
}
transformed data {
  int n_rows = n_seasons + n_cases;
  vector[n_counts] log_count = log(count + 0.5);
  vector[n_counts] counting_variance = inv(count + 0.5);
  array[n_counts] int count_cell;  // places in to_vector(log_spawners)
  array[n_rows] int cell;
  for (i in 1:n_counts) count_cell[i] = (count_stream[i] - 1) * n_years + count_year[i];
  for (i in 1:n_rows) cell[i] = (trap_stream[trap[i]] - 1) * n_years + year[i];
  array[n_seasons] int season_trap = trap[1:n_seasons];
  array[n_seasons] int season_stream = trap_stream[season_trap];
  array[n_seasons] int season_year = year[1:n_seasons];
  array[n_seasons] int season_cell = cell[1:n_seasons];
  real centre = mean(log_count);
}
parameters {
  matrix<offset=centre>[n_years, n_streams] log_spawners;
  vector<offset=centre>[n_streams] m;  // each stream's long-run level
  vector[n_years] c;                   // the swings in spawners that all streams share
  real<lower=0> sigma_c, sigma_d;      // d is the rest: a stream's own swings
  real logit_rho_c, logit_rho_d;
  vector[n_methods] method_offset;
  vector<lower=0>[n_errors] tau;       // of a count

  real<offset=log(prior_mu_median)> mu;             // ln of the share of eggs that leave, at a typical trap
  vector<offset=log(prior_mu_median)>[n_traps] a;   // and at each
  real<offset=prior_b_mean, multiplier=0.3> b;      // below 1 is crowding
  vector[n_effects] g0;
  vector<lower=0>[n_effects] sigma_g;
  matrix[n_traps, n_effects] z_g;
  real<lower=0> sigma_w, sigma_e;  // of a year's effect on all streams, and of the rest
  vector[n_years] z_w;
  vector[n_traps] u;               // the error of a trap's borrowed capture probability
  real v0;                         // how the early seasons differ, at all traps and at each
  vector[n_traps] v;
}
transformed parameters {
  vector[n_streams] usual = (rep_row_vector(1.0 / n_years, n_years) * log_spawners)';
  matrix[n_traps, n_effects] g;
  for (k in 1:n_effects) g[:, k] = g0[k] + sigma_g[k] * z_g[:, k];
}
model {
  vector[n_years * n_streams] x = to_vector(log_spawners);
  m ~ normal(prior_m_mean, prior_m_sd);
  [sigma_c, sigma_d]' ~ lognormal(log(prior_sigma_spawners_median), prior_sigma_spawners_log_sd);
  [logit_rho_c, logit_rho_d]' ~ normal(prior_logit_rho_mean, prior_logit_rho_sd);
  target += autoregressive_lpdf(rep_matrix(c, 1) | sigma_c, inv_logit(logit_rho_c));
  target += autoregressive_lpdf(log_spawners - rep_matrix(m', n_years) - rep_matrix(c, n_streams) | sigma_d, inv_logit(logit_rho_d));
  method_offset ~ normal(0, prior_method_offset_sd);
  tau ~ lognormal(log(prior_tau_median), prior_tau_log_sd);
  log_count ~ normal(x[count_cell] + append_row(0, method_offset)[count_method], sqrt(square(tau)[count_error] + counting_variance));

  mu ~ normal(log(prior_mu_median), prior_mu_log_sd);
  a ~ normal(mu, prior_a_sd);
  b ~ normal(prior_b_mean, prior_b_sd);
  sigma_w ~ lognormal(log(prior_sigma_w_median), prior_sigma_w_log_sd);
  sigma_e ~ lognormal(log(prior_sigma_e_median), prior_sigma_e_log_sd);
  z_w ~ std_normal();
  u ~ std_normal();
  v0 ~ std_normal();
  v ~ std_normal();

  // e, and any covariate that is unknown, are integrated out: they add to the variance.
  vector[n_seasons] centres = production(log_eggs[season_trap], a[season_trap], b, usual[season_stream], x[season_cell])
                              + sigma_w * z_w[season_year] + shared_sd[1:n_seasons] .* u[season_trap]
                              + prior_early_sd * early[1:n_seasons] .* (v0 + v[season_trap]);
  vector[n_seasons] variances = square(sigma_e) + square(own_sd[1:n_seasons]);
  for (k in 1:n_effects) {
    vector[n_traps] slope = g[:, k];
    g0[k] ~ normal(prior_g0_mean, prior_g0_sd);
    sigma_g[k] ~ lognormal(log(prior_sigma_g_median), prior_sigma_g_log_sd);
    z_g[:, k] ~ std_normal();
    centres += slope[season_trap] .* covariates[1:n_seasons, k];
    variances += square(slope[season_trap]) .* unknown[1:n_seasons, k];
  }
  if (!prior_only) target += outmigrants_lpdf(log_outmigrants[1:n_seasons] | centres, sqrt(variances));
}
generated quantities {
  vector[n_cases] expected;     // ln(outmigrants), from spawners and the covariates that are known
  vector[n_cases] predicted;    // with the year's effect and the season's own deviation
  vector[n_cases] as_measured;  // and with the error that its estimate shares with others
  vector[n_cases] log_lik;
  for (i in 1:n_cases) {
    int at = n_seasons + i;
    int own = trap[at];
    real shared_error = shared_sd[at] * u[own] + prior_early_sd * early[at] * (v0 + v[own]);
    real variance_e = square(sigma_e);
    expected[i] = production([log_eggs[own]]', [a[own]]', b, [usual[trap_stream[own]]]', [log_spawners[year[at], trap_stream[own]]]')[1];
    for (k in 1:n_effects) {
      expected[i] += g[own, k] * covariates[at, k];
      variance_e += square(g[own, k]) * unknown[at, k];
    }
    real in_its_year = expected[i] + sigma_w * z_w[year[at]];
    predicted[i] = outmigrants_rng(in_its_year, sqrt(variance_e));
    as_measured[i] = predicted[i] + shared_error;
    log_lik[i] = outmigrants_lpdf([log_outmigrants[at]]' | [in_its_year + shared_error]', [sqrt(variance_e + square(own_sd[at]))]');
  }
}

// All the tributaries at once, from eggs to returning adults: the true spawners behind each stream's counts, the
// outmigrants that they produce, and the adults that come back. docs/life-cycle.md describes it.
//
// A brood is one trap's young of one year. Every brood is in the model, trapped or not, and they are numbered trap by
// trap. Of the seasons and of the returns, the leading rows are fitted; the cases after them are scored and predicted.
functions {
  // How a trap measures ln(outmigrants), and a draw from that. The fit and the checks use these, so edit both.
  real outmigrants_lpdf(vector log_measured, real df, vector log_true, vector scale) {
    return student_t_lpdf(log_measured | df, log_true, scale);
  }

  real outmigrants_rng(real df, real log_true, real scale) {
    return student_t_rng(df, log_true, scale);
  }

  // The same for ln(returning adults + 0.5). Strays and poor counts give it heavy tails.
  real returns_lpdf(vector log_returns, real df, vector expected, vector scale) {
    return student_t_lpdf(log_returns | df, expected, scale);
  }

  real returns_rng(real df, real expected, real scale) {
    return student_t_rng(df, expected, scale);
  }

  // Each column is a stationary AR(1) about zero.
  real autoregressive_lpdf(matrix x, real sd, real rho) {
    int years = rows(x);
    return normal_lpdf(x[1] | 0, sd) + normal_lpdf(to_vector(x[2:years] - rho * x[1:(years - 1)]) | 0, sd * sqrt(1 - square(rho)));
  }

  // ln of the share of the eggs that leave. In the life cycle q is its logit, so outmigrants cannot exceed their eggs.
  vector log_share(vector q, int life_cycle) {
    if (life_cycle) return log_inv_logit(q);
    return q;
  }
}
data {
  int<lower=2> n_streams;
  int<lower=2> n_years;
  int<lower=1> n_traps;
  int<lower=0> n_effects;
  vector[n_traps] log_eggs;  // for each spawner, as its stream counts them
  array[n_traps] int<lower=1, upper=n_streams> trap_stream;
  matrix[n_traps * n_years, n_effects] covariates;  // of each brood: standardised, and 0 where unknown
  matrix<lower=0, upper=1>[n_traps * n_years, n_effects] unknown;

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
  array[n_seasons + n_cases] int<lower=1, upper=n_traps * n_years> season_brood;
  vector[n_seasons + n_cases] log_measured;             // the trap's estimate of ln(outmigrants)
  vector<lower=0>[n_seasons + n_cases] own_sd;          // its error, less the part that it shares
  vector<lower=0>[n_seasons + n_cases] shared_sd;       // with the trap's other seasons that had no trials
  vector<lower=0, upper=1>[n_seasons + n_cases] early;  // from before a long gap in trapping

  int<lower=0> n_returns;
  int<lower=0> n_return_cases;
  array[n_returns + n_return_cases] int<lower=1, upper=n_traps * n_years> return_brood;
  vector<lower=0>[n_returns + n_return_cases] returns;       // the adults of that brood that came back
  vector[n_returns + n_return_cases] log_survival;           // of its young to the Delta, by the tags
  vector<lower=0>[n_returns + n_return_cases] survival_sd;   // the season's own error in that

  int<lower=0, upper=1> life_cycle;  // 0 is the plain chain's model: no limit of eggs, and normal errors at the traps
  int<lower=0, upper=1> scored;      // 0 spares a forecast the integral in log_lik
  int<lower=0, upper=1> prior_only;  // 1 leaves out outmigrants and returns. The counts stay, as for any stock-recruit model.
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
  real prior_trap_tails_df;
  real prior_k_sd;
  real prior_r_median, prior_r_log_sd;
  real prior_d_sd;
  real prior_carry_mean, prior_carry_sd;
  real prior_sigma_ocean_median, prior_sigma_ocean_log_sd;
  real prior_sigma_returns_median, prior_sigma_returns_log_sd;
  real prior_return_tails_df;
}
transformed data {
  int n_broods = n_traps * n_years;
  int n_return_rows = n_returns + n_return_cases;
  real trap_df = life_cycle ? prior_trap_tails_df : 1000;

  vector[n_counts] log_count = log(count + 0.5);
  vector[n_counts] counting_variance = inv(count + 0.5);
  real centre = mean(log_count);
  array[n_counts] int count_cell;  // places in to_vector(log_spawners)
  for (i in 1:n_counts) count_cell[i] = (count_stream[i] - 1) * n_years + count_year[i];

  array[n_broods] int brood_trap;
  array[n_broods] int brood_year;
  array[n_broods] int brood_cell;
  for (s in 1:n_traps) {
    for (t in 1:n_years) {
      brood_trap[(s - 1) * n_years + t] = s;
      brood_year[(s - 1) * n_years + t] = t;
      brood_cell[(s - 1) * n_years + t] = (trap_stream[s] - 1) * n_years + t;
    }
  }
  array[n_broods] int brood_stream = trap_stream[brood_trap];
  array[n_seasons] int fitted_brood = season_brood[1:n_seasons];
  array[n_seasons] int fitted_trap = brood_trap[fitted_brood];

  // These only choose the sampler's coordinates: a brood that its trap measured well is sampled about that estimate.
  vector[n_broods] anchored = rep_vector(0, n_broods);
  vector[n_broods] anchor = rep_vector(0, n_broods);
  vector[n_broods] width = rep_vector(1, n_broods);
  for (i in 1:n_seasons) {
    if (!prior_only && own_sd[i] < prior_sigma_e_median) {
      anchored[season_brood[i]] = 1;
      anchor[season_brood[i]] = log_measured[i];
      width[season_brood[i]] = own_sd[i];
    }
  }

  vector[n_return_rows] log_returns = log(returns + 0.5);
  vector[n_return_rows] known_variance = square(survival_sd) + inv(returns + 0.5);
  array[n_return_rows] int return_trap = brood_trap[return_brood];
  array[n_return_rows] int return_year = brood_year[return_brood];
  vector[n_traps] return_years = rep_vector(0, n_traps);
  for (i in 1:n_returns) return_years[return_trap[i]] += 1;
  vector[n_traps] has_returns = fmin(return_years, 1);
  matrix[n_traps, n_broods] mean_over_returns = rep_matrix(0, n_traps, n_broods);
  for (i in 1:n_returns) mean_over_returns[return_trap[i], return_brood[i]] = 1 / return_years[return_trap[i]];
}
parameters {
  matrix<offset=centre>[n_years, n_streams] log_spawners;
  vector<offset=centre>[n_streams] m;  // each stream's long-run level
  vector[n_years] c;                   // the swings in spawners that all streams share
  real<lower=0> sigma_c, sigma_d;      // d is the rest: a stream's own swings
  real logit_rho_c, logit_rho_d;
  vector[n_methods] method_offset;
  vector<lower=0>[n_errors] tau;       // of a count

  real<offset=log(prior_mu_median)> mu;             // q in an ordinary year, at a typical trap
  vector<offset=log(prior_mu_median)>[n_traps] a;   // and at each
  real<offset=prior_b_mean, multiplier=0.3> b;      // below 1 is crowding
  vector[n_effects] g0;
  vector<lower=0>[n_effects] sigma_g;
  matrix[n_traps, n_effects] z_g;
  real<lower=0> sigma_w, sigma_e;  // of a year's effect on all streams, and of a brood's own
  vector[n_years] z_w;
  vector[n_broods] z_q;
  vector[n_traps] u;               // the error of a trap's borrowed capture probability
  real v0;                         // how the early seasons' estimates differ, at all traps and at each
  vector[n_traps] v;

  vector[n_traps] k_free;                             // ln of what traps and tags miss in each stream
  real<offset=log(prior_r_median)> r;                 // ln of the share of the JPE that comes back
  vector<offset=log(prior_r_median)>[n_traps] level;  // r + k + the stream's own difference, which is what its returns measure
  real<offset=prior_carry_mean, multiplier=0.3> carry;  // below 1, a large brood gives less than its share of adults
  real<lower=0> sigma_ocean, sigma_returns;
  vector[n_years] z_ocean;
}
transformed parameters {
  vector[n_streams] usual = (rep_row_vector(1.0 / n_years, n_years) * log_spawners)';
  vector[n_broods] brood_spawners = to_vector(log_spawners)[brood_cell];
  vector[n_broods] brood_eggs = log_eggs[brood_trap] + brood_spawners;

  // The share of the eggs that leave: the trap's level, crowding, covariates, the year, and the brood's own luck.
  vector[n_broods] q_expected = a[brood_trap] + (b - 1) * (brood_spawners - usual[brood_stream]);
  vector[n_broods] q_variance = rep_vector(square(sigma_e), n_broods);
  for (j in 1:n_effects) {
    vector[n_broods] slope = g0[j] + sigma_g[j] * z_g[:, j][brood_trap];
    q_expected += slope .* covariates[:, j];
    q_variance += square(slope) .* unknown[:, j];  // a covariate that is unknown is averaged over
  }
  vector[n_broods] q_centre = q_expected + sigma_w * z_w[brood_year];
  vector[n_broods] q_sd = sqrt(q_variance);
  vector[n_broods] q = anchored .* (anchor - brood_eggs + width .* z_q) + (1 - anchored) .* (q_centre + q_sd .* z_q);
  vector[n_broods] log_outmigrants = brood_eggs + log_share(q, life_cycle);

  // A stream with no returns keeps the JPE of its traps and tags.
  vector[n_traps] k = has_returns .* k_free;
  vector[n_return_rows] expected_returns;
  vector[n_return_rows] returns_scale;
  if (n_return_rows > 0) {
    vector[n_return_rows] log_young = log_outmigrants[return_brood];
    vector[n_return_rows] log_jpe = log_young + fmin(log_survival + k[return_trap], 0);
    vector[n_return_rows] brood_size = log_young - (mean_over_returns * log_outmigrants)[return_trap];
    expected_returns = log_jpe + (carry - 1) * brood_size + (level - k)[return_trap] + sigma_ocean * z_ocean[return_year];
    returns_scale = sqrt(square(sigma_returns) + known_variance);
  }
}
model {
  // Spawners, and their counts.
  m ~ normal(prior_m_mean, prior_m_sd);
  [sigma_c, sigma_d]' ~ lognormal(log(prior_sigma_spawners_median), prior_sigma_spawners_log_sd);
  [logit_rho_c, logit_rho_d]' ~ normal(prior_logit_rho_mean, prior_logit_rho_sd);
  target += autoregressive_lpdf(rep_matrix(c, 1) | sigma_c, inv_logit(logit_rho_c));
  target += autoregressive_lpdf(log_spawners - rep_matrix(m', n_years) - rep_matrix(c, n_streams) | sigma_d, inv_logit(logit_rho_d));
  method_offset ~ normal(0, prior_method_offset_sd);
  tau ~ lognormal(log(prior_tau_median), prior_tau_log_sd);
  log_count ~ normal(to_vector(log_spawners)[count_cell] + append_row(0, method_offset)[count_method], sqrt(square(tau)[count_error] + counting_variance));

  // Outmigrants, and the traps' estimates of them.
  mu ~ normal(log(prior_mu_median), prior_mu_log_sd);
  a ~ normal(mu, prior_a_sd);
  b ~ normal(prior_b_mean, prior_b_sd);
  g0 ~ normal(prior_g0_mean, prior_g0_sd);
  sigma_g ~ lognormal(log(prior_sigma_g_median), prior_sigma_g_log_sd);
  to_vector(z_g) ~ std_normal();
  sigma_w ~ lognormal(log(prior_sigma_w_median), prior_sigma_w_log_sd);
  sigma_e ~ lognormal(log(prior_sigma_e_median), prior_sigma_e_log_sd);
  z_w ~ std_normal();
  target += normal_lpdf(q | q_centre, q_sd) + dot_product(1 - anchored, log(q_sd));  // with the Jacobian from z_q
  u ~ std_normal();
  v0 ~ std_normal();
  v ~ std_normal();
  vector[n_seasons] trap_bias = shared_sd[1:n_seasons] .* u[fitted_trap] + prior_early_sd * early[1:n_seasons] .* (v0 + v[fitted_trap]);
  if (!prior_only) target += outmigrants_lpdf(log_measured[1:n_seasons] | trap_df, log_outmigrants[fitted_brood] + trap_bias, own_sd[1:n_seasons]);

  // The adults that come back.
  k_free ~ normal(0, prior_k_sd);
  r ~ normal(log(prior_r_median), prior_r_log_sd);
  level ~ normal(r + k, prior_d_sd);
  carry ~ normal(prior_carry_mean, prior_carry_sd);
  sigma_ocean ~ lognormal(log(prior_sigma_ocean_median), prior_sigma_ocean_log_sd);
  sigma_returns ~ lognormal(log(prior_sigma_returns_median), prior_sigma_returns_log_sd);
  z_ocean ~ std_normal();
  if (!prior_only && n_returns > 0) {
    target += returns_lpdf(log_returns[1:n_returns] | prior_return_tails_df, expected_returns[1:n_returns], returns_scale[1:n_returns]);
  }
}
generated quantities {
  vector[n_cases] expected;     // ln(outmigrants), from spawners and the covariates that are known
  vector[n_cases] predicted;    // with the year's effect, and a new draw of the brood's own luck
  vector[n_cases] as_measured;  // and with the error that its estimate shares with others
  vector[n_cases] estimated;    // and with that estimate's own error
  vector[n_cases] bias;         // the shared error alone
  vector[scored ? n_cases : 0] log_lik;
  for (i in 1:n_cases) {
    int at = n_seasons + i;
    int brood = season_brood[at];
    bias[i] = shared_sd[at] * u[brood_trap[brood]] + prior_early_sd * early[at] * (v0 + v[brood_trap[brood]]);
    expected[i] = brood_eggs[brood] + log_share([q_expected[brood]]', life_cycle)[1];
    predicted[i] = brood_eggs[brood] + log_share([normal_rng(q_centre[brood], q_sd[brood])]', life_cycle)[1];
    as_measured[i] = predicted[i] + bias[i];
    estimated[i] = outmigrants_rng(trap_df, as_measured[i], own_sd[at]);
    if (scored) {
      // The brood's own luck is integrated out, on points that crowd about the q which the estimate implies.
      int n_points = life_cycle ? 161 : 41;  // with heavy tails, the mass may lie far from that q
      real implied = log_measured[at] - bias[i] - brood_eggs[brood];
      real peak = life_cycle ? logit(exp(fmin(implied, -0.05))) : implied;
      real step = fmin(own_sd[at], q_sd[brood]);
      real from = asinh((fmin(q_centre[brood], peak) - 5 * q_sd[brood] - peak) / step);
      real to = asinh((fmax(q_centre[brood], peak) + 5 * q_sd[brood] - peak) / step);
      vector[n_points] grid = from + (to - from) * linspaced_vector(n_points, 0, 1);
      vector[n_points] points = peak + step * sinh(grid);
      vector[n_points] seen = brood_eggs[brood] + bias[i] + log_share(points, life_cycle);
      vector[n_points] terms = log(step * cosh(grid) * (to - from) / (n_points - 1));
      for (p in 1:n_points) {
        terms[p] += normal_lpdf(points[p] | q_centre[brood], q_sd[brood]) + outmigrants_lpdf([log_measured[at]]' | trap_df, [seen[p]]', [own_sd[at]]');
      }
      log_lik[i] = log_sum_exp(terms);
    }
  }

  vector[n_return_cases] predicted_returns;  // ln(adults + 0.5)
  vector[n_return_cases] returns_log_lik;
  for (i in 1:n_return_cases) {
    int at = n_returns + i;
    // The counting error is that of the expected count, since a prediction must not see the real one.
    real scale = sqrt(square(sigma_returns) + square(survival_sd[at]) + inv(exp(expected_returns[at]) + 0.5));
    predicted_returns[i] = returns_rng(prior_return_tails_df, expected_returns[at], scale);
    returns_log_lik[i] = returns_lpdf([log_returns[at]]' | prior_return_tails_df, [expected_returns[at]]', [returns_scale[at]]');
  }
}

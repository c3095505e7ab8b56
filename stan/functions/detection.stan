// ln of the chance of each history in a one-reach Cormack-Jolly-Seber model, with a row for each cell.
//
// The columns are heard at entry and later, at entry only, later only, and never.
// By study, `logit_entry` is the chance of being heard at entry, and `logit_later` that of being heard below it.
matrix history_log_chances(vector log_survival, array[] int study, vector logit_entry, vector logit_later) {
  vector[rows(logit_entry)] at_entry = log_inv_logit(logit_entry);
  vector[rows(logit_entry)] later = log_inv_logit(logit_later);
  vector[rows(logit_entry)] missed_at_entry = at_entry - logit_entry;
  vector[rows(logit_entry)] missed_later = later - logit_later;
  vector[rows(logit_entry)] heard_at_all = 1 - exp(missed_at_entry + missed_later);
  matrix[rows(log_survival), 4] log_chances;
  log_chances[:, 1] = log_survival + (at_entry + later)[study];
  log_chances[:, 2] = log_survival + (at_entry + missed_later)[study];
  log_chances[:, 3] = log_survival + (missed_at_entry + later)[study];
  log_chances[:, 4] = log1m(exp(log_survival) .* heard_at_all[study]);
  return log_chances;
}

// The likelihood of cells' counts, for any number of histories, and a draw of the fish heard. Edit both together.
real histories_log_lik(matrix histories, matrix log_chances) {
  return dot_product(to_vector(histories), to_vector(log_chances));
}

int heard_rng(int released, real chance) {
  return binomial_rng(released, chance);
}

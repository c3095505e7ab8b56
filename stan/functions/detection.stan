// The log likelihood of a one-reach Cormack-Jolly-Seber model, summed over cells.
//
// The columns of `histories` count the fish heard at entry and later, at entry only, later only, and never.
// `logit_entry` is the chance of being heard at entry, and `logit_later` that of being heard below it.
real histories_log_lik(matrix histories, vector log_survival, vector logit_entry, vector logit_later) {
  int cells = rows(histories);
  vector[cells] heard_at_entry = log_inv_logit(logit_entry);
  vector[cells] heard_later = log_inv_logit(logit_later);
  vector[cells] missed_at_entry = heard_at_entry - logit_entry;
  vector[cells] missed_later = heard_later - logit_later;
  vector[cells] heard_at_all = exp(log_survival) .* (1 - exp(missed_at_entry + missed_later));
  return dot_product(histories[:, 1], log_survival + heard_at_entry + heard_later)
         + dot_product(histories[:, 2], log_survival + heard_at_entry + missed_later)
         + dot_product(histories[:, 3], log_survival + missed_at_entry + heard_later)
         + dot_product(histories[:, 4], log1m(heard_at_all));
}

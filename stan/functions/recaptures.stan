// The likelihood (Eq. 13), and a draw from it. The fit, log_lik and the checks all use these, so edit both.
real recaptures_lpmf(array[] int recaptured, array[] int released, vector logit_p) {
  return binomial_logit_lupmf(recaptured | released, logit_p);
}

int recaptures_rng(int released, real logit_p) {
  return binomial_rng(released, inv_logit(logit_p));
}

// The centre and scale of the points over which a trial's logit p is integrated. They are a binomial's, by Newton's
// method. They only place the points, so they need no edit when the likelihood has one.
vector binomial_peak(int recaptured, int released, real mean, real sd) {
  real precision = inv_square(sd);
  real mode = ((recaptured + 0.5) * logit((recaptured + 0.5) / (released + 1)) + precision * mean) / (recaptured + 0.5 + precision);
  real curvature = precision;
  for (step in 1:8) {
    curvature = released * inv_logit(mode) * inv_logit(-mode) + precision;
    mode += fmax(fmin((recaptured - released * inv_logit(mode) - precision * (mode - mean)) / curvature, 1), -1);
  }
  return [mode, inv_sqrt(curvature)]';
}

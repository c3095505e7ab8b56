# Where the reports leave a prior flat, or as good as flat, it cannot be drawn from. These normal priors then stand in,
# in prior predictive checks and simulation-based calibration. No fit of real data uses them.
stock_recruit:
  alpha: {mean: 6.0, sd: 2.0}  # 400 outmigrants a spawner, give or take 50-fold
  strength: {mean: 0.0, sd: 1.0}
  gamma: {mean: 0.0, sd: 1.0}
  sigma_p: {mean: 0.0, sd: 1.0}
p2s:
  mu: {mean: -0.5, sd: 1.0}
  beta: {mean: 0.0, sd: 0.5}
  sigma: {mean: 0.0, sd: 0.5}
timing:
  phi_mean: {mean: -0.4, sd: 0.5}
  lambda_mean: {mean: 3.0, sd: 0.7}
  sigma_phi: {mean: 0.0, sd: 0.3}
  sigma_lambda: {mean: 0.0, sd: 0.5}
  beta_phi: {mean: 0.0, sd: 0.3}
  beta_lambda: {mean: 0.0, sd: 0.3}

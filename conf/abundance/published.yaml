sampler: gibbs          # or stan, which fits the program once per draw of capture probability, as an edited one is
sweeps: 80              # Gibbs sweeps per draw
joint: false            # keep the uncertainty that weeks share
weekly_feedback: false  # let catch inform a no-trial week's own capture deviate
flow_effect: false      # the phi term of Eq. 13
jump_weeks: []          # the spline steps at these weeks
log_totals: false       # later stages read the mean and SD of ln(total), not ln(mean) and the CV
min_capture: 0.005      # the cap: U <= (u + 1) / min_capture. With null, only unsampled weeks have a bound.
min_capture_mainstem: 0.0005
looser_cap: 10.0        # the check refits with a cap this many times higher
cap_warning: 0.15       # warn when the cap holds the total down by more than this share
min_weeks_sampled: 5
compare: {}             # variants to cross-validate on held-out weeks
folds: 4

program: null  # the path of your own Stan program; `springrun variant abundance NAME` makes one
priors:
  level: {sd: 10.0}  # of the curve's level, slope and effects, in ln(fish); flat, an all-zero season has no posterior
  tau_spline: {shape: 1.0, rate: 0.05}  # gamma, on the precisions of Eq. 16
  tau_week: {shape: 1.0, rate: 0.05}
  peak_multiple: {median: 4.0, log_sd: 0.7}  # with no min_capture: how far an unsampled week may exceed the peak

sampler: gibbs          # stan fits the Stan program once per draw of capture probability: slow, and the definition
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

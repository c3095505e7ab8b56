int<lower=1> n_trials;
int<lower=1> n_sites;
int<lower=0> n_traits;
array[n_trials] int<lower=1, upper=n_sites> site;
array[n_trials] int<lower=1> released;
array[n_trials] int<lower=0> recaptured;
vector[n_trials] flow;
matrix[n_trials, n_traits] traits;            // of the released fish
vector<lower=0, upper=1>[n_sites] pooled;     // 1 for a site in the hierarchy
real prior_mean;
real<lower=0> prior_sd;
vector[n_trials] logit_guess;                 // for partial centring only
vector<lower=0>[n_trials] guess_precision;
vector[n_sites] site_flow;                    // the mean over a site's trials; these five are for partial centring too
vector[n_sites] level_guess;
vector<lower=0>[n_sites] level_precision;
vector[n_sites] slope_guess;
vector<lower=0>[n_sites] slope_precision;

int<lower=1> n_trials;
int<lower=1> n_sites;
int<lower=0> n_traits;
array[n_trials] int<lower=1, upper=n_sites> site;
array[n_trials] int<lower=1> released;
array[n_trials] int<lower=0> recaptured;
vector[n_trials] flow;
matrix[n_trials, n_traits] traits;            // of the released fish, and the conditions of their week
vector<lower=0, upper=1>[n_sites] pooled;     // 1 for a site in the hierarchy
vector[n_trials] logit_guess;                 // for partial centring only
vector<lower=0>[n_trials] guess_precision;
vector[n_sites] site_flow;                    // the mean over a site's trials; these five are for partial centring too
vector[n_sites] level_guess;
vector<lower=0>[n_sites] level_precision;
vector[n_sites] slope_guess;
vector<lower=0>[n_sites] slope_precision;

// Cases are one site's weeks or held-out trials. They are predicted, and never fitted.
int<lower=0> n_cases;
int<lower=0, upper=n_cases> n_scored;         // the first ones, which get a log_lik
int<lower=0, upper=n_sites> case_site;        // 0 for a site with no trials
int<lower=0, upper=1> case_pooled;            // 1 if such a site draws from the hierarchy
vector[n_cases] case_flow;
matrix[n_cases, n_traits] case_traits;        // of the released fish alone, with 0 in the other columns
matrix[n_cases, n_traits] case_conditions;    // of the week alone, which the unmarked fish meet too
array[n_cases] int<lower=0> case_released;    // 0 in a week with no trial
array[n_cases] int<lower=0> case_recaptured;

int<lower=0, upper=1> prior_only;  // 1 leaves the likelihood out, to draw from the prior
real prior_mu_site_mean, prior_mu_site_sd;
real prior_mu_flow_mean, prior_mu_flow_sd;
real prior_sigma_site_shape, prior_sigma_site_rate;
real prior_sigma_flow_sd;
real prior_beta_trait_mean, prior_beta_trait_sd;

vector[n_trials] log_effort;
int<lower=1> n_seasons;
array[n_trials] int<lower=1, upper=n_seasons> season;
array[n_seasons] int<lower=1, upper=n_sites> season_site;
vector[n_seasons] season_guess;  // these four are means over a season's trials, for partial centring only
vector[n_seasons] season_flow;
vector<lower=0>[n_seasons] season_noise;
vector<lower=1>[n_seasons] season_trials;
vector<lower=1>[n_sites] site_seasons;
vector[n_cases] case_log_effort;
int<lower=0> n_new_seasons;      // of the cases, with no trials in the fit
array[n_cases] int<lower=1, upper=n_seasons + n_new_seasons> case_season;

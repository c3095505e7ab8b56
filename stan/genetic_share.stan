// The chance that a genotyped fish is spring run, from its week and length. docs/spring-run.md describes it.
// A cell is the fish of one station, season, week and length.
data {
  int<lower=1> n_cells;
  int<lower=1> n_stations;
  int<lower=1> n_seasons;
  int<lower=1> n_station_seasons;
  int<lower=1> n_station_weeks;
  array[n_cells] int<lower=1> fish;
  array[n_cells] int<lower=0> spring;
  matrix[n_cells, 49] shared_basis;   // B-splines in week times B-splines in ln(length): 7 x 7
  matrix[n_cells, 16] station_basis;  // 4 x 4
  array[n_cells] int<lower=1, upper=n_stations> station_of;
  array[n_cells] int<lower=1, upper=n_seasons> season_of;
  array[n_cells] int<lower=1, upper=n_station_seasons> station_season_of;
  array[n_cells] int<lower=1, upper=n_station_weeks> station_week_of;
}
parameters {
  real intercept;
  real<lower=0> sd_surface;
  real<lower=0> sd_station_surface;
  real<lower=0> sd_station;
  real<lower=0> sd_season;
  real<lower=0> sd_station_season;
  real<lower=0> sd_station_week;
  vector[49] z_surface;
  matrix[n_stations, 16] z_station_surface;
  vector[n_stations] z_station;
  vector[n_seasons] z_season;
  vector[n_station_seasons] z_station_season;
  vector[n_station_weeks] z_station_week;
}
transformed parameters {
  vector[49] surface = sd_surface * z_surface;
  matrix[n_stations, 16] station_surface = sd_station_surface * z_station_surface;
  vector[n_stations] station = sd_station * z_station;
  vector[n_seasons] season = sd_season * z_season;  // shared by the whole basin
  vector[n_station_seasons] station_season = sd_station_season * z_station_season;
  vector[n_station_weeks] station_week = sd_station_week * z_station_week;
}
model {
  intercept ~ normal(0, 2.5);
  [sd_surface, sd_station_surface, sd_station] ~ normal(0, 5);
  [sd_season, sd_station_season, sd_station_week] ~ std_normal();
  z_surface ~ std_normal();
  to_vector(z_station_surface) ~ std_normal();
  z_station ~ std_normal();
  z_season ~ std_normal();
  z_station_season ~ std_normal();
  z_station_week ~ std_normal();

  vector[n_cells] by_size = shared_basis * surface + (station_basis .* station_surface[station_of]) * rep_vector(1, 16);
  vector[n_cells] by_time = season[season_of] + station_season[station_season_of] + station_week[station_week_of];
  spring ~ binomial_logit(fish, intercept + station[station_of] + by_size + by_time);
}

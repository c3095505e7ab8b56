// The data inform only a few combinations of a year's weekly deviates: the orthonormal rows of `informed`.
// These two move between weeks, shaped (week, year), and those combinations, stacked by year.

vector to_informed(array[] matrix informed, matrix deviate) {
  int size = rows(informed[1]);
  vector[size * cols(deviate)] along;
  for (y in 1:cols(deviate)) along[((y - 1) * size + 1):(y * size)] = informed[y] * deviate[:, y];
  return along;
}

matrix from_informed(array[] matrix informed, vector along, int n_years) {
  int size = rows(informed[1]);
  matrix[53, n_years] deviate;
  for (y in 1:n_years) deviate[:, y] = informed[y]' * along[((y - 1) * size + 1):(y * size)];
  return deviate;
}

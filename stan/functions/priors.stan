// A prior that the reports leave flat. An sd of 0 keeps it flat; any other makes it normal.
real normal_or_flat_lpdf(vector x, real mean, real sd) {
  if (sd == 0 || rows(x) == 0) return 0;
  return normal_lpdf(x | mean, sd);
}

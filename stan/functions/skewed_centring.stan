// Sampling a skewed deviate that has weak data. Its shape would follow `tail`, and thousands of them would pin `tail`
// down. So a normal z is bent to about that shape, by a cubic that always rises. That is an exact change of
// variables, whatever the deviate's true distribution. `lean` is the tail, less what the data leave of it.
// The coefficients are Cornish and Fisher's to first order, damped to suit a lean up to 1.

// Column 1 has the bent values, and column 2 their slopes in z.
matrix bend(vector z, vector lean) {
  vector[rows(z)] lean2 = square(lean);
  vector[rows(z)] z2 = square(z);
  vector[rows(z)] quadratic = lean2 .* lean ./ (3 + lean2);
  vector[rows(z)] cubic = square(lean2) ./ (4 + 16 * lean2);
  vector[rows(z)] linear = 1 - square(quadratic);
  return append_col(z .* (linear + cubic .* (z2 - 3)) - quadratic .* (z2 - 1),
                    linear + 3 * cubic .* (z2 - 1) - 2 * quadratic .* z);
}

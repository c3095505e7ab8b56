// A site with no trials takes its SDs from another, chosen at random: `lender` is 1 there and 0 elsewhere.
vector[n_sites] lender;
{
  real place = case_site > 0 ? case_site : ceil(uniform_rng(0, n_sites));
  for (s in 1:n_sites) lender[s] = place == s;
}
real site_sigma_p = dot_product(lender, sigma_p);
real site_sigma_year = dot_product(lender, sigma_year);

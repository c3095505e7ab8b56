# Samples the Stan program in place of the Laplace approximation.
defaults: [default, _self_]
fit: stan

# Nested Stan fits in place of the Gibbs sampler.
defaults: [published, _self_]
sampler: stan

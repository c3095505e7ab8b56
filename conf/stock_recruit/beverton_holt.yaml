# Beverton-Holt in place of Ricker.
defaults: [published, _self_]
curve: beverton_holt

"""A Gibbs sampler that fits every draw of capture probability at once."""

import numpy as np

from springrun.inference.sampling import Fit, Recipe, Shortcut
from springrun.models.abundance.inputs import as_fit


def _fit(recipe: Recipe) -> Fit:
    """`recipe.for_the_shortcut` is the season and the number of sweeps. The program's data hold only one draw."""
    from springrun.models.abundance.fast import gibbs  # only a worker needs Numba

    season, sweeps = recipe.for_the_shortcut
    draws = gibbs.sample(season, sweeps, np.random.default_rng(recipe.seed), recipe.program.priors)
    return as_fit(draws, 0, recipe.fitter.limits)


GIBBS = Shortcut("gibbs", "abundance", "b4b495860917ca3f0ddee6c87b54df98786d338e6e0bb11dbb3bfbeca9842202", fit=_fit)

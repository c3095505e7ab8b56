"""A sampler that runs many chains at once, folds by reweighting, and a new year's curves in NumPy."""

from dataclasses import replace

from springrun.inference.fast import hmc
from springrun.inference.sampling import Fit, Recipe, Shortcut
from springrun.models.timing.fast import reweight
from springrun.models.timing.hints import typical_sds


def _fit(recipe: Recipe) -> Fit:
    """`recipe.for_the_shortcut` may be a WarmStart."""
    from springrun.models.timing.fast.density import TimingDensity, without_year  # only a worker needs Numba

    settings, start, state = recipe.fitter.settings, recipe.for_the_shortcut, None
    data = recipe.program.with_priors(recipe.data)
    density = TimingDensity(data, typical_sds(data), hmc.chain_count(settings))
    if start and start.left_out is not None:
        state = replace(start.state, position=without_year(start.state.position, len(start.hints), start.left_out))
    checked = [*recipe.parameters, *recipe.also_checked]
    return hmc.sample(density, settings, recipe.fitter.limits, recipe.seed, checked, state)


def compile_loops(recipe: Recipe) -> None:
    """Work out the density once, which has Numba compile it and keep it on disk."""
    from springrun.models.timing.fast.density import TimingDensity

    data = recipe.program.with_priors(recipe.data)
    density = TimingDensity(data, typical_sds(data), chains=1)
    density.at(0 * density.scales)


BATCHED = Shortcut(
    "hmc",
    "timing",
    "fd2fdcca124989fdb6025b26fb1ba33f2bc27994ac7b46c3d098165e82c5d93e",
    fit=_fit,
    predict=reweight.new_year,
    hold_out=reweight.fold_weights,
)

"""One fit as ArviZ's whole data: its own draws, and what its program generates from them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from springrun.config.priors import FLAT, Priors, as_stan_data
from springrun.config.yaml_files import read_yaml
from springrun.inference.predictor import Predictor
from springrun.inference.sampling import (
    REPLICATED,
    Draws,
    Fit,
    Observations,
    Recipe,
    rng_for,
    seed_for,
    thinned,
)
from springrun.workspace import Workspace, bundled

if TYPE_CHECKING:
    from xarray import DataTree

IN_ARVIZ = {"lp__": "lp", "divergent__": "diverging", "energy__": "energy", "treedepth__": "tree_depth"}

PRIOR_DRAWS = 250  # a chain
STAND_INS = "stand_in_priors.yaml"
WIDER, AS_GOOD_AS_FLAT = 1e4, 100  # times a prior's width, and its stand-in's
ROUGH_RHAT = 1.2
MOST_LOG = 50


def whole_data(fit: Fit, prior: bool = True, as_reported: bool = False) -> "DataTree":
    """The posterior, log likelihood, predictions and prior of one fit. `attrs["notes"]` says what is missing, and why.

    Args:
        fit: One that a stage stored.
        prior: Whether to draw the prior and its predictions too.
        as_reported: A shortcut keeps no log likelihood, so by default Stan samples its program now. With this, the
            shortcut's own draws stand, and there is no log likelihood.
    """
    from arviz_base import from_dict

    recipe = fit.recipe
    assert recipe and recipe.observations
    seen, notes = recipe.observations, [recipe.remark] if recipe.remark else []
    shown = list(dict.fromkeys([*recipe.parameters, *recipe.program.added_parameters]))
    if not fit.kept or (REPLICATED in fit.kept and not as_reported):
        notes.append("Stan sampled this fit now, from the stage's program and data, so its draws are not the stage's.")
        fit = replace(recipe, shortcut=None, generated=(), predicts=0).fit()

    if REPLICATED in fit.kept:
        chains = fit.kept
        groups = {"posterior_predictive": {seen.name: chains[REPLICATED]}}
    else:
        chains = thinned(fit.kept, len(seen.values))
        groups = _generated(recipe, seen, chains, notes)
        groups["log_prior"] = _log_priors(_predictor(recipe, chains), chains["lp__"].shape, notes)
    groups["posterior"] = {name: chains[name] for name in shown if name in chains}
    groups["observed_data"] = {seen.name: seen.values}
    groups["sample_stats"] = {label: chains[name] for name, label in IN_ARVIZ.items() if name in chains}
    if "divergent__" in chains:
        groups["sample_stats"]["diverging"] = chains["divergent__"].astype(bool)
    if prior:
        groups |= _prior_groups(recipe, seen, shown, notes)

    dims = {name: [dim] for name, dim in recipe.parameters.items() if dim} | {seen.name: [seen.dim]}
    coords = {dim: list(labels) for dim, labels in recipe.coords.items()}
    tree = from_dict({name: own for name, own in groups.items() if own}, coords=coords, dims=dims)
    tree.attrs |= {name: value for name, value in fit.diagnostics.row().items() if value is not None}
    tree.attrs |= {"program": recipe.program.file, "unit": seen.unit, "notes": "\n".join(dict.fromkeys(notes))}
    return tree


def _predictor(recipe: Recipe, chains: Draws) -> Predictor:
    parameters = {name: np.concatenate(chains[name]) for name in recipe.program.parameters if name in chains}
    return Predictor(recipe.program, recipe.data, parameters)


def _generated(recipe: Recipe, seen: Observations, chains: Draws, notes: list[str]) -> dict[str, Draws]:
    """The pointwise log likelihood and the predictions of these chains."""
    program, predictor = recipe.program, _predictor(recipe, chains)
    wanted = {"log_likelihood": seen.log_lik, "posterior_predictive": seen.predicted}
    given = {group: name for group, name in wanted.items() if program.mentions(name)}
    notes += [
        f"{program.file} gives no `{name}`, so there is no {group}."
        for group, name in wanted.items()
        if group not in given
    ]
    batches = [
        predictor.predict(cases, list(given.values()), seed_for(recipe.seed, "cases", at))
        for at, cases in enumerate(seen.batches if given else [])
    ]
    groups = {}
    for group, name in given.items():
        values = np.concatenate([batch[name] for batch in batches], axis=1)
        values = _in_units(values, seen, recipe.seed) if name == seen.predicted else values
        groups[group] = {seen.name: values.reshape(*chains["lp__"].shape, -1)}
    return groups


def _in_units(predicted: np.ndarray, seen: Observations, seed: int) -> np.ndarray:
    if seen.contrast is not None:
        predicted = predicted @ seen.contrast
    if seen.error_sd is not None:
        predicted = rng_for(seed, "observation error").normal(predicted, seen.error_sd)
    if seen.log_scale is None:
        return predicted.astype(int) if seen.values.dtype.kind == "i" and not (predicted % 1).any() else predicted
    return np.asarray(np.exp((predicted + seen.log_scale).clip(-MOST_LOG, MOST_LOG)))


def _log_priors(predictor: Predictor, shape: tuple[int, ...], notes: list[str]) -> Draws:
    """Each prior's log density, as what the program's own loses when that prior is made flat."""
    program, found, skipped = predictor.program, {}, []
    whole = predictor.log_density({})
    for name, prior in program.priors.items():
        flat = as_stan_data({name: _flattened(prior)})
        if not any(map(program.mentions, flat)):
            continue
        if not predictor.transforms_alike(flat):
            skipped.append(name)
        elif np.ptp(density := whole - predictor.log_density(flat)) > 1e-6:
            found[f"prior_{name}"] = density.reshape(shape)
    if skipped:
        notes.append(
            f"These priors also scale the sampler's coordinates, so log_prior lacks them: {', '.join(skipped)}."
        )
    return found


def _flattened(prior: Mapping[str, float]) -> dict[str, float]:
    """The numbers to change. A uniform or flat prior has none."""
    if {"shape", "rate"} <= set(prior):
        return {"shape": 1.0, "rate": prior["rate"] / WIDER**2}
    if {"a", "b"} <= set(prior):
        return {"a": 1.0, "b": 1.0}
    return {key: WIDER * prior[key] for key in ("sd", "log_sd", "scale") if prior.get(key)}


def with_stand_ins(priors: Priors, group: str) -> tuple[Priors, list[str]]:
    """With a proper prior in place of each flat one, and those in words."""
    own = Workspace.find().conf / STAND_INS
    stated = read_yaml(own if own.is_file() else bundled("conf") / STAND_INS)
    used = {
        name: prior
        for name, prior in stated.get(group, {}).items()
        if (sd := priors.get(name, {}).get("sd")) is not None and (sd == FLAT or sd > AS_GOOD_AS_FLAT * prior["sd"])
    }
    words = [f"{name} ~ Normal({prior['mean']:g}, {prior['sd']:g})" for name, prior in used.items()]
    return {name: {**prior, **used.get(name, {})} for name, prior in priors.items()}, words


def _prior_groups(recipe: Recipe, seen: Observations, shown: list[str], notes: list[str]) -> dict[str, Draws]:
    if not recipe.program.mentions("prior_only"):
        notes.append(f"{recipe.program.file} does not read `prior_only`, so its prior cannot be drawn.")
        return {}
    priors, stand_ins = with_stand_ins(recipe.program.priors, recipe.group)
    if stand_ins:
        notes.append(f"Flat priors cannot be drawn, so these stand in, from conf/{STAND_INS}: {'; '.join(stand_ins)}.")
    brief = recipe.fitter.settings.model_copy(update={"draws": PRIOR_DRAWS, "retries": 0})
    of_the_prior = replace(
        recipe,
        program=replace(recipe.program, priors=priors),
        data={**recipe.data, **recipe.for_the_prior, "prior_only": 1},
        seed=seed_for(recipe.seed, "prior"),
        fitter=replace(recipe.fitter, settings=brief),
        tuning=replace(recipe.tuning, scales=None),
        shortcut=None,
        also_checked=(),
        generated=(),
        predicts=0,
    )
    fit = of_the_prior.fit()
    if not fit.diagnostics.rhat <= ROUGH_RHAT:
        notes.append(f"The prior's draws mixed poorly (R-hat {fit.diagnostics.rhat:.2f}), so take them as rough.")
    batches = [{**cases, **recipe.for_the_prior} for cases in seen.batches]
    predicted = _generated(of_the_prior, replace(seen, batches=batches), fit.kept, notes)
    return {
        "prior": {name: fit.kept[name] for name in shown if name in fit.kept},
        "prior_predictive": predicted.get("posterior_predictive", {}),
    }

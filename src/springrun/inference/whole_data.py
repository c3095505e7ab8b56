"""One fit as ArviZ's whole data. It is sampled on request, by the fit's own Stan program."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from springrun.config.priors import FLAT, Priors, as_stan_data
from springrun.config.yaml_files import read_yaml
from springrun.inference.engines import choose_engine
from springrun.inference.predictor import Predictor
from springrun.inference.programs import Program
from springrun.inference.recipe import Recipe, StanData
from springrun.inference.sampling import Draws, Fit, Fitter, rng_for, seed_for
from springrun.workspace import Workspace, bundled

if TYPE_CHECKING:
    from xarray import DataTree

STATISTICS = {"lp__": "lp", "divergent__": "diverging", "energy__": "energy", "treedepth__": "tree_depth"}
MOST_CELLS = 1_000_000  # draws times observations; beyond it the draws are thinned
FEWEST_DRAWS, PRIOR_DRAWS = 250, 250  # a chain
STAND_INS = "stand_in_priors.yaml"
WIDER, AS_GOOD_AS_FLAT = 1e4, 100  # times a prior's width, and its stand-in's
ROUGH_RHAT = 1.2
MOST_LOG = 50


def whole_data(recipe: Recipe, prior: bool = True) -> "DataTree":
    """What a program cannot give is left out, and `attrs["notes"]` says why."""
    from arviz_base import from_dict

    seen, notes = recipe.observations, [recipe.remark] * bool(recipe.remark)
    fitter = Fitter(choose_engine(recipe.engine), recipe.sampler, recipe.limits)
    shown = list(dict.fromkeys([*recipe.parameters, *recipe.program.added_parameters]))
    fit = fitter.sample_whole(recipe.program, recipe.data, recipe.seed, shown, recipe.tuning)
    chains = _thinned(fit.chains, len(seen.values))
    groups = {
        "posterior": {name: chains[name] for name in shown if name in chains},
        "sample_stats": {label: chains[name] for name, label in STATISTICS.items()}
        | {"diverging": chains["divergent__"].astype(bool)},
        "observed_data": {seen.name: seen.values},
        **_generated(recipe, recipe.program, recipe.data, chains, notes),
        "log_prior": _log_priors(_predictor(recipe.program, recipe.data, chains), chains["lp__"].shape, notes),
    }
    if prior:
        groups |= _prior_groups(recipe, fitter, shown, notes)
    dims = {name: [dim] for name, dim in recipe.parameters.items() if dim} | {seen.name: [seen.dim]}
    coords = {dim: list(labels) for dim, labels in recipe.coords.items()}
    tree = from_dict({name: own for name, own in groups.items() if own}, coords=coords, dims=dims)
    tree.attrs |= _described(recipe, fit) | {"notes": "\n".join(dict.fromkeys(notes))}
    return tree


def _described(recipe: Recipe, fit: Fit) -> dict[str, Any]:
    return {
        "program": recipe.program.file,
        "program_sha256": recipe.program.sha256,
        "unit": recipe.observations.unit,
        "convergence": fit.diagnostics.verdict,
        "divergences": fit.diagnostics.divergences,
        "draws_sampled": fit.chains["lp__"].size,
    }


def _thinned(chains: Draws, observations: int) -> Draws:
    count, draws = chains["lp__"].shape
    kept = max(MOST_CELLS // (count * observations), FEWEST_DRAWS)
    return {name: values[:, :: max(draws // kept, 1)] for name, values in chains.items()}


def _predictor(program: Program, data: StanData, chains: Draws) -> Predictor:
    return Predictor(
        program, data, {name: np.concatenate(chains[name]) for name in program.parameters if name in chains}
    )


def _generated(recipe: Recipe, program: Program, data: StanData, chains: Draws, notes: list[str]) -> dict[str, Draws]:
    """The pointwise log likelihood and the predictions of these chains."""
    seen, predictor = recipe.observations, _predictor(program, data, chains)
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
        values = _in_units(recipe, values) if name == seen.predicted else values
        groups[group] = {seen.name: values.reshape(*chains["lp__"].shape, -1)}
    return groups


def _in_units(recipe: Recipe, predicted: np.ndarray) -> np.ndarray:
    seen = recipe.observations
    if seen.contrast is not None:
        predicted = predicted @ seen.contrast
    if seen.error_sd is not None:
        predicted = rng_for(recipe.seed, "observation error").normal(predicted, seen.error_sd)
    if seen.log_scale is None:
        return predicted.astype(int)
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


def _prior_groups(recipe: Recipe, fitter: Fitter, shown: list[str], notes: list[str]) -> dict[str, Draws]:
    if not recipe.program.mentions("prior_only"):
        notes.append(f"{recipe.program.file} does not read `prior_only`, so its prior cannot be drawn.")
        return {}
    priors, stand_ins = with_stand_ins(recipe.program.priors, recipe.group)
    if stand_ins:
        notes.append(f"Flat priors cannot be drawn, so these stand in, from conf/{STAND_INS}: {'; '.join(stand_ins)}.")
    program, data = replace(recipe.program, priors=priors), {**recipe.data, **recipe.for_the_prior, "prior_only": 1}
    brief = replace(fitter, settings=fitter.settings.model_copy(update={"draws": PRIOR_DRAWS, "retries": 0}))
    fit = brief.sample_whole(program, data, seed_for(recipe.seed, "prior"), shown, replace(recipe.tuning, scales=None))
    if not fit.diagnostics.rhat <= ROUGH_RHAT:
        notes.append(f"The prior's draws mixed poorly (R-hat {fit.diagnostics.rhat:.2f}), so take them as rough.")
    seen = recipe.observations
    for_the_prior = replace(seen, batches=[{**cases, **recipe.for_the_prior} for cases in seen.batches])
    predicted = _generated(replace(recipe, observations=for_the_prior), program, data, fit.chains, notes)
    return {
        "prior": {name: fit.chains[name] for name in shown if name in fit.chains},
        "prior_predictive": predicted.get("posterior_predictive", {}),
    }

"""The cut done literally: one Stan fit for each draw of capture probability."""

from typing import Any

import numpy as np
from scipy.special import log_expit

from springrun.inference.engines import Request
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter, seed_for
from springrun.models.abundance.season import SeasonData, SeasonDraws
from springrun.models.abundance.spline import Curve, spline_basis

OUT_OF_REACH = 12  # SDs above what a week's catch suggests
KEEP = ("log_abundance", "week_logit_p", "curve", "tau_week", "tau_spline", "predicted")


def stan_data(season: SeasonData, draw: int) -> dict[str, Any]:
    weeks, curve = len(season.unmarked), Curve.of(season.effects)
    spline, logit_p, deviate_sd = spline_basis(weeks), season.logit_p[draw], np.zeros(weeks)
    if season.deviate_sd is not None and season.expected_logit_p is not None:
        deviate_sd = season.deviate_sd[draw]
        logit_p = np.where(deviate_sd > 0, season.expected_logit_p[draw], logit_p)
    catch = np.nan_to_num(season.unmarked)
    guess = np.log(np.where(season.sampled, catch, np.nanmedian(season.unmarked)) + 0.5) - log_expit(logit_p)
    guess -= season.log_length * season.sampled
    width = 1 / np.sqrt(catch + 1)
    # Stan measures a bounded parameter from its bound, and cannot sample from hundreds of SDs away.
    out_of_reach = np.where(season.sampled, guess + OUT_OF_REACH * (width + deviate_sd), np.inf)
    log_cap = np.minimum(season.log_caps[draw], out_of_reach)
    case_weeks, case_catch = season.cases
    return {
        "n_weeks": weeks,
        "n_knots": spline.shape[1],
        "n_effects": season.effects.shape[1],
        "n_free": curve.free.shape[1],
        "n_sampled": int(season.sampled.sum()),
        "spline": spline,
        "effects": season.effects,
        "free": curve.free,
        "sampled": np.flatnonzero(season.sampled) + 1,
        "unmarked": catch[season.sampled].astype(int),
        "log_cap": log_cap,
        "log_length": season.log_length,
        "logit_p": logit_p,
        "deviate_sd": deviate_sd,
        "start": np.minimum(guess, log_cap),
        "width": width,
        "n_cases": len(case_weeks),
        "case_week": case_weeks + 1,
        "case_unmarked": case_catch,
    }


def sample(season: SeasonData, program: Program, fitter: Fitter, warmup: int, seed: int) -> tuple[SeasonDraws, int]:
    """The last draw of each fit, and how many of those draws diverged."""
    settings = fitter.settings.model_copy(update={"chains": 1, "warmup": warmup, "draws": 10, "adapt_delta": 0.95})
    keep = (*KEEP, "log_lik") if season.cases[0].size else KEEP
    fits = []
    for draw in range(len(season.logit_p)):
        raw = fitter.draw(Request(program, stan_data(season, draw), settings, seed_for(seed, draw), keep), keep)
        fits.append({name: values[0, -1].copy() for name, values in raw.items()})
    last = {name: np.array([fit[name] for fit in fits]) for name in fits[0]}
    draws = SeasonDraws(
        log_abundance=last["log_abundance"],
        logit_p=last["week_logit_p"],
        curve=last["curve"],
        sigma_week=last["tau_week"] ** -0.5,
        sigma_spline=last["tau_spline"] ** -0.5,
        predicted=last["predicted"],
        log_lik=last.get("log_lik", np.zeros((len(fits), 0))),
    )
    return draws, int(last["divergent__"].sum())

"""Weekly abundance given catch and capture probability: Eq. 13-20 of the trap report, in stan/abundance.stan.

Catch does not inform capture probability (the report's cut), so each draw of that has a fit of its own.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit, log_expit, logit

from springrun.config.models import Abundance
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.crossval import log_mean_exp
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.engines import Request
from springrun.inference.model import Model, Workload
from springrun.inference.sampling import NUTS, REPLICATED, Draws, Fit, Observations, Recipe, seed_for
from springrun.jobs.job import Job
from springrun.models import records
from springrun.models.abundance import fast
from springrun.models.abundance.inputs import (
    GROUPS,
    NO_CAP,
    Curve,
    SeasonData,
    as_fit,
    in_groups,
    season_data,
    spline_basis,
)
from springrun.results.draws import Posterior

LONGER = 4  # sweeps, at each retry
CAP_CHECK_DRAWS = 250
OUT_OF_REACH = 12  # SDs above what a week's catch suggests
KEEP = ("log_abundance", "week_logit_p", "curve", "tau_week", "tau_spline", "predicted")
KEPT_A_GROUP = 100  # draws, for criticism
UNBOUNDED = {"start": 0.0, "width": 1.0, "log_cap": NO_CAP}  # the caps come from the catch, so the prior has none
REMARK = "The stage fits each draw of capture probability apart. What Stan samples here is at each week's median."
SECONDS_A_DRAW = 0.15  # Stan fits each season once for every draw of capture probability


def stan_data(season: SeasonData, draw: int) -> dict[str, Any]:
    """The program's data for one draw of capture probability.

    Args:
        season: Its catch, caps (Eq. 20) and held-out weeks.
        draw: The place of that draw in `season.logit_p`.
    """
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


def _workload(tables: Tables, config: Config) -> Workload:
    return Workload(SECONDS_A_DRAW * config.capture.draws * records.sampled_seasons(tables, config).height)


MODEL: Model = Model(
    "abundance",
    stan_data,
    {"tau_week": None, "tau_spline": None, "log_abundance": "week"},
    held_out="week",
    tables=("sites", "spring_run"),
    shortcuts=(fast.GIBBS,),
    workload=_workload,
    priors_of_data=("peak_multiple",),
)


@dataclass(frozen=True)
class Method:
    """How a season is sampled: by the Gibbs sampler if the recipe has that shortcut, and otherwise in Stan."""

    recipe: Recipe
    sweeps: int

    @classmethod
    def of(cls, config: Config, settings: Abundance | None = None) -> "Method":
        """`settings` stand in for `config.abundance`."""
        settings = settings or config.abundance
        return cls(MODEL.recipe(config, 0, settings, shortcut=settings.sampler == "gibbs"), settings.sweeps)

    def sample(self, season: SeasonData, seed: int, effort: int = 1) -> Fit:
        """One try, whose chains run `effort` times as long as the settings say. `as_fit` describes its draws."""
        recipe = replace(self.recipe, seed=seed, for_the_shortcut=(season, self.sweeps * effort))
        if recipe.shortcut:
            return recipe.fit()
        return sample_in_stan(recipe, season, recipe.fitter.settings.warmup * effort)


def sample_in_stan(recipe: Recipe, season: SeasonData, warmup: int) -> Fit:
    """The cut done literally: a Stan fit with this `warmup` for each draw of capture probability, and its last draw."""
    program, fitter = recipe.program, recipe.fitter
    settings = fitter.settings.model_copy(update={"chains": 1, "warmup": warmup, "draws": 10, "adapt_delta": 0.95})
    keep = (*KEEP, "log_lik") if season.cases[0].size else KEEP
    fits = []
    for draw in range(len(season.logit_p)):
        raw = fitter.draw(Request(program, stan_data(season, draw), settings, seed_for(recipe.seed, draw), keep), keep)
        fits.append({name: values[0, -1].copy() for name, values in raw.items()})
    last = {name: np.array([fit[name] for fit in fits]) for name in fits[0]}
    draws = {
        "log_abundance": last["log_abundance"],
        "logit_p": last["week_logit_p"],
        "curve": last["curve"],
        "sigma_week": last["tau_week"] ** -0.5,
        "sigma_spline": last["tau_spline"] ** -0.5,
        "predicted": last["predicted"],
        "log_lik": last.get("log_lik", np.zeros((len(fits), 0))),
    }
    fit = as_fit(draws, int(last["divergent__"].sum()), fitter.limits)
    return replace(fit, diagnostics=fit.diagnostics.made_by(program, NUTS))


def sample_until_converged(season: SeasonData, method: Method, seed: int) -> tuple[Draws, Diagnostics]:
    """The draws that `as_fit` describes, from longer chains at each retry."""
    fitter = method.recipe.fitter
    too_few = len(season.logit_p) // GROUPS * GROUPS < fitter.limits.min_ess  # longer chains cannot make up for that
    for attempt in range(fitter.settings.retries + 1):
        fit = method.sample(season, seed_for(seed, attempt), LONGER**attempt)
        if not fit.diagnostics.problems or too_few:
            break
    return {name: values[0] for name, values in fit.chains.items()}, replace(fit.diagnostics, attempts=attempt + 1)


@dataclass(frozen=True, kw_only=True)
class SeasonFit(Fit):
    weekly: np.ndarray  # fish, (draw, week)
    capture_probability: np.ndarray  # median, (week,)
    catch_p_value: float
    looser_cap_ratio: float | None


def job(
    weeks: pl.DataFrame, capture: Posterior, method: Method, config: Config, check_cap: bool = False
) -> Job[SeasonFit]:
    """The fit of one season.

    Args:
        weeks: Its leading rows, or all of its rows, in the capture stage's weekly table.
        capture: That stage's weekly draws at its site.
        method: From `Method.of(config)`.
        config: It reads `abundance`.
        check_cap: Whether to refit under a looser cap, to see how far the cap matters.
    """
    data = season_data(weeks, capture, config.abundance, config.seed)
    seed = seed_for(config.seed, "abundance", weeks["site"][0], weeks["run_year"][0])
    return Job(fit_season, data, method, seed, config.abundance.looser_cap if check_cap else None)


def fit_season(season: SeasonData, method: Method, seed: int, looser_cap: float | None = None) -> SeasonFit:
    """What `job` runs. `looser_cap` is how many times higher the cap is in a second fit, if there is to be one."""
    draws, checks = sample_until_converged(season, method, seed)
    weekly = np.exp(draws["log_abundance"] + season.log_length)
    capture = expit(draws["logit_p"])
    expected = (weekly * capture)[:, season.sampled]

    def discrepancy(catch: np.ndarray) -> np.ndarray:  # Freeman-Tukey
        return np.asarray(np.square(np.sqrt(catch) - np.sqrt(expected)).sum(axis=1))

    ratio = None
    if looser_cap and season.peak_multiple is not None and season.sampled.all():
        ratio = 1.0  # nothing is capped
    elif looser_cap:
        loose = method.sample(season.looser(looser_cap, CAP_CHECK_DRAWS), seed).chains["log_abundance"][0]
        totals = np.exp(loose + season.log_length).sum(axis=1)
        ratio = float(np.median(totals) / np.median(weekly[:CAP_CHECK_DRAWS].sum(axis=1)))
    kept = {
        "tau_week": draws["sigma_week"] ** -2,
        "tau_spline": draws["sigma_spline"] ** -2,
        "log_abundance": draws["log_abundance"],
        REPLICATED: draws["predicted"],
    }
    return SeasonFit(
        {},
        checks,
        kept={name: in_groups(values)[:, :KEPT_A_GROUP].astype(np.float32) for name, values in kept.items()},
        weekly=weekly.astype(np.float32),
        capture_probability=np.median(capture, axis=0),
        catch_p_value=float(np.mean(discrepancy(draws["predicted"]) >= discrepancy(season.unmarked[season.sampled]))),
        looser_cap_ratio=ratio,
    )


def for_criticism(fit: SeasonFit, weeks: pl.DataFrame, method: Method, config: Config) -> Fit:
    """With the program's data at each week's median capture probability, from which its prior is drawn."""
    site, run_year = weeks.select("site", "run_year").row(0)
    one_draw = logit(fit.capture_probability.astype(float).clip(1e-12, 1 - 1e-12))[None, None, None]
    capture = Posterior({"logit_p": one_draw}, {"logit_p": ["run_year", "week"]}, {"run_year": [run_year]})
    settings = config.abundance.model_copy(update={"joint": True, "weekly_feedback": False})
    season = season_data(weeks, capture, settings, config.seed)
    if season.peak_multiple is not None:
        season = replace(season, peak_multiple=np.array([method.recipe.program.priors["peak_multiple"]["median"]]))
    data = stan_data(season, 0)
    scored = {"n_cases": data["n_sampled"], "case_week": data["sampled"], "case_unmarked": data["unmarked"]}
    recipe = replace(
        method.recipe,
        data=data,
        seed=seed_for(config.seed, "abundance", site, run_year),
        shortcut=None,
        coords={"week": weeks["week"].to_list(), "sampled_week": weeks["week"].filter(season.sampled).to_list()},
        observations=Observations("unmarked", "unmarked fish caught", "sampled_week", data["unmarked"], [scored]),
        for_the_prior={name: np.full(weeks.height, value) for name, value in UNBOUNDED.items()},
        remark=REMARK,
    )
    return Fit({}, fit.diagnostics, recipe=recipe, kept=fit.kept)


@dataclass(frozen=True)
class HeldOutWeeks:
    elpd: float
    diagnostics: Diagnostics


def score_weeks(season: SeasonData, method: Method, held: np.ndarray, seed: int) -> HeldOutWeeks:
    """The log density of the catch in the weeks at the places `held`, from a fit without them."""
    draws, diagnostics = sample_until_converged(season.without(held), method, seed)
    return HeldOutWeeks(float(log_mean_exp(draws["log_lik"]).sum()), diagnostics)

"""All the tributaries in one model, with or without the life cycle: stan/joint.stan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.crossval import log_mean_exp
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.engines import Tuning
from springrun.inference.model import Model, Workload
from springrun.inference.sampling import Draws, Fit, FitName, Observations, Recipe, seed_for
from springrun.jobs.job import Job
from springrun.models import records
from springrun.models.joint.inputs import Region
from springrun.models.runner import Fitting

SCALARS = ("mu", "b", "sigma_w", "sigma_e", "sigma_c", "sigma_d", "logit_rho_c", "logit_rho_d")
OF_THE_RETURNS = ("r", "carry", "sigma_ocean", "sigma_returns")
DIMENSIONS = {"tau": "counts", "a": "site", "k": "site", "g0": "covariate", "sigma_g": "covariate"}
DRAWS_KEPT = 1000
SECONDS_A_SEASON = 0.08  # of one trap, in one fit


def _workload(tables: Tables, config: Config) -> Workload:
    """Scoring refits it without each year, and again with only the years before each."""
    seasons = records.recruit_years(tables, config)
    one_fit = SECONDS_A_SEASON * seasons.height
    return Workload(one_fit, 2 * one_fit * seasons["year"].n_unique())


MODEL: Model = Model(
    "joint", Region.stan_data, held_out="brood_year", tuning=Tuning(init_radius=0.5), workload=_workload
)


def reported(region: Region) -> list[str]:
    """The parameters that are checked for convergence, and tabulated."""
    names = [*SCALARS, "tau", "a"]
    if region.effects:
        names += ["g0", "sigma_g"]
    if region.returns.height:
        names += [*OF_THE_RETURNS, "k"]
    return names


def _recipe(region: Region, config: Config, seed: int) -> Recipe:
    return replace(MODEL.recipe(config, seed), parameters={name: DIMENSIONS.get(name) for name in reported(region)})


def fit_job(region: Region, config: Config, criticised: bool = False) -> Job[Fit]:
    """The fit to a whole region. With `criticised`, it keeps what `diagnose` needs to check it against the traps."""
    recipe = _recipe(region, config, seed_for(config.seed, "joint", region.last_year))
    recipe = replace(
        recipe,
        data=region.stan_data(),
        generated=("log_outmigrants",),
        predicts=recipe.fitter.total_draws,
        tuning=replace(recipe.tuning, parallel_chains=2),  # it has the cores to itself, as a fold has not
    )
    if criticised:
        seasons = region.seasons
        outmigrants = Observations(
            "outmigrants",
            "outmigrants",
            "season",
            seasons["mean"].to_numpy(),
            [region.stan_data(seasons)],
            predicted="estimated",
            log_scale=np.zeros(seasons.height),
        )
        recipe = _checked_against(recipe, region, outmigrants, seasons)
    return Job(Recipe.fit, recipe)


def against_returns(fit: Fit, region: Region) -> Fit:
    """The same fit, to be checked against the adults that came back."""
    assert fit.recipe
    adults = Observations(
        "returns",
        "returning adults",
        "season",
        region.returns["count"].to_numpy() + 0.5,
        [region.stan_data(return_cases=region.returns)],
        log_lik="returns_log_lik",
        predicted="predicted_returns",
        log_scale=np.zeros(region.returns.height),
    )
    return replace(fit, recipe=_checked_against(fit.recipe, region, adults, region.returns))


def _checked_against(recipe: Recipe, region: Region, observations: Observations, broods: pl.DataFrame) -> Recipe:
    coords: dict[str, Sequence[Any]] = {
        "season": [f"{site} {year}" for site, year in broods.select("site", "brood_year").rows()],
        "site": region.sites,
        "counts": region.error_groups,
        "covariate": region.effects,
    }
    remark = "The prior's draws are given the counts of adults, as for any stock-recruit model."
    return replace(recipe, observations=observations, coords=coords, remark=remark)


def log_spawners(fit: Fit) -> np.ndarray:
    """ln of the true spawners behind the counts, shaped (draw, year, stream)."""
    assert fit.predictor
    return fit.predictor.parameters["log_spawners"]


def predict(fit: Fit, region: Region, cases: pl.DataFrame, seed: int, count: int | None = None) -> Draws:
    """`expected` and `predicted` ln(outmigrants), and the `bias` of a trap's estimate, each shaped (draw, case).

    Args:
        fit: From `fit_job`.
        region: What was fitted, though it may have gained its last year's covariates since.
        cases: Seasons, with the columns of `Region.unobserved`.
        seed: For the seasons' deviations.
        count: How many draws. By default, all.
    """
    return fit.predict(region.stan_data(cases, scored=False), ("expected", "predicted", "bias"), seed, count)


@dataclass(frozen=True)
class HeldOut:
    """One trap's season."""

    elpd: float
    log_outmigrants: np.ndarray  # draws of its estimate, without that estimate's own error
    diagnostics: Diagnostics


@dataclass(frozen=True)
class HeldOutYear:
    sites: dict[str, HeldOut]
    diagnostics: Diagnostics


def hold_out_years(
    region: Region, scheme: str, brood_years: set[int], fitting: Fitting
) -> dict[tuple[str, int], HeldOut]:
    """Each brood year predicted, at every stream at once, from a refit that lacks its outmigrants.

    Args:
        region: With all of its years.
        scheme: leave_one_out, or leave_future_out, which also lacks every later year.
        brood_years: Those to hold out.
        fitting: It runs and records the fits.

    Returns:
        The predictions by site and brood year.
    """
    forward, jobs, years = scheme == "leave_future_out", {}, {}
    for year in sorted(brood_years):
        training = region.before(year) if forward else region.without_year(year)
        cases = region.seasons.filter(brood_year=year)
        recipe = _recipe(training, fitting.config, seed_for(fitting.config.seed, "joint", scheme, year))
        recipe = replace(recipe, data=training.stan_data(cases), generated=("log_lik", "as_measured"))
        name = FitName(None, "joint", fold=f"{'before' if forward else 'without'} {year}")
        jobs[name], years[name] = Job(_predict_fold, recipe, cases["site"].to_list()), year
    done = fitting.run(f"Joint model, {scheme.replace('_', ' ')}", jobs)
    return {(site, years[name]): held for name, fold in done.items() for site, held in fold.sites.items()}


def _predict_fold(recipe: Recipe, sites: list[str]) -> HeldOutYear:
    fit = recipe.fit()
    elpd, predicted = log_mean_exp(fit.flat()["log_lik"]), fit.flat(DRAWS_KEPT)["as_measured"].astype(np.float32)
    by_site = {site: HeldOut(float(elpd[at]), predicted[:, at], fit.diagnostics) for at, site in enumerate(sites)}
    return HeldOutYear(by_site, fit.diagnostics)

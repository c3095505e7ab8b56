"""Survival and travel time of tagged fish: stan/survival.stan and stan/travel_time.stan."""

from collections.abc import Mapping, Sequence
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
from springrun.inference.sampling import Draws, Fit, Observations, Recipe, StanData, seed_for, without_hints
from springrun.jobs.job import Job
from springrun.models.covariates import by_name
from springrun.models.survival import fast
from springrun.models.survival.effects import Effect
from springrun.models.survival.inputs import GROUP, POOLED_MM, REFERENCE_KM, Cases, Cells, covariate_matrix, pool
from springrun.models.survival.surface import Grid
from springrun.results.draws import Posterior
from springrun.results.result import Row

col = pl.col

SDS = ("sigma_year", "sigma_group", "sigma_entry", "sigma_later")
SCALARS = ("mean_logit_entry", "mean_logit_later", *SDS)
FEWEST_TIMES = 10
SECONDS_A_FISH, SECONDS_FOR_TRAVEL = 0.001, 2.0
GROUP_NAME = pl.format("{} {} {}-{}", "study", "release_site", "year", "month")


def stan_data(cells: Cells, cases: Cases | None = None) -> dict[str, Any]:
    """The survival program's data.

    Args:
        cells: The fish to fit, pooled by release and length class.
        cases: Cells of a new year to score and predict, if any.
    """
    return (
        (by_name(cells.effects, cells.covariates) if cells.effects else {})
        | {"n_cells": len(cells.reaches), "n_covariates": cells.covariates.shape[1]}
        | {"histories": cells.histories.astype(float), "reaches": cells.reaches, "covariates": cells.covariates}
        | {f"n_{name}": len(levels) for name, levels in cells.levels.items()}
        | {name: level + 1 for name, level in cells.level_of.items()}
        | {"like_route": cells.like_route + 1, "n_checked": 0, "checked_fish": np.zeros(0, int)}
        | _centring_hints(cells)
        | _detection_hints(cells)
        | (cases or Cases.at(np.zeros(0, int), cells.covariates[:0], cells.effects)).stan_data()
    )


def _detection_hints(cells: Cells) -> dict[str, np.ndarray]:
    """What each study's own fish say of its later detection. It shapes the sampler's coordinates, and nothing else."""
    again, not_again = (np.bincount(cells.level_of["study"], cells.histories[:, history]) + 0.5 for history in (0, 1))
    return {"later_guess": np.log(again / not_again), "later_precision": 1 / (1 / again + 1 / not_again)}


def _centring_hints(cells: Cells) -> dict[str, np.ndarray]:
    """What each group's own fish say of its logit s. It shapes the sampler's coordinates, and nothing else."""
    group, released = cells.level_of["group"], cells.histories.sum(axis=1)
    fish = np.bincount(group, released)
    survival = (np.bincount(group, cells.histories[:, :3].sum(axis=1)) + 0.5) / (fish + 1)
    reaches = np.bincount(group, released * cells.reaches) / fish
    per_reach = survival ** (1 / reaches)
    shares = cells.indicators("group").T * released / fish[:, None]
    first_cell = np.unique(group, return_index=True)[1]
    return {
        "group_guess": np.log(per_reach / (1 - per_reach)),
        "group_precision": fish * survival / (1 - survival) * (reaches * (1 - per_reach)) ** 2,
        "group_covariates": shares @ cells.covariates,
        "group_route": cells.level_of["route"][first_cell] + 1,
        "group_year": cells.level_of["year"][first_cell] + 1,
    }


def travel_data(fish: pl.DataFrame, covariates: Sequence[str], cases: Cases | None = None) -> StanData:
    """The travel program's data: each release's means, and the squares about them, so that many fish cost little.

    Args:
        fish: Those with `travel_days`, from `with_flow`.
        covariates: Their names.
        cases: Conditions to predict for.
    """
    routes, route = np.unique(fish["route"].to_numpy(), return_inverse=True)
    _, first, group = np.unique(fish["group"].to_numpy(), return_index=True, return_inverse=True)
    log_pace = np.log(fish["travel_days"].to_numpy() * REFERENCE_KM / fish["distance_km"].to_numpy())
    columns = np.column_stack([log_pace, covariate_matrix(fish, covariates)])
    counts = np.bincount(group)
    means = np.column_stack([np.bincount(group, column) for column in columns.T]) / counts[:, None]
    within = columns - means[group]
    data: dict[str, Any] = {
        "n_route": len(routes),
        "n_group": len(counts),
        "n_covariates": len(covariates),
        "route": route[first] + 1,
        "fish": counts.astype(float),
        "mean_log_pace": means[:, 0],
        "mean_covariates": means[:, 1:],
        "within_squares": within.T @ within,
    }
    cases = cases or Cases.at(route[:0], columns[:0, 1:], covariates)
    return by_name(covariates, means[:, 1:]) | data | cases.stan_data()


def _workload(tables: Tables, config: Config) -> Workload:
    """Every compared model is refitted without each year."""
    one_fit, years = SECONDS_A_FISH * tables["tags"].height, tables["tags"]["date"].dt.year().n_unique()
    return Workload(one_fit, one_fit * years * len(config.survival.compare))


SURVIVAL: Model = Model(
    "survival",
    stan_data,
    {"a": "route", "b": "covariate", **dict.fromkeys(SCALARS)},
    held_out="year",
    tables=("sites", "tags", "routes", "river_flows", "survival", "covariates"),
    tuning=Tuning(init_radius=0.5, parallel_chains=2),
    shortcuts=(fast.LAPLACE,),
    workload=_workload,
)
TRAVEL_TIME: Model = Model(
    "survival",
    travel_data,
    {"a": "route", "b": "covariate", "sigma_group": None, "sigma_fish": None},
    tuning=Tuning(init_radius=0.5),
    program_name=lambda _: "travel_time",
    program_setting="travel_program",
    shortcuts=(fast.LINEAR_PACE,),
    workload=lambda *_: Workload(SECONDS_FOR_TRAVEL),
)
linear_predictor = fast.LAPLACE.predict  # `expected` of both packaged programs


@dataclass(frozen=True, kw_only=True)
class SurvivalFit(Fit):
    """A fit of either program. Its chains have `a` by route, `b` by covariate, and the scalar parameters."""

    routes: list[str]
    covariates: tuple[str, ...]
    surface: Posterior | None = None  # what an edited program predicts, for later stages to read


def survival_recipe(fish: pl.DataFrame, covariates: Sequence[str], like: Mapping[str, str], config: Config) -> Recipe:
    """For the fit of survival to every year.

    Args:
        fish: The tagged fish, from `with_flow`.
        covariates: Their names.
        like: From `like_routes`.
        config: It reads `survival`.
    """
    pooled = pool(fish)
    cells = Cells.of(pooled, covariates, like)
    data = stan_data(cells)
    every_cell = {"n_checked": pooled.height, "checked_fish": cells.histories.sum(axis=1)}
    labels = pooled.select(pl.format("{}, {} km, {} mm", GROUP_NAME, "distance_km", pl.col("size_class") * POOLED_MM))
    heard = cells.histories[:, :3].sum(axis=1)
    return replace(
        SURVIVAL.recipe(config, seed_for(config.seed, "tags"), shortcut=False),
        data=data,
        coords={"route": cells.levels["route"], "covariate": list(covariates), "cell": labels.to_series().to_list()},
        observations=Observations(
            "heard", "tagged fish heard", "cell", heard, [every_cell], "checked_log_lik", "checked_heard"
        ),
        for_the_prior=without_hints(data),
        remark="One observation here is one length class of one release. The stage holds out whole years.",
    )


def travel_recipe(timed: pl.DataFrame, covariates: Sequence[str], config: Config) -> Recipe:
    """For the fit of travel time to the fish that were `timed` to Delta entry. `covariates` label their effects."""
    data = travel_data(timed, covariates)
    labels = timed.unique("group", keep="first").sort("group").select(GROUP_NAME).to_series().to_list()
    pace = np.exp(data["mean_log_pace"])
    return replace(
        TRAVEL_TIME.recipe(config, seed_for(config.seed, "tags"), shortcut=False),
        data=data,
        coords={"route": sorted(set(timed["route"])), "covariate": list(covariates), "release": labels},
        observations=Observations("pace", "days per 100 km", "release", pace, log_scale=np.zeros(len(pace))),
    )


def job(model: Model, recipe: Recipe, fish: pl.DataFrame, effects: Sequence[Effect] = ()) -> Job[SurvivalFit]:
    """An edited program also predicts over these `fish`'s flows, lengths and other `effects`, for later stages."""
    if model.shortcut_for(recipe.program):
        return Job(_fit, recipe, None)
    generated: tuple[str, ...] = ("expected", "new_group_effect")
    if model is SURVIVAL:
        generated += ("new_year_effect", "log_survival")
    grid = Grid.over(fish, list(recipe.coords["route"]), recipe.coords["covariate"], effects, generated)
    return Job(_fit, replace(recipe, data={**recipe.data, **grid.cases.stan_data()}, generated=generated), grid)


def _fit(recipe: Recipe, grid: Grid | None) -> SurvivalFit:
    fit = recipe.fit()
    reported = {name: values for name, values in fit.chains.items() if name not in recipe.generated}
    no_slopes = {"b": np.zeros((*fit.chains["a"].shape[:2], 0))}
    if grid and recipe.observations:  # criticism needs none of the grid's cases
        no_cases = Cases.at(grid.cases.route[:0], grid.cases.covariates[:0], grid.cases.effects).stan_data()
        fit = replace(fit, recipe=replace(recipe, data={**recipe.data, **no_cases}))
    return SurvivalFit.extended(
        fit,
        chains=no_slopes | reported | fit.added,
        routes=list(recipe.coords["route"]),
        covariates=tuple(recipe.coords["covariate"]),
        surface=grid.surface(fit) if grid else None,
    )


@dataclass(frozen=True)
class HeldOutYear:
    groups: list[Row]  # the scores of each release
    diagnostics: Diagnostics


def fold_recipe(cells: Cells, cases: Cases, recipe: Recipe) -> Recipe:
    """For a fit to `cells` that scores and predicts `cases`, with every effect drawn anew."""
    return replace(recipe, data=stan_data(cells, cases), generated=SURVIVAL.generated if cases.route.size else ())


def held_out_year(
    recipe: Recipe, pooled: pl.DataFrame, covariates: Sequence[str], year: int, like: Mapping[str, str] | None = None
) -> HeldOutYear:
    """Scores for each of one year's releases whose route has tags in other years, from a fit to those years.

    Args:
        recipe: From `SURVIVAL.recipe`.
        pooled: Every year's cells, from `pool`.
        covariates: Their names.
        year: The water year to hold out.
        like: From `like_routes`.
    """
    cells = Cells.of(pooled.filter(col("year") != year), covariates, like)
    held = pooled.filter(col("route").is_in(cells.levels["route"]), year=year)
    cases = Cases.of(held, cells.levels["route"], covariates)
    fit = fold_recipe(cells, cases, recipe).fit()
    draws, rows = fit.flat(), []
    for group, own in enumerate(held.partition_by("group", maintain_order=True)):
        about = own.select("group", *GROUP, "peak_flow_cfs").row(0, named=True)
        rows.append(about | _score(cases, cases.group == group, draws) | {"convergence": fit.diagnostics.verdict})
    return HeldOutYear(rows, fit.diagnostics)


def _score(cases: Cases, in_group: np.ndarray, draws: Draws) -> Row:
    counts, total = draws["predicted"][:, in_group].sum(axis=1).astype(int), cases.heard[in_group].sum()
    q10, median, q90 = np.quantile(counts, [0.1, 0.5, 0.9], method="inverted_cdf")
    below, through = np.mean(counts < total), np.mean(counts <= total)
    # A count is a whole number, so it spans a range of quantiles; this is the part of that range within 10-90%.
    inside = (
        (through.clip(0.1, 0.9) - below.clip(0.1, 0.9)) / (through - below) if through > below else 0.1 < below < 0.9
    )
    return {
        "released": total + cases.never[in_group].sum(),
        "heard": total,
        "q10": q10,
        "median": median,
        "q90": q90,
        "elpd": log_mean_exp(draws["log_lik"][:, in_group].sum(axis=1)),
        "covered80": bool(q10 <= total <= q90),
        "covered80_ties_split": float(inside),
    }

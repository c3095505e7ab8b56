"""The model of all the tributaries, scored beside each stream's own models on the same years."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference import comparison, crossval, scores
from springrun.inference.comparison import BASELINE
from springrun.inference.diagnostics import OK, worst, worst_of
from springrun.inference.sampling import FitName, rng_for
from springrun.inference.summaries import log_sd
from springrun.models import joint
from springrun.models.runner import FOLD_DRAWS, Fitting
from springrun.models.stock_recruit.inputs import SpawnerData
from springrun.models.stock_recruit.model import candidate, forecast
from springrun.results.result import Result, Row, table

col = pl.col
JOINT = "joint"
SCHEMES = ("leave_one_out", "leave_future_out")
FEWEST_OTHERS = 4  # of a trap's own seasons to learn from, for a year to be scored
Predictions = dict[tuple[str, int], "joint.HeldOut"]  # by site and brood year
Curves = dict[tuple[str, int], tuple[np.ndarray, str]]  # likewise: draws of ln(outmigrants), and their verdict


def add_joint(sets: list[SpawnerData], tables: Tables, recruits: pl.DataFrame, fitting: Fitting) -> None:
    """Ranks `joint` in each set's comparison, and adds the tables whose names start with it."""
    config, result = fitting.config, fitting.result
    if not (region := joint.prepare(tables, recruits, config, result.notes)):
        return
    sets = [data for data in sets if data.site in region.sites]
    _add_full_fit(region, sets, fitting)
    program = joint.MODEL.program(config.joint)
    if not program.scores:
        result.cautions.append(program.unscored)
        return
    defining = {
        data.site: _all_years(data)
        for data in sets
        if (data.site, data.method) in region.traps["site", "method"].rows()
    }
    ranked = result.tables.get("held_out", pl.DataFrame(schema={"site": pl.String, "brood_year": pl.Int64}))
    rows: list[Row] = []
    for scheme in SCHEMES:
        in_ranking = scheme == config.stock_recruit.validation
        years = {own["brood_year"][held] for own in region.seasons.partition_by("site") for held in _folds(own, scheme)}
        years |= set(ranked.filter(col("site").is_in(region.sites), in_ranking)["brood_year"])
        predictions = joint.hold_out_years(region, scheme, years, fitting)
        curves = _own_curves(list(defining.values()), scheme, fitting)
        rows += _side_by_side(region.seasons, scheme, curves, predictions, config)
        if in_ranking and ranked.height:
            _rank_with_the_others(sets, predictions, config, result)
    if rows:
        result.tables["joint_held_out"] = years_scored = table(rows)
        result.tables["joint_scores"] = pooled = years_scored.group_by("held_out", "model", maintain_order=True).agg(
            **scores.SUMMARY, convergence=worst_of()
        )
        result.metrics |= {
            f"{name}/{how}/crps_log": crps for how, name, crps in pooled["held_out", "model", "crps_log"].rows()
        }


def _add_full_fit(region: joint.Region, sets: list[SpawnerData], fitting: Fitting) -> None:
    result, job = fitting.result, joint.fit_job(region, fitting.config, criticised=True)
    for fit in fitting.run("Joint model", {FitName(None, JOINT): job}).values():
        result.tables["joint_parameters"] = table(joint.parameter_rows(region, fit))
        result.tables["joint_spawners"] = table(joint.spawner_rows(region, fit))
        result.stan_fits |= {FitName(data.site, JOINT, data.method): fit for data in sets}


def _all_years(data: SpawnerData) -> SpawnerData:
    """With the years that some covariate lacks."""
    return replace(data, years=data.every_year, models={BASELINE: ()})


def _folds(seasons: pl.DataFrame, scheme: str) -> dict[int, np.ndarray]:
    every = crossval.folds(seasons.height, scheme, FEWEST_OTHERS)
    return {held: training for held, training in every.items() if len(training) >= FEWEST_OTHERS}


def _score(seasons: pl.DataFrame, brood_year: int, log_forecast: np.ndarray, config: Config, *method: str) -> Row:
    site, mean, cv = seasons.filter(brood_year=brood_year).select("site", "mean", "cv").row(0)
    rng = rng_for(config.seed, "score", site, *method, brood_year)
    return {"brood_year": brood_year} | scores.score(log_forecast, np.log(mean), float(log_sd(cv)), rng)


def _own_curves(sets: list[SpawnerData], scheme: str, fitting: Fitting) -> Curves:
    config, jobs = fitting.config, {}
    for at, data in enumerate(sets):
        if folds := _folds(data.years, scheme):
            jobs[at] = candidate(data, BASELINE, config).job(config, folds, config.stock_recruit.folds)
    fits, failed = fitting.runner.run("Each stream's own curve", jobs)
    for at, reason in failed.items():
        fitting.result.record_failure(f"{sets[at].method} {BASELINE} beside joint", reason, sets[at].site)
    curves = {}
    for at, fit in fits.items():
        for held, fold in fit.folds.items():
            site, year, spawners = sets[at].years.select("site", "brood_year", "spawners").row(held)
            draws = np.log(spawners) + forecast(fold, rng_for(config.seed, scheme, site, year))
            curves[site, year] = draws, (fold.diagnostics or fit.diagnostics).verdict
    return curves


def _side_by_side(
    seasons: pl.DataFrame, scheme: str, curves: Curves, predictions: Predictions, config: Config
) -> Iterator[Row]:
    """As in a forecast, a year that the stream's own curve cannot reach takes its past totals, and says so."""
    for (site,), own in seasons.group_by("site", maintain_order=True):
        for held, training in _folds(own, scheme).items():
            key = site, (year := own["brood_year"][held])
            if key not in predictions:
                continue
            rng = rng_for(config.seed, "naive", scheme, *key)
            naive = scores.naive_forecast(np.log(own["mean"].to_numpy()[training]), FOLD_DRAWS, rng), OK
            shared = predictions[key].log_outmigrants, predictions[key].diagnostics.verdict
            for name, (draws, verdict) in {"naive": naive, BASELINE: curves.get(key, naive), JOINT: shared}.items():
                about = {"held_out": scheme, "site": site, "model": name, "has_own_curve": key in curves}
                yield (
                    about
                    | _score(own, year, draws, config)
                    | {"convergence": worst(verdict, inputs=own["convergence"])}
                )


def _rank_with_the_others(sets: list[SpawnerData], predictions: Predictions, config: Config, result: Result) -> None:
    """A set gains a row only if every one of its years has a joint fold."""
    held_out, compared = result.tables["held_out"], result.tables["comparison"]
    by_set = compared.partition_by("site", "method", as_dict=True, maintain_order=True)
    for data in sets:
        others = held_out.filter(site=data.site, method=data.method).drop_nulls("elpd")
        years = others["brood_year"].unique().sort().to_list()
        if not years or any((data.site, year) not in predictions for year in years):
            continue
        own = table(_joint_year(data, year, predictions[data.site, year], config) for year in years)
        held_out = pl.concat([held_out, own], how="diagonal_relaxed")
        by_set[data.site, data.method] = _reranked(by_set[data.site, data.method], others, own)
    result.tables |= {"held_out": held_out, "comparison": pl.concat(by_set.values(), how="diagonal_relaxed")}


def _joint_year(data: SpawnerData, year: int, held: "joint.HeldOut", config: Config) -> Row:
    key = {"site": data.site, "method": data.method, "run": data.years["run"][0], "model": JOINT}
    verdict = worst(held.diagnostics.verdict, inputs=data.years["convergence"])
    scored = _score(data.years, year, held.log_outmigrants, config, data.method)
    return key | scored | {"elpd": held.elpd, "elpd_refit": held.elpd, "convergence": verdict}


def _reranked(compared: pl.DataFrame, others: pl.DataFrame, own: pl.DataFrame) -> pl.DataFrame:
    """One set's comparison with the joint model in it. Rows with no elpd stay last."""
    years = pl.concat([others, own], how="diagonal_relaxed").group_by("model", maintain_order=True)
    ranks = comparison.rank({str(name): dict(rows["brood_year", "elpd"].rows()) for (name,), rows in years})
    rows = {row["model"]: row for row in compared.to_dicts()}
    errors = own.select(**scores.SUMMARY, convergence=worst_of()).rename({"n": "n_held_out"}).row(0, named=True)
    shared = {name: rows[BASELINE][name] for name in ("site", "method", "run", "n", "scored_on")}
    rows[JOINT] = shared | {"model": JOINT, "exact_refits": own.height} | errors
    return table([*(rows.pop(name) | ranked for name, ranked in ranks.items()), *rows.values()])

"""Each covariate against no covariate on all the years that it has, and not only on those that all share."""

from dataclasses import replace

import polars as pl

from springrun.config.schema import Config
from springrun.inference import comparison, crossval
from springrun.inference.comparison import BASELINE
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import Fitter
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.stock_recruit import fit as fitting
from springrun.models.stock_recruit.inputs import SpawnerData
from springrun.results.result import Result, Row

Key = tuple[str, tuple[int, ...]]  # a model, and the brood years that it is scored on


def score_on_own_years(
    data: SpawnerData, held_out: pl.DataFrame, config: Config, runner: Runner, result: Result
) -> list[Row]:
    """`held_out` has the scores on the shared years, which stand for a covariate that has no others."""
    own, shared_years = _own_data(data, config), tuple(data.years["brood_year"])
    scored = {
        (name, shared_years): (dict(rows["brood_year", "elpd"].rows()), worst(*rows["convergence"]))
        for (name,), rows in held_out.drop_nulls("elpd").group_by("model")
    }
    wanted = {
        (model, tuple(rows.years["brood_year"])): rows for name, rows in own.items() for model in (name, BASELINE)
    }
    jobs = {key: _job(rows, key[0], config) for key, rows in wanted.items() if key not in scored}
    done, failed = runner.run("Stock-recruit, on each covariate's own years", jobs)
    for (name, _), reason in failed.items():
        result.record_failure(f"{data.method} {name} on its own years", reason, data.site)
    for (name, years), (by_position, verdict) in done.items():
        scored[name, years] = {years[at]: elpd for at, elpd in by_position.items()}, verdict
    table = []
    for name, rows in own.items():
        years = tuple(rows.years["brood_year"])
        if all_years := _gain(scored, name, years, config):
            row = comparison.on_both_sets_of_years(all_years, _gain(scored, name, shared_years, config))
            verdict = worst(scored[name, years][1], scored[BASELINE, years][1], inputs=rows.years["convergence"])
            table.append({"model": name} | row | {"convergence": verdict})
            result.cautions += comparison.differing_verdicts(f"{data.site} ({data.method})", name, row)
    return table


def _own_data(data: SpawnerData, config: Config) -> dict[str, SpawnerData]:
    every_year, fewest = data.years if data.every_year is None else data.every_year, config.stock_recruit.min_years
    return {
        name: replace(data, years=years, models={name: (name,), BASELINE: ()})
        for name in data.candidates
        if (years := every_year.drop_nulls(name)).height >= fewest and years[name].n_unique() > 1
    }


def _job(data: SpawnerData, name: str, config: Config) -> Job[tuple[dict[int, float], str]]:
    settings, seed = config.stock_recruit, fitting.seed_of(data, name, config)
    folds = crossval.folds(data.years.height, settings.validation, config.selection.min_training_years)
    model, exact = fitting.model_of(name, config), settings.folds == "exact"
    return Job(fitting.held_out_scores, model, data.series(name), folds, Fitter.of(config), seed, exact)


def _gain(
    scored: dict[Key, tuple[dict[int, float], str]], name: str, years: tuple[int, ...], config: Config
) -> Row | None:
    if (name, years) not in scored or (BASELINE, years) not in scored:
        return None
    (model, _), (baseline, _) = scored[name, years], scored[BASELINE, years]
    return comparison.against_baseline(model, baseline, config.selection) if len(model) > 1 else None

"""The passage-to-spawner stage."""

from collections import defaultdict
from functools import partial

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.inference.crossval import folds
from springrun.inference.diagnostics import FAILED
from springrun.inference.recipe import FitName
from springrun.inference.sampling import Fit, Fitter, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.p2s import inputs, summaries
from springrun.models.p2s.definition import DEFINITION
from springrun.models.p2s.fit import Validation, fit_counts, validate
from springrun.models.p2s.own_years import score_on_own_years
from springrun.models.p2s.recipe import recipe
from springrun.results.result import Result, Row


def estimate_p2s(tables: Tables, config: Config, runner: Runner | None = None) -> Result:
    """Fit spawners to passage in `adults` (Eq. 1-5 of the passage report), with each covariate in turn.

    Each is fitted on all the years it has, and they are compared on the years they share. Gives the tables
    `parameters`, `comparison`, `selection`, `forecasts` and `filled`, and the draws "STREAM COVARIATE".
    """
    runner, fitter, program, result = runner or Runner(), Fitter.of(config), DEFINITION.program(config.p2s), Result()
    streams = inputs.prepare(tables, config, result.notes)
    if not streams:
        raise MissingInputs("no stream in adults.csv has enough years with both passage and a spawner survey")
    result.cautions += [] if program.scores else [program.unscored]
    fit_jobs, check_jobs = {}, {}
    for stream in streams:
        shared = stream.years_for(stream.shared)
        training = folds(shared.height, config.p2s.validation, config.selection.min_training_years)
        if not training:
            result.notes.append(f"{stream.name} has too few years for leave-future-out.")
        for name in stream.covariates:
            seed = seed_for(config.seed, "p2s", stream.name, name)
            fit_jobs[stream.name, name] = Job(
                fit_counts, inputs.Counts.of(stream.years_for([name]), name), program, fitter, seed
            )
            if name in stream.shared and training and program.scores:
                check_jobs[stream.name, name] = Job(
                    validate, inputs.Counts.of(shared, name), training, program, fitter, seed
                )
    fits, failed = runner.run("Passage to spawner", fit_jobs)
    checks, failed_checks = runner.run("Passage to spawner, held out", check_jobs)

    rows: dict[str, list[Row]] = defaultdict(list)
    for stream in streams:
        own_fits = {name: fit for (owner, name), fit in fits.items() if owner == stream.name}
        own_checks = {name: check for (owner, name), check in checks.items() if owner == stream.name}
        own = _summarise(stream, own_fits, own_checks, config, result)
        if own_checks:
            own["own_years"] = score_on_own_years(stream, own_checks, config, runner, result)
        for name in [*(row["covariate"] for row in own["comparison"] if row["covariate"] in own_fits), *own_fits]:
            result.stan_fits[FitName(stream.name, name)] = partial(recipe, stream, name, config)
        for name, some in own.items():
            rows[name] += [{"stream": stream.name, "method": stream.method, **row} for row in some]
    for table, lost in (("parameters", failed), ("comparison", failed_checks)):
        for (owner, name), reason in lost.items():
            result.record_failure(f"{name} {table}", reason, owner)
            rows[table].append({"stream": owner, "covariate": name, "convergence": FAILED})
    result.add_rows(rows)
    return result


def _summarise(
    stream: inputs.Stream, fits: dict[str, Fit], checks: dict[str, Validation], config: Config, result: Result
) -> summaries.Rows:
    surveyed = stream.years_for([])
    odd = surveyed.filter(pl.col("spawners") > pl.col("passage"))["year"].to_list()
    if odd:
        result.cautions.append(
            f"{stream.name}: more spawners than passage in {odd}, so passage missed fish or the survey overcounted."
        )
    rows: summaries.Rows = defaultdict(list)
    rows["sample_sizes"] = [
        {
            "n": surveyed.height,
            "n_compared": stream.years_for(stream.shared).height,
            "more_spawners_than_passage": len(odd),
        }
    ]
    rows["screen"] = summaries.screen(stream)
    for name, fit in fits.items():
        result.record_fit(name, fit.diagnostics, stream.name)
        described, result.draws[f"{stream.name} {name}"] = summaries.describe_fit(stream, name, fit, config.seed)
        for table, some in described.items():
            rows[table] += some
    for name, check in checks.items():
        result.record_fit(f"{name} on shared years", check.diagnostics, stream.name)
        for held, diagnostics in check.refitted.items():
            result.record_fit(
                f"{name} without {stream.years_for(stream.shared)['year'][held]}", diagnostics, stream.name
            )
    if "no_covariate" in fits:
        rows["filled"] = summaries.fill_in(stream, fits, config.p2s.fill_with, config.seed)
    if "no_covariate" in checks:
        rows |= summaries.compare(stream, checks, config)
        result.metrics |= {
            f"{stream.name}/{key}": rows["selection"][0][key] for key in ("winner_elpd", "selection_gain")
        }
    return rows

"""The stock-recruit stage: every model for every site and spawner method, compared out of sample."""

from collections import defaultdict
from functools import partial

import numpy as np
import polars as pl
from scipy.special import ndtr

from springrun.config.inputs import SpawnerSet
from springrun.config.schema import Config
from springrun.data.schemas import METHODS, Tables
from springrun.errors import MissingInputs
from springrun.inference.comparison import BETTER, TOO_FEW, scored_on
from springrun.inference.diagnostics import FAILED
from springrun.inference.recipe import FitName
from springrun.inference.sampling import Fitter
from springrun.jobs.runner import Runner
from springrun.models.abundance import doubt_missed_weeks, outmigrants
from springrun.models.stock_recruit import fit as fitting
from springrun.models.stock_recruit import inputs, summaries
from springrun.models.stock_recruit.against_joint import add_joint
from springrun.models.stock_recruit.definition import DEFINITION
from springrun.models.stock_recruit.own_years import score_on_own_years
from springrun.models.stock_recruit.recipe import recipe
from springrun.results import cautions
from springrun.results.result import Result, Row, table

col = pl.col


def estimate_stock_recruit(
    tables: Tables, abundance: Tables, config: Config, runner: Runner | None = None, p2s: Tables | None = None
) -> Result:
    """Fit outmigrants to spawners in `adults` (Eq. 2, 3 of the stock-recruit report), and rank the covariates.

    `abundance` is that stage's tables, or empty when `tables` has outmigrants. Gives the tables `comparison`,
    `selection`, `parameters` and `held_out`, and the draws "SITE METHOD MODEL".
    """
    runner, settings, fitter, result = runner or Runner(), config.stock_recruit, Fitter.of(config), Result()
    abundance = doubt_missed_weeks(abundance, tables["catch"], config, result.notes)
    recruits = outmigrants(tables, abundance, config.run, result.notes, config.season.years_since_spawning)
    if recruits.is_empty() or tables["adults"].is_empty():
        raise MissingInputs("it needs adults.csv, and catch.csv or outmigrants.csv")
    filled = (p2s or {}).get("filled") if settings.filled_spawners else None
    if settings.filled_spawners and filled is None:
        result.notes.append("filled_spawners is on, but p2s filled in no years.")
    sets = inputs.spawner_sets(tables, recruits, settings.sets)
    prepared = [data for item in sets if (data := inputs.prepare(tables, recruits, item, config, result.notes, filled))]
    if settings.validation == "leave_future_out":
        short = [data for data in prepared if data.years.height <= config.selection.min_training_years]
        result.notes += [f"{data.site} ({data.method}) has too few years for leave-future-out." for data in short]
        prepared = [data for data in prepared if data.years.height > config.selection.min_training_years]
    if not prepared:
        raise MissingInputs("no site has enough years with both adults and outmigrants. " + " ".join(result.notes))

    program = DEFINITION.program(settings)
    result.cautions += [] if program.scores else [program.unscored]
    jobs = {
        (at, name): fitting.job(data, name, config, fitter, program.scores)
        for at, data in enumerate(prepared)
        for name in data.models
    }
    done, failed = runner.run("Stock-recruit models", jobs)
    rows: dict[str, list[Row]] = defaultdict(list)
    for at, data in enumerate(prepared):
        fits = {name: done[at, name] for name in data.models if (at, name) in done}
        if program.scores and "no_covariate" in fits:
            own = _summarise(data, fits, config, result)
            own["own_years"] = score_on_own_years(data, table(own["held_out"]), config, runner, result)
        else:
            own = _without_scores(data, fits, result)
        best_first = [row["model"] for row in own["comparison"] if row["model"] in fits] or fits
        result.stan_fits |= {
            FitName(data.site, name, data.method): partial(recipe, data, name, config) for name in best_first
        }
        for name in data.models:
            if (at, name) in failed:
                result.record_failure(f"{data.method} {name}", failed[at, name], data.site)
                own["comparison"].append({"model": name, "convergence": FAILED})
        for name, some in own.items():
            rows[name] += [
                {"site": data.site, "method": data.method, "run": data.years["run"][0], **row} for row in some
            ]
    rows["selection"] = _with_chance_passes(rows["selection"], config.selection.standard_errors)
    rows["overlap"] = _overlap(tables, recruits, sets)
    result.add_rows(rows)
    if settings.joint:
        add_joint(prepared, tables, recruits, config, runner, result)
    seasons = pl.concat(
        data.years.select("site", "brood_year", "cautions", method=pl.lit(data.method)) for data in prepared
    )
    result.tables = cautions.attach(result.tables, seasons, ["site", "method"], "brood_year")
    for data in prepared:
        if doubtful := cautions.count_seasons(data.years["cautions"]):
            result.notes.append(f"{data.site} ({data.method}): {doubtful}.")
    return result


def _without_scores(data: inputs.SpawnerData, fits: summaries.Fits, result: Result) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = defaultdict(list)
    for name, fit in fits.items():
        parameters, result.draws[f"{data.site} {data.method} {name}"] = summaries.parameters(data, name, fit)
        rows["parameters"] += parameters
        result.record_fit(f"{data.method} {name}", fit.fit.diagnostics, data.site)
    return rows


def _summarise(data: inputs.SpawnerData, fits: summaries.Fits, config: Config, result: Result) -> dict[str, list[Row]]:
    settings, label = config.stock_recruit, f"{data.site} {data.method}"
    rows: dict[str, list[Row]] = defaultdict(list)
    rows["held_out"] = summaries.held_out_years(data, fits, config)
    held_out = table(rows["held_out"])
    ranked = summaries.compare(data, fits, held_out)
    observations = scored_on(settings.validation, data.years["brood_year"], data.years["mean"])
    rows["comparison"] = [row | {"scored_on": observations} for row in ranked]
    selection = summaries.select(data, fits, held_out, ranked, config)
    rows["selection"], rows["correlations"] = [selection], summaries.correlations(data)
    for row in ranked:
        name, fit = row["model"], fits.get(row["model"])
        rows["forecast_error"].append(summaries.forecast_error(data, fit, row, config.seed))
        if fit is None:
            per_spawner = np.log(np.median(data.years["mean"].to_numpy()) / data.mean_spawners)
            rows["productivity"].append(summaries.productivity(row | {"alpha": per_spawner}, settings.eggs_per_spawner))
            continue
        rows["productivity"].append(summaries.productivity(row, settings.eggs_per_spawner))
        parameters, result.draws[f"{label} {name}"] = summaries.parameters(data, name, fit)
        rows["parameters"] += parameters
        result.record_fit(f"{data.method} {name}", fit.fit.diagnostics, data.site)
        for held, fold in fit.folds.items():
            result.record_fit(
                f"{data.method} {name} without {data.years['brood_year'][held]}", fold.diagnostics, data.site
            )
        if (
            len(pair := data.models[name]) == 2
            and abs(r := np.corrcoef(data.years[pair[0]], data.years[pair[1]])[0, 1]) > settings.collinear_above
        ):
            result.cautions.append(
                f"{label}: {pair[0]} and {pair[1]} are collinear (r = {r:.2f}); their effects cannot be told apart."
            )
    if (winner := rows["productivity"][0])["impossible"]:
        result.cautions.append(
            f"{label}: productivity implies {winner['egg_survival_pct']:,.0f}% egg survival, so the trap counts fish "
            "that these spawners did not produce, or spawners are undercounted."
        )
    shown = next((row["model"] for row in ranked if data.models.get(row["model"])), ranked[0]["model"])
    rows["curves"], rows["fitted"] = summaries.curves(data, shown, fits[shown], config.seed)
    result.draws[f"{label} held out"] = summaries.held_out_draws(data, fits)
    result.metrics |= {
        f"{label}/{key}": selection[key]
        for key in ("winner_elpd", "winner_mae_rel", "selection_mae_rel", "selection_gain")
    }
    return rows


def _with_chance_passes(selections: list[Row], standard_errors: float) -> list[Row]:
    """Each set is a separate test, so among several a pass says less than it seems to."""
    tested = sum(row["verdict"] != TOO_FEW for row in selections)
    rate = float(ndtr(-standard_errors))
    words = (
        f" Of the {tested} sets tested, about {tested * rate:.1f} would pass by chance alone, and at least one does "
        f"{1 - (1 - rate) ** tested:.0%} of the time."
    )
    return [
        row | {"in_words": row["in_words"] + words * (row["verdict"] == BETTER and tested > 1)} for row in selections
    ]


def _overlap(tables: Tables, recruits: pl.DataFrame, sets: list[SpawnerSet]) -> list[Row]:
    """Table 2: the years of each kind of data, and how many have outmigrants too."""
    rows = []
    for item in {item.site: item for item in sets}.values():
        years = recruits.filter(col("site") == item.site)
        row = {"site": item.site, "run": years["run"].first(), "outmigrants": years.height}
        for method in dict.fromkeys(METHODS.values()):
            counted = inputs.spawner_counts(tables, item.model_copy(update={"method": method}), with_error=False)
            row |= {method: counted.height, f"{method}_overlap": counted.join(years, on="brood_year").height}
        rows.append(row)
    return rows

"""The stock_recruit stage: every model for every site and spawner method, compared out of sample."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.prepare.covariates import pairing
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.inference.comparison import BASELINE, scored_on
from springrun.jobs.runner import Runner
from springrun.models import joint, records
from springrun.models.abundance import doubt_missed_weeks, outmigrants
from springrun.models.runner import Compared, Fitting, Unit
from springrun.models.stock_recruit import inputs, model
from springrun.models.stock_recruit import tables as report
from springrun.models.stock_recruit.against_joint import add_joint
from springrun.models.stock_recruit.figures import figures
from springrun.results import cautions
from springrun.results.result import Result
from springrun.results.stage import Context, MainTable, Output, Pointwise, Scores, Section, Stage, Support


def estimate_stock_recruit(
    tables: Tables, abundance: Tables, config: Config, runner: Runner, p2s: Tables | None = None
) -> Result:
    """Gives the tables `comparison`, `selection`, `parameters` and `held_out`, and the draws "SITE METHOD MODEL"."""
    settings, fitting = config.stock_recruit, Fitting(config, runner, result := Result())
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

    named = {name for data in prepared for own in data.models.values() for name in own}
    result.notes += pairing(tables["covariates"], named)
    units = [_unit(data, config) for data in prepared]
    scorer = partial(report.score_year, seed=config.seed)
    for data, compared in zip(prepared, fitting.compare("Stock-recruit", units, settings.folds, scorer), strict=True):
        _add_parameters(data, compared, fitting)
        if BASELINE in compared.validated and compared.comparison:
            _add_comparison(data, compared, fitting)
    fitting.rows["selection"] = report.with_chance_passes(fitting.rows["selection"], config.selection.standard_errors)
    fitting.rows["overlap"] = report.overlap(tables, recruits, sets)
    fitting.finish()
    if settings.joint:
        add_joint(prepared, tables, recruits, fitting)

    seasons = pl.concat(
        data.years.select("site", "brood_year", "cautions", method=pl.lit(data.method)) for data in prepared
    )
    result.tables = cautions.attach(result.tables, seasons, ["site", "method"], "brood_year")
    for data in prepared:
        if doubtful := cautions.count_seasons(data.years["cautions"]):
            result.notes.append(f"{data.site} ({data.method}): {doubtful}.")
    return result


def _unit(data: inputs.SpawnerData, config: Config) -> Unit:
    on_own_years = {}
    for name in data.candidates:
        years = data.every_year.drop_nulls(name)
        if years.height >= config.stock_recruit.min_years and years[name].n_unique() > 1:
            own = replace(data, years=years, models={name: (name,), BASELINE: ()})
            on_own_years[name] = model.candidate(own, name, config), model.candidate(own, BASELINE, config)
    labels = {"site": data.site, "method": data.method, "run": data.years["run"][0]}
    return Unit(labels, {name: model.candidate(data, name, config) for name in data.models}, on_own_years)


def _add_parameters(data: inputs.SpawnerData, compared: Compared, fitting: Fitting) -> None:
    label, result = f"{data.site} {data.method}", fitting.result
    for name in [row["model"] for row in compared.comparison] or compared.validated:
        curve = model.curve_of(name, fitting.config)
        rows, result.draws[f"{label} {name}"] = report.parameters(data, name, compared.validated[name].fit, curve)
        fitting.add("parameters", compared.unit.labels | {"model": name}, rows)
        if len(data.models[name]) != 2:
            continue
        first, second = data.models[name]
        r = np.corrcoef(data.years[first], data.years[second])[0, 1]
        if abs(r) > fitting.config.stock_recruit.collinear_above:
            result.cautions.append(
                f"{label}: {first} and {second} are collinear (r = {r:.2f}); their effects cannot be told apart."
            )


def _add_comparison(data: inputs.SpawnerData, compared: Compared, fitting: Fitting) -> None:
    """Tables 3 to 5, and those that test the selection."""
    config, result, label = fitting.config, fitting.result, f"{data.site} {data.method}"
    naive = report.naive_years(compared.unit.first, config)
    ranked = report.table_3(compared, naive)
    observations = scored_on(config.stock_recruit.validation, data.years["brood_year"], data.years["mean"])
    high_k = [fold.inner_high_k for own in compared.validated.values() for fold in own.folds.values()]
    selection = compared.selection[0] | {
        "naive_mae_rel": ranked[-1]["mae_rel"],
        "inner_high_k_share": np.mean(high_k) / (data.years.height - 1),
    }
    naive_alpha = np.log(np.median(data.years["mean"].to_numpy()) / data.mean_spawners)
    productivity = [
        report.productivity({"alpha": naive_alpha} | row, config.stock_recruit.eggs_per_spawner) for row in ranked
    ]
    shown = next((row["model"] for row in ranked if data.models.get(row["model"])), ranked[0]["model"])
    curves, fitted = report.curves(data, compared.unit.candidates[shown], compared.validated[shown], config.seed)
    rows = {
        "held_out": [*naive, *compared.held_out],
        "comparison": [row | {"scored_on": observations} for row in ranked],
        "selection": [selection],
        "own_years": compared.own_years,
        "correlations": report.correlations(data),
        "forecast_error": [
            report.forecast_error(data, compared.validated.get(row["model"]), row, config.seed) for row in ranked
        ],
        "productivity": productivity,
        "curves": curves,
        "fitted": fitted,
    }
    for name, some in rows.items():
        fitting.add(name, compared.unit.labels, some)
    if productivity[0]["impossible"]:
        result.cautions.append(
            f"{label}: productivity implies {productivity[0]['egg_survival_pct']:,.0f}% egg survival, so the trap "
            "counts fish that these spawners did not produce, or spawners are undercounted."
        )
    result.draws[f"{label} held out"] = report.held_out_draws(data, compared.validated)
    for key in ("winner_elpd", "winner_mae_rel", "selection_mae_rel", "selection_gain"):
        result.metrics[f"{label}/{key}"] = selection[key]


def _run(context: Context) -> Result:
    return estimate_stock_recruit(
        context.tables, context.tables_of("abundance"), context.config, context.runner, context.tables_of("p2s")
    )


def _support(tables: Tables, config: Config) -> Support:
    adults, fewest = tables["adults"].filter(pl.col("count") > 0), config.stock_recruit.min_years
    paired = records.recruit_years(tables, config).join(adults, on=["stream", "year"])
    met = records.largest_group(paired, "site", "method") >= fewest
    return Support(met, f"{fewest} years with adults and outmigrants")


STAGE: Stage = Stage.of(
    model.MODEL,
    _run,
    keys=("stock_recruit", "joint", "jpe", "covariates", "selection", "run", "season"),
    models=(replace(joint.MODEL, is_fitted=lambda config: config.stock_recruit.joint),),
    needs=("abundance",),
    needs_if={"p2s": lambda config: config.stock_recruit.filled_spawners},
    outputs={
        "selection": Output(
            "How much of each win is real", shown="site_name method n verdict winner selection_gain selection_gain_se"
        ),
        "comparison": Output(
            "Table 3. Models compared",
            (
                "site method model n r2 alpha sigma_p gamma_q025 gamma_median gamma_q975 gamma_cv mae mae_rel "
                "elpd_loo elpd_diff elpd_diff_se"
            ),
            shown="site_name method model n r2 mae_rel elpd_diff elpd_diff_se",
        ),
        "own_years": Output(
            "Each covariate against no covariate: on all its own years, and on those that every covariate has",
            shown="site_name method model n gain gain_se shared_n shared_gain shared_gain_se verdict",
        ),
        "joint_scores": Output(
            "The model of all the tributaries, beside each stream's own",
            shown="held_out model n mae_rel crps_log coverage80",
        ),
        "joint_parameters": Output("Its parameters", shown="parameter site_name median q025 q975"),
        "overlap": Output("Table 2. Years of data"),
        "productivity": Output(
            "Table 4. Productivity and implied egg survival",
            shown="site_name method model outmigrants_per_spawner egg_survival_pct impossible",
        ),
        "forecast_error": Output(
            "Table 5. Forecast error", shown="site_name method model parameters_cv process_cv mae_rel"
        ),
    },
    figures=figures,
    main=MainTable(
        "comparison",
        "model n r2 sigma_p gamma_median mae_rel elpd_diff elpd_diff_se convergence",
        split_by="site method",
    ),
    section=Section(
        "Spawners to outmigrants",
        (
            "The best of many models always looks good on the years that chose it. So the choice is also made "
            "again without each year, and a covariate earns its place only if that still beats using none."
        ),
        place=40,
    ),
    scores=Scores(pointwise=Pointwise("held_out", "brood_year")),
    support=_support,
)

"""A model that a user made, in the workspace's models/NAME.py, as a stage like any other."""

import runpy
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.reading.table import read_any_columns
from springrun.data.schemas import PREPARED, Column
from springrun.errors import MissingInputs, SpringrunError, suggest
from springrun.inference import comparison, scores
from springrun.inference.model import Model
from springrun.inference.sampling import FitName, Observations, StanData
from springrun.models.comparison_figure import held_out_figures, ranking_figures
from springrun.models.covariates import Design, check_names, with_yearly
from springrun.models.runner import Candidate, Compared, Fitting, Unit, Validated, parameter_rows
from springrun.results.draws import Posterior
from springrun.results.figures import Figure
from springrun.results.result import Result, Row
from springrun.results.stage import Context, MainTable, Output, Pointwise, Scores, Section, Stage
from springrun.workspace import Workspace

col = pl.col
RESERVED = ("site", "stream", "method", "model", "covariate", "run", "held_out")  # name a result's row in other ways


def own_stage(name: str, file: Path) -> Stage:
    """A mistake in the file becomes the stage's `fault`, so that it stops no command that does not run the stage."""
    try:
        model, fault = _load(file, file.read_bytes()), None
    except SpringrunError as error:
        model, fault = Model(name, dict), str(error)
    year = _year_column(model)
    stage = Stage.of(
        model,
        partial(_run, model, file),
        keys=("selection", "dataset"),
        own_files=lambda config: [own for own in (f"models/{file.name}", model.settings(config).table) if own],
        fault=fault,
        outputs={
            "selection": Output(
                "How much of the win is real", shown="site_name n verdict winner selection_gain selection_gain_se"
            ),
            "comparison": Output("Models compared", shown="site_name model n elpd_diff elpd_diff_se mae coverage80"),
            "parameters": Output("Parameters", shown="site_name model parameter median q025 q975"),
        },
        figures=partial(_figures, model),
        main=MainTable(
            "comparison",
            "model n elpd_loo elpd_diff elpd_diff_se mae coverage80 convergence",
            split_by="site" if model.unit else "",
        ),
        section=Section(name.replace("_", " ").capitalize(), f"Your own model, from models/{file.name}.", place=100),
        scores=Scores(pointwise=Pointwise("held_out", year)),
        optional=True,
    )
    return replace(stage, tables=tuple(dict.fromkeys(["sites", "covariates", *model.tables])))


@cache
def _load(file: Path, _content: bytes) -> Model:
    """Run once for each content of the file, and from its text, so that no stale copy of it is ever used."""
    with _blamed_on(file):
        model = runpy.run_path(str(file)).get("MODEL")
    where = f"models/{file.name}"
    if not isinstance(model, Model) or model.name != file.stem:
        raise SpringrunError(f'{where} must end with MODEL = springrun.Model("{file.stem}", ...).')
    if not model.observed or not model.held_out:
        raise SpringrunError(f"{where}: the Model needs `observed` and `held_out`, each the name of a column.")
    for name in set(model.tables) - set(PREPARED):
        raise SpringrunError(f"{where}: there is no input table '{name}'. {suggest(name, PREPARED)}")
    return model


@contextmanager
def _blamed_on(file: Path) -> Iterator[None]:
    """An error that the user's code raises names their file and line, with no traceback."""
    try:
        yield
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
        cause = " ".join(str(error).split("\n\n")[0].split())[:400]
        if isinstance(error, SyntaxError) and error.filename == str(file):
            lines, cause = [error.lineno], error.msg
        place = f", line {lines[-1]}" if lines else ""
        code = file.read_text(encoding="utf-8", errors="replace").splitlines()
        shown = f"\n    {code[lines[-1] - 1].strip()}" if lines and lines[-1] and lines[-1] <= len(code) else ""
        raise SpringrunError(f"models/{file.name}{place}: {type(error).__name__}: {cause}{shown}") from None


def _year_column(model: Model) -> str:
    """What held_out.csv calls the column that is held out."""
    return f"{model.held_out}_left_out" if model.held_out in RESERVED else model.held_out


def _run(model: Model, file: Path, context: Context) -> Result:
    """Fits each model in `NAME.compare` to each unit, and ranks them on held-out rows."""
    config, settings = context.config, model.settings(context.config)
    fitting = Fitting(config, context.runner, result := Result())
    rows = _usable_rows(model, _rows(model, file, context), context, result.notes)
    checked = replace(model, stan_data=partial(_stan_data, model, file), held_out=_year_column(model))
    by_unit = rows.sort(model.unit, maintain_order=True).partition_by(model.unit) if model.unit else [rows]
    units = [unit for own in by_unit if (unit := _unit(checked, own, model.held_out, config, result.notes))]
    if not units:
        raise MissingInputs("nothing is left to fit. " + " ".join(result.notes))

    every = fitting.compare(model.name, units, settings.folds, _score)
    if not any(compared.validated for compared in every):  # a mistake in the model, and not in one site's data
        raise SpringrunError(f"No {model.name} model could be fitted. {next(iter(fitting.failed.values()))}")
    for compared in every:
        _add_tables(compared, fitting, settings.validation)
    return fitting.finish()


def _rows(model: Model, file: Path, context: Context) -> pl.DataFrame:
    tables, path = dict(context.tables), model.settings(context.config).table
    if path:
        table_file = Workspace.find().programs_root / path
        if not table_file.is_file():
            raise SpringrunError(f"There is no {path}. Put the table there, or set {model.name}.table to its path.")
        required = [Column(model.observed, "number", blank=True), Column(model.held_out, "text")]
        if model.unit:
            required.append(Column(model.unit, "name"))
        if model.rows:  # it may make those columns itself
            required = []
        tables[model.name] = read_any_columns(table_file, model.name, required, context.config.dataset)
    if not model.rows:
        if not path:
            raise SpringrunError(f"{model.name}.table is null, so the Model in models/{file.name} needs `rows`.")
        return tables[model.name]
    with _blamed_on(file):
        rows = pl.DataFrame(model.rows(tables))
    for name in (model.observed, model.held_out, model.unit):
        if name and name not in rows.columns:
            raise SpringrunError(f"models/{file.name}: `rows` gives no column '{name}'. {suggest(name, rows.columns)}")
    return rows


def _usable_rows(model: Model, rows: pl.DataFrame, context: Context, notes: list[str]) -> pl.DataFrame:
    """Those that have the observation and every compared covariate, so that all models are scored on the same rows."""
    names = list(dict.fromkeys(name for own in model.settings(context.config).compare.values() for name in own))
    of_the_rows, yearly = set(rows.columns) - {model.observed}, set[str]()
    if "year" in rows.columns and {"stream", "site"} & set(rows.columns):
        yearly = set(context.tables["covariates"]["covariate"]) - set(rows.columns)
    check_names(names, of_the_rows | yearly, f"{model.name}.compare")
    if wanted := [name for name in names if name in yearly]:
        if "stream" not in rows.columns:
            streams = dict(context.tables["sites"].select("site", "stream").rows())
            rows = rows.with_columns(stream=col("site").replace(streams))
        rows = with_yearly(rows, context.tables["covariates"], wanted, col("year"), as_given=True)
        notes.append(
            f"From covariates.csv, by each row's stream, and its year as that file gives it: {', '.join(wanted)}."
        )
    rows = rows.fill_nan(None)
    for name in filter(None, dict.fromkeys([model.observed, model.held_out, model.unit, *names])):
        if lacking := rows[name].null_count():
            notes.append(f"{lacking} of {rows.height} rows have no {name}, and are left out of every model.")
            rows = rows.drop_nulls(name)
    return rows


def _unit(model: Model, rows: pl.DataFrame, held_out: str, config: Config, notes: list[str]) -> Unit | None:
    settings, site = model.settings(config), str(rows[model.unit][0]) if model.unit else None
    place, years = site or model.name, rows[held_out].n_unique()
    fewest = settings.min_years
    if settings.validation == "leave_future_out":
        fewest = max(fewest, config.selection.min_training_years + 1)
    if years < fewest:
        notes.append(f"{place} is not fitted: it has {years} values of {held_out}, and needs {fewest}.")
        return None
    observed = Observations(model.observed, model.observed, held_out, rows[model.observed].to_numpy())
    candidates = {}
    for name, covariates in settings.compare.items():
        if constant := [own for own in covariates if rows[own].n_unique() < 2]:
            notes.append(f"{place}: {name} is not fitted, since {constant[0]} does not vary there.")
            continue
        design = Design.of(rows, covariates)
        matrix = pl.Series("covariates", design.matrix(rows), pl.Array(pl.Float64, len(design.effects)))
        own_rows, year_of_row = rows.with_columns(matrix), rows[held_out].to_numpy()
        candidates[name] = Candidate(model, FitName(site, name), own_rows, year_of_row, observed, design.effects)
    return Unit({"site": site} if site else {}, candidates) if candidates else None


def _stan_data(model: Model, file: Path, fitted: pl.DataFrame, cases: pl.DataFrame) -> StanData:
    """The user's function, run here and not in a worker. A fit is cached by these data, so an edit always counts."""
    with _blamed_on(file):
        given = model.stan_data(fitted, cases)
    if not isinstance(given, Mapping):
        raise SpringrunError(f"models/{file.name}: `stan_data` must return a dict of the program's data.")
    data = {}
    for name, value in given.items():
        array = value.to_numpy() if isinstance(value, pl.Series | pl.DataFrame) else np.asarray(value)
        if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
            raise SpringrunError(
                f"models/{file.name}: `stan_data` gives text or an empty cell in {name}, and Stan takes only numbers."
            )
        array = array.astype(int) if array.dtype.kind == "b" else array
        data[name] = np.ascontiguousarray(array) if array.ndim else array.item()
    return data


def _score(candidate: Candidate, validated: Validated, held: int) -> Row:
    """A year's rows are held out together, so the forecast that is scored is of their mean."""
    observed = candidate.observations.values[candidate.place_of_row == held]
    forecast = validated.folds[held].draws["predicted"].mean(axis=1, dtype=float)
    return {"rows": len(observed)} | scores.plain_score(forecast, float(observed.mean()))


def _add_tables(compared: Compared, fitting: Fitting, scheme: str) -> None:
    labels, first = compared.unit.labels, compared.unit.first
    observations = comparison.scored_on(scheme, first.year_of_row, first.observations.values)
    fitting.add("comparison", labels, [row | {"scored_on": observations} for row in compared.comparison])
    fitting.add("held_out", labels, compared.held_out)
    fitting.add("selection", labels, compared.selection)
    for name, validated in compared.validated.items():
        chains = validated.fit.scalars()
        fitting.add("parameters", labels | {"model": name}, parameter_rows(chains, validated.diagnostics.verdict))
        draws = Posterior({key.replace("/", "_"): values for key, values in chains.items()})
        fitting.result.draws[" ".join([*labels.values(), name])] = draws
    for row in compared.comparison:
        fitting.result.metrics["/".join([*labels.values(), row["model"], "elpd_loo"])] = row["elpd_loo"]


def _figures(model: Model, result: Result) -> Iterator[Figure]:
    if "held_out" not in result.tables:
        return
    by = ["site", "model"] if model.unit else ["model"]
    yield from held_out_figures(result.tables["held_out"], by, _year_column(model), model.observed, log=False)
    yield from ranking_figures(result.tables["comparison"], "site" if model.unit else None, "model", model.name)

"""The egg-survival report."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from springrun.jobs.job import Job
from springrun.models.egg import figures as drawn
from springrun.models.egg.survival import MODELS
from springrun.report.export.items import A_MAP, Item, Lacking, Report, Source, figure, table
from springrun.results.figures import Canvas

col = pl.col
REPORTS_MODELS = ("A", "B", "C", "D")
EQUATIONS = "It holds equations, and no result. docs/egg-survival.md has them, with our corrections."
NO_LOGGERS = "It needs the loggers along the creek, whose temperatures are not public."
NO_CARCASSES = "It needs the carcasses' lengths, which are not among the input tables."
FITS = {
    "by_year": "Observed and predicted survival by brood year, model {}.",
    "survival": "Observed against predicted survival, model {}. The dashed line is 1:1.",
    "passage": "Observed against predicted juvenile passage, model {}. The dashed line is 1:1.",
}
BY_EGGS = {21: ("r2",), 22: ("Tcrit", "Tmid"), 23: ("U", "Lflow_crit")}
BY_YEAR = dict(enumerate(("r2", "Tcrit", "bT", "U", "Tmid", "Lflow_crit", "Lflow_b"), 24))
TABLES = {
    4: ("Each model's fit, and its error on held-out years.", "comparison"),
    5: ("The parameters, with standard errors and 95% limits.", "parameters"),
    6: ("The parameters' limits over the bootstrap.", "bootstrap"),
    7: ("The parameters when every year's input errs the same way.", "systematic_error"),
    8: ("The parameters' elasticity to each year's input.", "elasticity"),
    9: ("The parameters by the source of the temperatures.", "temperature_source"),
}


def items(source: Source) -> Iterator[Item]:
    rows = partial(_of_the_stream, source)
    yield table(1, "The parameters of each model.", _parameters_by_model)
    yield table(2, "Daily survival in each model.", EQUATIONS)
    yield table(3, "From eggs to outmigrants.", EQUATIONS)
    for number, (caption, name) in TABLES.items():
        yield table(number, caption, partial(rows, name))
    yield figure(1, "The creek.", A_MAP)
    yield figure(2, "The temperature loggers.", NO_LOGGERS)
    yield figure(3, "Temperature along the creek, and the redds.", NO_LOGGERS)
    yield figure(4, "The lengths of carcasses.", NO_CARCASSES)
    yield figure(5, "Eggs per female, by three methods.", NO_CARCASSES)
    for number, counted in ((6, "passage"), (7, "redds")):
        yield figure(
            number, f"The changes to each year's {counted} that test the fit.", partial(_changes, source, counted)
        )
    fits = [(model, panel) for model in REPORTS_MODELS for panel in FITS]
    for number, (model, panel) in enumerate(fits, 8):
        yield figure(number, FITS[panel].format(model), partial(_fit, source, model, panel))
    yield figure(
        20, "Each model's R² over the bootstrap: 50 and 95% ranges.", lambda: Job(drawn.r2_spread, rows("bootstrap"))
    )
    for number, names in BY_EGGS.items():
        caption = f"{' and '.join(names)} under other numbers of eggs per redd.".replace("r2", "R²")
        yield figure(number, caption, partial(_sensitivity, source, "eggs_per_redd", names))
    for number, name in BY_YEAR.items():
        caption = f"The range of {name} when one year's input moves by up to 2 SD.".replace("r2", "R²")
        yield figure(number, caption, partial(_sensitivity, source, "yearly_error", (name,)))
    yield figure(
        31, "The share of days that met each temperature criterion.", lambda: Job(drawn.criteria, rows("criteria"))
    )
    yield figure(32, "How well the gauge's temperature gives the loggers'.", NO_LOGGERS)


def _of_the_stream(source: Source, name: str, **equal: str) -> pl.DataFrame:
    return source.example(source.rows(f"egg/{name}", **equal), "clear creek", "stream").drop("scored_on", strict=False)


def _parameters_by_model() -> pl.DataFrame:
    names = [name for name in drawn.UNITS if name != "r2"]
    used = {model: [name in own for name in names] for model, own in MODELS.items() if model in REPORTS_MODELS}
    return pl.DataFrame({"parameter": [drawn.UNITS[name] for name in names]} | used)


def _changes(source: Source, counted: str) -> Job[Canvas]:
    return Job(drawn.input_changes, _of_the_stream(source, "yearly_error", input=counted))


def _fit(source: Source, model: str, panel: str) -> Job[Canvas]:
    return Job(drawn.one_fit, _of_the_stream(source, "fitted", model=model), panel)


def _sensitivity(source: Source, name: str, parameters: tuple[str, ...]) -> Job[Canvas]:
    rows = _of_the_stream(source, name)
    if not (present := [own for own in parameters if own in ("r2", *MODELS[rows["model"][0]])]):
        raise Lacking(f"Model {rows['model'][0]} has no {' or '.join(parameters)}. egg.focus chooses the model.")
    return Job(drawn.eggs if name == "eggs_per_redd" else drawn.yearly_error, rows, present)


REPORT = Report("egg", "Egg-to-fry survival", ("egg",), items)

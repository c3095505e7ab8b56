"""The stock-recruit report."""

from collections.abc import Iterator
from functools import partial
from string import ascii_lowercase

import polars as pl

from springrun.jobs.job import Job
from springrun.models.stock_recruit import figures as drawn
from springrun.report.export.items import A_MAP, Item, Lacking, Report, Source, figure, shown, table
from springrun.results import figures as fig
from springrun.results.figures import Canvas
from springrun.results.model_names import model_label

col = pl.col
Set = tuple[str, str]  # a site, and the method by which its spawners were counted
TABLE_3 = {
    "a": ("ubc", "redd"),
    "b": ("ubc", "passage"),
    "c": ("ucc", "redd"),
    "d": ("ucc", "passage"),
    "e": ("deer creek", "holding"),
    "f": ("mill creek", "redd"),
    "g": ("okie dam", "carcass"),
    "h": ("hallwood", "carcass"),
    "i": ("knights landing", "passage"),
}
FIGURE_3 = dict(zip("abcdefg", (TABLE_3[letter] for letter in "bcdeghi"), strict=True))
COMPARED = (
    "site_name method model n r2 sigma_p gamma_q025 gamma_median gamma_q975 gamma_cv mae mae_rel elpd_diff elpd_diff_se"
)
CURVE = "with 95% intervals; the paler adds process error. Stems run to each year's prediction."


def items(source: Source) -> Iterator[Item]:
    rows = source.rows
    yield table(1, "How each covariate is worked out from the gauges.", partial(_recipes, source))
    yield table(
        2,
        "The years of each kind of data, and how many of them have outmigrants too.",
        lambda: rows("stock_recruit/overlap").drop("site"),
    )
    yield table(3, "Every model's fit and held-out error.", lambda: shown(rows("stock_recruit/comparison"), COMPARED))
    for letter, own in _lettered(source, TABLE_3).items():
        yield table(f"3{letter}", f"The same, for {_named(source, own)}.", partial(_compared, source, own))
    yield table(
        4,
        "The best model's productivity, and the egg survival that it implies.",
        lambda: _best(source, "productivity", "alpha outmigrants_per_spawner egg_survival_pct impossible"),
    )
    ranges = " ".join(f"{kind}_{end}" for kind in ("parameters", "process") for end in ("q10", "median", "q90", "cv"))
    yield table(
        5,
        "The best model's forecast at mean spawners, without process error and with it.",
        lambda: _best(source, "forecast_error", f"{ranges} mae_rel"),
    )
    yield figure(1, "The traps.", A_MAP)
    yield figure(2, "Correlations among one stream's covariates.", partial(_correlations, source))
    yield figure(
        3, f"Outmigrants against spawners, {CURVE}", lambda: _curve(source, _example(source, "ubc"), "spawners")
    )
    for letter, own in _lettered(source, FIGURE_3).items():
        yield figure(f"3{letter}", f"The same, for {_named(source, own)}.", partial(_curve, source, own, "spawners"))
    yield figure(
        4,
        f"Outmigrants against a covariate, {CURVE}",
        lambda: _curve(source, _example(source, "deer creek"), "covariate"),
    )
    yield figure(5, "The posterior of one covariate model.", partial(_posterior, source))
    yield figure(6, "Error by held-out year, with the best covariate and with none.", partial(_errors, source))


def _sets(source: Source) -> list[Set]:
    try:
        return source.rows("stock_recruit/fitted").select("site", "method").unique(maintain_order=True).rows()
    except Lacking:
        return []


def _lettered(source: Source, reports_own: dict[str, Set]) -> dict[str, Set]:
    """The report's letters if these are its streams, and otherwise each set in turn."""
    sets = _sets(source)
    return reports_own if set(sets) & set(reports_own.values()) else dict(zip(ascii_lowercase, sets, strict=False))


def _named(source: Source, own: Set) -> str:
    names = dict(source.folders["data"].table("sites").select("site", "name").rows())
    return f"{names.get(own[0], own[0])}, {own[1]} counts"


def _of_set(source: Source, name: str, own: Set) -> pl.DataFrame:
    if own not in _sets(source):
        raise Lacking("These data have too few years of those counts with outmigrants. The whole table has every set.")
    return source.rows(f"stock_recruit/{name}", site=own[0], method=own[1])


def _example(source: Source, reports_own: str) -> Set:
    first = source.example(source.rows("stock_recruit/fitted"), reports_own).row(0, named=True)
    return first["site"], first["method"]


def _recipes(source: Source) -> pl.DataFrame:
    recipes = source.folders["data"].manifest.config["covariates"]
    return pl.DataFrame(
        {"covariate": name, "meaning": model_label(name), "variable": recipe["variable"]}
        | {"statistic": recipe["statistic"], "threshold": recipe["threshold"], "from_to": " to ".join(recipe["window"])}
        for name, recipe in recipes.items()
        if "stock_recruit" in recipe["models"]
    )


def _compared(source: Source, own: Set) -> pl.DataFrame:
    return shown(_of_set(source, "comparison", own), COMPARED)


def _best(source: Source, name: str, columns: str) -> pl.DataFrame:
    """Each set's rows come best first."""
    rows = source.rows(f"stock_recruit/{name}").unique(["site", "method"], keep="first", maintain_order=True)
    return shown(rows, f"site_name method model {columns}")


def _title(source: Source, own: Set) -> str:
    return f"{_named(source, own)}:\n{model_label(_of_set(source, 'fitted', own)['model'][0])}"


def _correlations(source: Source) -> Job[Canvas]:
    own = _example(source, "ubc")
    return Job(drawn.correlations, _of_set(source, "correlations", own), _named(source, own))


def _curve(source: Source, own: Set, against: str) -> Job[Canvas]:
    if (curve := _of_set(source, "curves", own).filter(against=against)).is_empty():
        raise Lacking("Its best covariate is a kind of water year, or it has none, so there is no such curve.")
    return Job(drawn.one_curve, curve, _of_set(source, "fitted", own), _title(source, own))


def _posterior(source: Source) -> Job[Canvas]:
    own = _example(source, "knights landing")
    draws = source.folders["stock_recruit"].draws[" ".join([*own, _of_set(source, "fitted", own)["model"][0]])]
    return Job(fig.pairs, {name: values.ravel()[::4] for name, values in draws.variables.items()}, _title(source, own))


def _errors(source: Source) -> Job[Canvas]:
    own = _example(source, "deer creek")
    models = [_of_set(source, "fitted", own)["model"][0], "no_covariate"]
    return Job(
        drawn.held_out_errors, _of_set(source, "held_out", own).filter(col("model").is_in(models)), _named(source, own)
    )


REPORT = Report("stock_recruit", "Stock-recruit", ("stock_recruit",), items)

"""For each site and spawner method: the years, and the models to compare on them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.config.inputs import SpawnerSet
from springrun.config.schema import Config
from springrun.data.prepare.covariates import candidates
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.inference.crossval import ByYear
from springrun.inference.summaries import log_sd
from springrun.models.covariates import check_names

col = pl.col
# Eq. 2d. Level 0 is the reference, and the report's gamma is the last level's.
WATER_YEAR_LEVELS = {
    "wy_a": {"C": 0, "D": 0, "BN": 1, "AN": 2, "W": 2},
    "wy_b": {"C": 0, "D": 1, "BN": 1, "AN": 2, "W": 2},
}
FEWEST_SPAWNERS = 0.5  # a count of none is a count, and a forecast from it needs its logarithm
PLAIN = ("mu", "no_covariate")


@dataclass(frozen=True)
class Series(ByYear):
    """Arrays by year."""

    log_ratio: np.ndarray
    observation_sd: np.ndarray
    spawners: np.ndarray  # relative to their mean
    spawner_sd: np.ndarray  # on the log scale
    covariates: np.ndarray  # (year, effect)

    @classmethod
    def at(cls, spawners: np.ndarray, covariates: np.ndarray) -> "Series":
        """Conditions to predict for, with nothing observed. One row of covariates may serve them all."""
        nothing = np.zeros(len(spawners))
        return cls(
            nothing, nothing, spawners, nothing, np.broadcast_to(covariates, (len(spawners), covariates.shape[-1]))
        )


@dataclass(frozen=True)
class SpawnerData:
    site: str
    method: str
    years: pl.DataFrame  # brood_year, spawners, spawner_sd, mean, cv, run, convergence, and the raw covariates
    models: dict[str, tuple[str, ...]]  # the covariates of each
    every_year: pl.DataFrame  # with those that lack some covariate
    candidates: tuple[str, ...] = ()  # with those that have too few years to be among the models

    @property
    def mean_spawners(self) -> float:
        return float(self.years["spawners"].to_numpy().mean())

    def effects(self, model: str) -> list[str]:
        """The names of the columns of `design`."""
        return [
            f"{name}_level_{level}" if level else name
            for name in self.models[model]
            for level in ((2, 3) if name in WATER_YEAR_LEVELS else (0,))
        ]

    def design(self, model: str, rows: pl.DataFrame) -> np.ndarray:
        """Covariates for any rows, on the scale of the fitted years."""
        columns = []
        for name in self.models[model]:
            values, fitted = rows[name].to_numpy().astype(float), self.years[name].to_numpy()
            columns += (
                [values == 1, values == 2]
                if name in WATER_YEAR_LEVELS
                else [(values - fitted.mean()) / fitted.std(ddof=1)]
            )
        return np.array(columns, float).reshape(-1, rows.height).T

    def series(self, model: str) -> Series:
        spawners = self.years["spawners"].to_numpy()
        return Series(
            np.log(self.years["mean"].to_numpy() / spawners),
            log_sd(self.years["cv"].to_numpy()),
            spawners / self.mean_spawners,
            log_sd(self.years["spawner_sd"].to_numpy() / spawners),
            self.design(model, self.years),
        )


def spawner_sets(tables: Tables, outmigrants: pl.DataFrame, chosen: list[SpawnerSet] | None) -> list[SpawnerSet]:
    """Each with its streams filled in. By default, every method counted on a site's own stream."""
    stream_of = dict(tables["sites"].select("site", "stream").iter_rows())
    if chosen is None:
        pairs = (
            outmigrants.join(tables["sites"], on="site").join(tables["adults"], on="stream").select("site", "method")
        )
        chosen = [
            SpawnerSet(site=site, method=method) for site, method in pairs.unique().sort("site", "method").iter_rows()
        ]
    for item in chosen:
        if item.site not in stream_of:
            raise SpringrunError(f"stock_recruit.sets names the site '{item.site}'. {suggest(item.site, stream_of)}")
    return [item.model_copy(update={"streams": item.streams or [stream_of[item.site]]}) for item in chosen]


def spawner_counts(
    tables: Tables, item: SpawnerSet, with_error: bool, filled: pl.DataFrame | None = None
) -> pl.DataFrame:
    """A set's `spawners` and `spawner_sd` by brood year, summed over its streams in the years that have them all.

    Args:
        tables: It reads `adults`.
        item: The streams, and the method of counting.
        with_error: Whether the counts' SDs are used.
        filled: The p2s stage's estimates for years with passage only.
    """
    counts = (
        tables["adults"]
        .drop_nulls("count")
        .with_columns(col("sd").fill_null(0) * with_error, filled=False, fill_convergence=pl.lit("ok"))
    )
    if filled is not None:
        estimates = filled.select(
            "stream",
            "year",
            "method",
            count="median",
            sd=col("median") * (col("log_sd").pow(2).exp() - 1).sqrt(),
            filled=True,
            fill_convergence="convergence",
        )
        counts = pl.concat([counts, estimates])
    own = counts.filter(col("stream").is_in(item.streams or []) & (col("method") == item.method)).sort("stream")
    totals = own.group_by(brood_year="year").agg(
        col("filled").any(),
        col("fill_convergence").min(),
        spawners=col("count").sum(),
        spawner_sd=col("sd").pow(2).sum().sqrt(),
        streams=pl.len(),
    )
    return totals.filter(col("streams") == len(item.streams or [])).drop("streams").sort("brood_year")


def covariate_columns(tables: Tables, site: str, config: Config) -> pl.DataFrame:
    """One row per brood year, and one column per candidate that the site's stream has."""
    stream = tables["sites"].filter(col("site") == site)["stream"][0]
    own = tables["covariates"].filter(col("stream") == stream).drop_nulls("value")
    chosen, paired = config.stock_recruit.covariates, [name for pair in config.stock_recruit.pairs for name in pair]
    known = [*WATER_YEAR_LEVELS, *tables["covariates"]["covariate"].unique(), *config.covariates]
    check_names([*(chosen or []), *paired], known, "stock_recruit")
    names = [*WATER_YEAR_LEVELS, *candidates(own, config.covariates, "stock_recruit")] if chosen is None else chosen
    levels = [
        tables["water_years"].select(
            "year", covariate=pl.lit(name), value=col("type").replace_strict(mapping, return_dtype=pl.Float64)
        )
        for name, mapping in WATER_YEAR_LEVELS.items()
    ]
    long = pl.concat([*levels, own.select("year", "covariate", "value")]).filter(
        col("covariate").is_in([*names, *paired])
    )
    return long.rename({"year": "brood_year"}).pivot("covariate", index="brood_year", values="value", sort_columns=True)


def prepare(
    tables: Tables,
    outmigrants: pl.DataFrame,
    item: SpawnerSet,
    config: Config,
    notes: list[str],
    filled: pl.DataFrame | None = None,
) -> SpawnerData | None:
    """One set's years and models. All get the same years: those with spawners, outmigrants and every covariate.

    Args:
        tables: It reads `adults`, `covariates` and `water_years`.
        outmigrants: From `abundance.outmigrants`.
        item: The site, and how its spawners are counted.
        config: It reads `stock_recruit`.
        notes: It adds what it leaves out, and why it gives None if the years are too few.
        filled: As in `spawner_counts`.
    """
    settings, label = config.stock_recruit, f"{item.site} ({item.method})"
    counts = spawner_counts(tables, item, settings.spawner_error, filled)
    years = outmigrants.filter(col("site") == item.site).join(counts, on="brood_year").sort("brood_year")
    if (empty := years.filter((col("spawners") == 0) | (col("mean") == 0))).height:
        notes.append(
            f"{label}: brood years {empty['brood_year'].to_list()} have no spawners or no outmigrants, and are dropped."
        )
        years = years.join(empty, on="brood_year", how="anti", maintain_order="left")
    if years.height < settings.min_years:
        notes.append(
            f"{label} is not fitted: it has {years.height} years, and stock_recruit.min_years is {settings.min_years}."
        )
        return None

    wide = covariate_columns(tables, item.site, config)
    names = [name for name in wide.columns if name != "brood_year"]
    if clash := set(names) & {*years.columns, *PLAIN, "naive"}:
        raise SpringrunError(f"A covariate cannot be called '{min(clash)}'. Rename it in covariates.csv.")
    years = years.join(wide, on="brood_year", how="left", maintain_order="left")
    unusable, asked_for = (
        [],
        tuple(name for name in names if settings.covariates is None or name in settings.covariates),
    )
    while names and years.drop_nulls(names).height < max(settings.min_years, years.height / 2):
        unusable.append(min(names, key=lambda name: years[name].count()))  # it would cost every model too many years
        names.remove(unusable[-1])
    whole = years.drop_nulls(names) if names else years
    unusable += [name for name in names if whole[name].n_unique() == 1]
    names = [name for name in names if name not in unusable]
    if unusable := unusable + [name for name in settings.covariates or [] if name not in wide.columns]:
        notes.append(f"{label}: not compared, for too few years or no variation: {', '.join(unusable)}.")
    if dropped := sorted(set(years["brood_year"]) - set(whole["brood_year"])):
        notes.append(f"{label}: brood years {dropped} lack a covariate, and are dropped from every model.")
    if estimated := whole.filter("filled")["brood_year"].to_list():
        notes.append(f"{label}: spawners in {estimated} are estimates from passage.")

    models: dict[str, tuple[str, ...]] = dict.fromkeys(PLAIN, ())
    models |= {name: (name,) for name in names if settings.covariates is None or name in settings.covariates}
    models |= {"+".join(pair): pair for pair in settings.pairs if set(pair) <= set(names)}
    return SpawnerData(item.site, item.method, whole, models, years, asked_for)

"""For each stream: passage, its spawner survey, and the covariates."""

from dataclasses import dataclass

import polars as pl

from springrun.config.schema import Config
from springrun.data.prepare.covariates import candidates
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest

col = pl.col


@dataclass(frozen=True)
class Stream:
    name: str
    method: str
    years: pl.DataFrame  # every year with passage; spawners may be missing
    covariates: list[str]
    shared: list[str]  # those that are compared, on the years that have them all

    def years_for(self, covariates: list[str]) -> pl.DataFrame:
        return self.years.drop_nulls(["spawners", *(name for name in covariates if name != "no_covariate")])


def prepare(tables: Tables, config: Config, notes: list[str]) -> list[Stream]:
    """The streams that can be fitted, each with its years and covariates.

    Args:
        tables: It reads `adults`, `covariates` and `water_years`.
        config: It reads `p2s`.
        notes: It adds what it leaves out.
    """
    settings, adults = config.p2s, tables["adults"].drop_nulls("count")
    known = [
        "no_covariate",
        "water_year",
        "passage_index",
        *tables["covariates"]["covariate"].unique(),
        *config.covariates,
    ]
    for name in {*(settings.covariates or []), settings.fill_with} - set(known):
        raise SpringrunError(f"p2s names the covariate '{name}'. {suggest(name, known)}")
    for name in set(settings.streams or []) - set(adults["stream"]):
        raise SpringrunError(
            f"p2s.streams names '{name}', which has no adults. {suggest(name, adults['stream'].unique())}"
        )
    streams = []
    for (name,), counts in adults.group_by("stream", maintain_order=True):
        passage = counts.filter(col("method") == "passage").select(
            "year", passage="count", passage_sd=col("sd").fill_null(0) * settings.state_space
        )
        if passage.is_empty() or name not in (settings.streams or [name]):
            continue
        years = passage.filter(
            (col("passage") > 0) & col("year").is_between(settings.first_year or 0, settings.last_year or 9999)
        )
        if zero := passage.filter(col("passage") == 0)["year"].to_list():
            notes.append(f"{name}: years {zero} have zero passage, and are dropped.")
        surveys = {
            method: counts.filter(col("method") == method).select("year", spawners="count")
            for method in settings.surveys
        }
        method = next(
            (m for m, survey in surveys.items() if years.join(survey, on="year").height >= settings.min_years), None
        )
        if method is None:
            notes.append(
                f"{name} is not fitted: fewer than {settings.min_years} years have both passage and a spawner survey."
            )
            continue
        if settings.state_space and not years["passage_sd"].max():
            notes.append(f"{name}: passage has no sd, so the state-space variant is the published model there.")
        years = (
            years.join(surveys[method], on="year", how="left")
            .join(_covariates(tables, name, passage, config), on="year", how="left")
            .sort("year")
        )
        streams.append(_choose_covariates(name, method, years, settings.min_years, notes))
    return streams


def _covariates(tables: Tables, stream: str, passage: pl.DataFrame, config: Config) -> pl.DataFrame:
    """Eq. 4, over the stream's whole record, which leaves covariates that came standardised as they were."""
    own = tables["covariates"].filter(col("stream") == stream).drop_nulls("value")
    names = config.p2s.covariates
    names = ["water_year", "passage_index", *candidates(own, config.covariates, "p2s")] if names is None else names
    long = own.select("year", "covariate", "value")
    if "passage_index" not in own["covariate"]:
        long = pl.concat([long, passage.select("year", covariate=pl.lit("passage_index"), value="passage")])
    scaled = long.with_columns(
        ((col("value") - col("value").mean()) / col("value").std()).over("covariate").round(8).fill_nan(0)
    )
    wet = tables["water_years"].select(
        "year", covariate=pl.lit("water_year"), value=col("type").is_in(["AN", "W"]).cast(pl.Float64)
    )
    chosen = pl.concat([wet, scaled]).filter(col("covariate").is_in(names))
    return chosen.pivot("covariate", index="year", values="value", sort_columns=True)


def _choose_covariates(stream: str, method: str, years: pl.DataFrame, fewest: int, notes: list[str]) -> Stream:
    surveyed = years.drop_nulls("spawners")

    def informative(values: pl.Series) -> bool:
        """Leaving out any one year must still leave contrast, or the flat prior gives no posterior."""
        return len(values) >= fewest and len(values) - max(values.unique_counts()) >= 2

    names = [name for name in years.columns if name not in ("year", "passage", "passage_sd", "spawners")]
    usable = [name for name in names if informative(surveyed[name].drop_nulls())]
    shared = list(usable)
    while shared and (
        (common := surveyed.drop_nulls(shared)).height < surveyed.height / 2
        or not all(informative(common[name]) for name in shared)
    ):
        shared.remove(min(shared, key=lambda name: surveyed[name].count()))
    if dropped := sorted(set(names) - set(usable)):
        notes.append(f"{stream}: not fitted, for too few years or no variation: {', '.join(dropped)}.")
    if apart := sorted(set(usable) - set(shared)):
        notes.append(
            f"{stream}: fitted but not compared, as they share too few years with the rest: {', '.join(apart)}."
        )
    return Stream(stream, method, years, ["no_covariate", *usable], ["no_covariate", *shared])

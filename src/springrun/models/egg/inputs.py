"""For each stream: its redds, and its observed survival by brood year."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import logit

from springrun.config.schema import Config
from springrun.data.schemas import PREPARED, Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.models.abundance import counted_seasons

col = pl.col
MIN_YEARS = 5


@dataclass(frozen=True)
class Broods:
    stream: str
    redds: pl.DataFrame
    years: pl.DataFrame  # brood_year, passage, passage_sd, redds, eggs_per_redd, convergence
    eggs_per_redd: float
    redd_cv: float

    def survival(self, passage_sds: np.ndarray | float = 0, redd_sds: np.ndarray | float = 0) -> np.ndarray:
        """Eq. 4, with passage and redds moved by so many of their SDs."""
        passage = self.years["passage"].to_numpy() + passage_sds * self.years["passage_sd"].to_numpy()
        return np.asarray(
            passage / (self.years["redds"].to_numpy() * (1 + redd_sds * self.redd_cv) * self.eggs_per_redd)
        )

    @property
    def target(self) -> np.ndarray:
        return np.asarray(logit(self.survival()))


def prepare(tables: Tables, abundance: Tables, config: Config, notes: list[str]) -> list[Broods]:
    """Each stream's brood years, with their redds, their fry and the gauges that they are exposed to."""
    settings, streams = config.egg, []
    passage = tables["juvenile_passage"].with_columns(convergence=pl.lit("ok"))
    if settings.passage == "abundance":
        passage = _from_abundance(tables, abundance, config, notes)
    first_sightings = (
        tables["redds"]
        .sort("date", maintain_order=True)
        .unique(["stream", "redd_id"], keep="first", maintain_order=True)
    )
    first, last = settings.brood_years or (0, 9999)
    redds = first_sightings.with_columns(brood_year=col("date").dt.year().cast(pl.Int64)).filter(
        col("brood_year").is_between(first, last)
    )
    for (stream,), own in redds.sort("stream", maintain_order=True).group_by("stream", maintain_order=True):
        given = passage.filter((col("stream") == stream) & col("brood_year").is_between(first, last))
        years = given.join(own.group_by("brood_year").len(), on="brood_year").sort("brood_year")
        if lone := sorted({*given["brood_year"], *own["brood_year"]} - set(years["brood_year"])):
            notes.append(f"{stream}: brood years {lone} lack redds or passage, and are left out.")
        if years.height < MIN_YEARS or not tables["gauges"].filter(col("stream") == stream)["temp_mean_c"].count():
            notes.append(
                f"{stream} is not fitted: it needs temperatures, and {MIN_YEARS} years with both redds and passage."
            )
            continue
        years = years.with_columns(
            col("redds").fill_null(col("len")), passage_sd=(col("upper95") - col("lower95")) / 3.92
        )
        if exact := years.filter(col("passage_sd").is_null())["brood_year"].to_list():
            notes.append(f"{stream}: passage in {exact} has no interval, so the bootstrap holds it fixed.")
        kept = own.join(years, on="brood_year", how="semi", maintain_order="left")
        broods = Broods(
            stream, kept, years.with_columns(col("passage_sd").fill_null(0)), settings.eggs_per_redd, settings.redd_cv
        )
        for year, survival in zip(years["brood_year"], broods.survival(), strict=True):
            if not 0 < survival < 1:
                raise SpringrunError(
                    f"{stream}, brood year {year}: passage and redds imply an egg survival of {survival:.0%}. "
                    "Check juvenile_passage.csv and egg.eggs_per_redd, or narrow egg.brood_years."
                )
        streams.append(broods)
    if not streams:
        raise MissingInputs(" ".join(["it needs redds.csv, temperatures in gauges.csv, and juvenile passage.", *notes]))
    return streams


def _from_abundance(tables: Tables, abundance: Tables, config: Config, notes: list[str]) -> pl.DataFrame:
    if "weekly" not in abundance:
        raise MissingInputs("egg.passage=abundance needs catch.csv")
    seasons = counted_seasons(abundance, config.run, notes).join(
        tables["redds"], on="stream", how="semi", maintain_order="left"
    )
    if config.egg.passage_sites is not None:
        seasons = seasons.filter(col("site").is_in(config.egg.passage_sites))
    if (twice := seasons.unique("site").filter(col("stream").is_duplicated())).height:
        raise SpringrunError(
            f"{twice['stream'][0]} has several traps. Name the one below its redds in egg.passage_sites."
        )
    notes += [
        f"Passage is the abundance stage's estimate at {site} (run: {run})."
        for site, run in seasons.select("site", "run").unique(maintain_order=True).iter_rows()
    ]
    brood_year = col("run_year") - config.season.years_since_spawning
    own = seasons.select(
        "stream", "convergence", brood_year=brood_year, passage="median", lower95="q025", upper95="q975"
    )
    counts = tables["juvenile_passage"].select("stream", "brood_year", "redds", "eggs_per_redd")
    return own.join(counts, on=PREPARED["juvenile_passage"].key, how="left")

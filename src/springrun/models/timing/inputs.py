"""For each site: cumulative abundance by year, and the covariates."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from springrun.config.models import TimingModel
from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.prepare.covariates import known_on
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.inference.crossval import ByYear
from springrun.inference.summaries import log_sd, z_scores
from springrun.models.timing.curve import Axis

col = pl.col
PEAK_FLOW = "peak_flow"
MIN_LOG_SD = 0.01  # a cumulative total pinned at its cap would otherwise count as exact


@dataclass(frozen=True)
class Series(ByYear):
    """Arrays by year."""

    log_cumulative: np.ndarray  # (year, trap week)
    log_sd: np.ndarray
    x_phi: np.ndarray
    x_lambda: np.ndarray


@dataclass(frozen=True)
class SiteData:
    site: str
    stream: str
    axis: Axis
    weeks: pl.DataFrame  # the abundance stage's weekly rows
    years: pl.DataFrame  # run_year, and each raw covariate
    models: dict[str, TimingModel]

    def series(self, model: TimingModel) -> Series:
        shape = (self.years.height, -1)
        x = [
            z_scores(self.years[name].to_numpy()) if name else np.zeros(self.years.height)
            for name in (model.median_date, model.steepness)
        ]
        sd = log_sd(self.weeks["cumulative_cv"].to_numpy()).clip(MIN_LOG_SD)
        return Series(
            np.log(self.weeks["cumulative_mean"].to_numpy().clip(1e-30)).reshape(shape), sd.reshape(shape), *x
        )


def covariates_of(model: TimingModel) -> list[str]:
    """Those of the median date and of the steepness, each once."""
    return [name for name in dict.fromkeys((model.median_date, model.steepness)) if name]


def peak_flow(weeks: pl.DataFrame, season: Season, last_week: int) -> pl.DataFrame:
    """The largest weekly flow so far in each run year, up to the last week that counts."""
    early = season.weeks[: season.weeks.index(last_week) + 1] if last_week in season.weeks else []
    return weeks.filter(col("week").is_in(early)).group_by("run_year").agg(col("flow_cfs").max().alias(PEAK_FLOW))


def prepare(
    tables: Tables, weekly: pl.DataFrame, site: str, models: dict[str, TimingModel], config: Config, notes: list[str]
) -> SiteData | None:
    """`weekly` holds the counted seasons. A site's models all get the same years."""
    settings, season = config.timing, Season.of(config.season)
    stream = tables["sites"].filter(col("site") == site)["stream"][0]
    weeks = weekly.filter(col("site") == site).sort("run_year", "position")
    caught = weeks.group_by("run_year").agg(col("unmarked").sum()).sort("run_year")
    if empty := caught.filter(col("unmarked") == 0)["run_year"].to_list():
        notes.append(f"{site}: run years {empty} caught nothing, so they have no timing.")
    years = caught.filter(col("unmarked") > 0).select("run_year")
    if years.height < settings.min_years:
        notes.append(
            f"{site} has no timing model: it has {years.height} seasons, and timing.min_years is {settings.min_years}."
        )
        return None

    known = [PEAK_FLOW, *tables["covariates"]["covariate"].unique(), *config.covariates]
    for name in sorted({name for model in models.values() for name in covariates_of(model)}):
        if name not in known:
            raise SpringrunError(f"timing.models names the covariate '{name}'. {suggest(name, known)}")
        values = (
            tables["covariates"]
            .filter((col("stream") == stream) & (col("covariate") == name))
            .select(col("value").alias(name), run_year=col("year") + 1)
        )
        joined = years.join(
            peak_flow(weeks, season, settings.peak_flow_last_week) if name == PEAK_FLOW else values, on="run_year"
        ).drop_nulls()
        if joined.height < max(settings.min_years, years.height / 2) or joined[name].n_unique() == 1:
            notes.append(f"{site}: too few years have {name}, so the models that use it are not fitted.")
            models = {key: model for key, model in models.items() if name not in covariates_of(model)}
            continue
        if lost := sorted(set(years["run_year"]) - set(joined["run_year"])):
            notes.append(f"{site}: run years {lost} lack {name}, and are dropped from every timing model.")
        years = joined.sort("run_year")
    weeks = weeks.join(years, on="run_year", how="semi", maintain_order="left")
    return (
        SiteData(site, stream, Axis.of(season, settings.weeks_before_season), weeks, years, models) if models else None
    )


def covariate_as_known(
    data: SiteData,
    name: str,
    run_year: int,
    weeks_so_far: pl.DataFrame,
    value: float | None,
    day: date,
    config: Config,
    rng: np.random.Generator,
    count: int,
) -> tuple[np.ndarray, bool]:
    """Standardised draws of a season's covariate from what is known on a day, and whether it is certain by then.

    Until then it takes other years' values, and peak flow is at least the peak so far.

    Args:
        data: The fitted seasons, which give the scale and the other years' values.
        name: Of the covariate.
        run_year: The season.
        weeks_so_far: Its weeks up to the day, with `flow_cfs`.
        value: Its value in the covariates table, if it has one.
        day: The forecast's date.
        config: It says when each covariate is known.
        rng: For the other years.
        count: Of draws.
    """
    season, last_week = data.axis.season, config.timing.peak_flow_last_week
    others = rng.choice(data.years.filter(col("run_year") != run_year)[name].to_numpy(), count)
    if name == PEAK_FLOW:
        so_far = peak_flow(weeks_so_far, season, last_week)[PEAK_FLOW].first()
        known = so_far is not None and season.end(run_year, last_week) <= day
        draws = np.full(count, so_far) if known else np.maximum(others, np.array(so_far or 0))
    else:
        known = value is not None and known_on(name, run_year - 1, config.covariates) <= day
        draws = np.full(count, value) if known else others
    fitted = data.years[name].to_numpy()
    return (draws - fitted.mean()) / fitted.std(ddof=1), known

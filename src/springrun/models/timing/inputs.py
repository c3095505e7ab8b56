"""For each site: cumulative abundance by year, and the covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from springrun.config.models import TimingModel
from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.prepare.covariates import in_hand, pairing
from springrun.data.schemas import Tables
from springrun.inference.crossval import ByYear
from springrun.inference.summaries import log_sd
from springrun.models.covariates import Design, check_names
from springrun.models.timing.curve import Axis

col = pl.col
PEAK_FLOW = "peak_flow"
MIN_LOG_SD = 0.01  # a cumulative total pinned at its cap would otherwise count as exact


@dataclass(frozen=True)
class Series(ByYear):
    """Arrays by year."""

    log_cumulative: np.ndarray  # (year, trap week)
    log_sd: np.ndarray
    x_phi: np.ndarray  # (year, covariate), standardised
    x_lambda: np.ndarray


@dataclass(frozen=True)
class SiteData:
    site: str
    stream: str
    axis: Axis
    weeks: pl.DataFrame  # the abundance stage's weekly rows
    years: pl.DataFrame  # run_year, and each raw covariate
    models: dict[str, TimingModel]
    covariates: pl.DataFrame  # its stream's rows of the covariates table

    def known_by(self, day: date, run_year: int, config: Config) -> dict[str, float]:
        """The covariates of one season that were in hand on a day."""
        own = self.covariates.filter(year=run_year - config.season.years_since_spawning)
        return dict(in_hand(own, day, config)["covariate", "value"].rows())

    def series(self, model: TimingModel) -> Series:
        shape = (self.years.height, -1)
        x = [Design.of(self.years, names).matrix(self.years) for names in model.covariates]
        sd = log_sd(self.weeks["cumulative_cv"].to_numpy()).clip(MIN_LOG_SD)
        return Series(
            np.log(self.weeks["cumulative_mean"].to_numpy().clip(1e-30)).reshape(shape), sd.reshape(shape), *x
        )


def covariates_of(model: TimingModel) -> list[str]:
    """Those of the median date and of the steepness, each once."""
    of_the_date, of_the_steepness = model.covariates
    return list(dict.fromkeys([*of_the_date, *of_the_steepness]))


def side_by_side(draws: Mapping[str, np.ndarray], model: TimingModel, count: int) -> list[np.ndarray]:
    """From `count` draws of each covariate, those of the median date and of the steepness, each (draw, covariate)."""
    return [np.array([draws[name] for name in names]).reshape(len(names), count).T for names in model.covariates]


def first_column(x: np.ndarray) -> np.ndarray:
    """Of covariates shaped (row, covariate). It is zero where there are none."""
    return x[:, 0] if x.shape[1] else np.zeros(len(x))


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
    named = sorted({name for model in models.values() for name in covariates_of(model)})
    check_names(named, known, "timing.models")
    notes += [line for line in pairing(tables["covariates"], named) if line not in notes]
    for name in named:
        values = (
            tables["covariates"]
            .filter(stream=stream, covariate=name)
            .select(col("value").alias(name), run_year=col("year") + season.years_since_spawning)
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
    if not models:
        return None
    covariates = tables["covariates"].filter(col("covariate").is_in(named), stream=stream)
    return SiteData(site, stream, Axis.of(season, settings.weeks_before_season), weeks, years, models, covariates)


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
        value: Its value in the covariates table, if that was in hand by the day.
        day: The forecast's date.
        config: It reads `timing`.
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
        known = value is not None
        draws = np.full(count, value) if known else others
    fitted = data.years[name].to_numpy()
    return (draws - fitted.mean()) / fitted.std(ddof=1), known

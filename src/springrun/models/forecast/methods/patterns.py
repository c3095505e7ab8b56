"""Each trap's earlier seasons, as the methods read them: their sizes, their shapes and their errors."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.models import abundance, stock_recruit
from springrun.models.covariates import check_names
from springrun.models.forecast.history import History, TrapHistory
from springrun.models.forecast.known import Known
from springrun.models.forecast.methods.tributaries import JointOutlook, Tributaries

FEWEST_SEASONS = 3
TINY = 1e-30


@dataclass(frozen=True)
class Record:
    """One trap's earlier seasons, in order. Arrays of weeks are shaped (season, week)."""

    run_years: np.ndarray
    totals: np.ndarray
    cumulative: np.ndarray
    to_come: np.ndarray  # after each week
    log_spawners: dict[int, float]  # or the ln fish that the joint model expects of them; by run year, this one too
    log_peak_flow: dict[int, np.ndarray]  # by run year: the highest up to each week
    weekly_draws: np.ndarray | None = None  # (draw, season, week)
    covariates: dict[str, dict[int, float]] = field(default_factory=dict)  # standardised; by name, and then run year

    def errors(self, measure: Callable[[np.ndarray], np.ndarray], count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of how far a season's true `measure` lies from its estimate.

        A regression on earlier seasons' estimates forecasts an estimate, and the truth is this much less certain.
        """
        if self.weekly_draws is None:
            return np.zeros(count)
        values = measure(self.weekly_draws.astype(float))
        return rng.choice((values - np.median(values, axis=0)).ravel(), count)

    def shapes(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of ln(share passed) by each week: earlier seasons' own curves, each blurred on the logit scale."""
        logits = np.log(self.cumulative[:, :-1].clip(TINY) / self.to_come[:, :-1].clip(TINY))
        bandwidth = np.median(logits.std(axis=0, ddof=1)) * len(logits) ** -0.2  # Scott's rule
        drawn = rng.choice(np.maximum.accumulate(logits, axis=1), count) + bandwidth * rng.standard_normal((count, 1))
        return np.column_stack([-np.logaddexp(0, -drawn), np.zeros(count)])


def find_records(known: Known, history: History, tributaries: Tributaries, config: Config) -> dict[str, Record]:
    """Of the traps that have enough seasons by week. A season that missed its peak shows no pattern."""
    given = known.tables["covariates"]["covariate"].unique()
    check_names(config.forecast.covariates, [*given, *config.covariates], "forecast.covariates")
    return {
        site: _record(trap, tributaries.traps.get(site), known, config)
        for site, trap in history.traps.items()
        if trap.annual.filter(abundance.saw_its_peak()).height >= FEWEST_SEASONS and trap.weekly.height
    }


def _record(trap: TrapHistory, shared: JointOutlook | None, known: Known, config: Config) -> Record:
    every_season = trap.annual.sort("brood_year")
    kept = every_season.select(abundance.saw_its_peak()).to_series()
    annual = every_season.filter(kept)
    run_years = annual["brood_year"].to_numpy() + known.years_since_spawning
    seasons = trap.weekly.partition_by("run_year", as_dict=True)
    to_todays_scale = np.exp([-shared.excess[year] if shared else 0.0 for year in run_years])
    weekly, cumulative = (
        np.array([seasons[year,][name] for year in run_years]) * to_todays_scale[:, None]
        for name in ("median", "cumulative_mean")
    )
    # Late in a season the difference of two totals is mostly rounding, and the weeks' own are a floor.
    to_come = np.maximum(cumulative[:, -1:] - cumulative, weekly.sum(axis=1, keepdims=True) - weekly.cumsum(axis=1))
    return Record(
        run_years=run_years,
        totals=annual["mean"].to_numpy() * to_todays_scale,
        cumulative=cumulative,
        to_come=to_come,
        log_spawners=shared.from_spawners if shared else _log_spawners(trap, known, config),
        log_peak_flow=_log_peak_flows(trap.site, known),
        weekly_draws=None if trap.weekly_draws is None else trap.weekly_draws[:, kept.to_numpy()],
        covariates={name: _standardised(name, trap.site, run_years, known) for name in config.forecast.covariates},
    )


def _standardised(name: str, site: str, fitted: np.ndarray, known: Known) -> dict[int, float]:
    """One covariate by run year, on the scale of the trap's `fitted` seasons. Empty if it does not vary in those."""
    stream = known.tables["sites"].filter(site=site)["stream"][0]
    own = known.tables["covariates"].filter(stream=stream, covariate=name).drop_nulls("value")
    values = dict(own.select(pl.col("year") + known.years_since_spawning, "value").rows())
    earlier = [values[year] for year in fitted if year in values]
    if len(set(earlier)) < 2:
        return {}
    return {year: (value - np.mean(earlier)) / np.std(earlier, ddof=1) for year, value in values.items()}


def _log_spawners(trap: TrapHistory, known: Known, config: Config) -> dict[int, float]:
    """From the first of the trap's spawner sets that has this year's count, or else its first."""
    options = []
    for item in stock_recruit.spawner_sets(known.tables, trap.annual, config.stock_recruit.sets):
        if item.site == trap.site:
            counts = stock_recruit.spawner_counts(known.tables, item, with_error=False)
            spawners = pl.col("spawners").clip(stock_recruit.FEWEST_SPAWNERS).log()
            options.append(dict(counts.select(pl.col("brood_year") + known.years_since_spawning, spawners).rows()))
    return max(options, key=lambda own: known.run_year in own, default={})


def _log_peak_flows(site: str, known: Known) -> dict[int, np.ndarray]:
    flows, weeks = known.tables["catch"].filter(pl.col("flow_cfs") > 0, site=site), known.season.weeks
    by_week = {(year, week): flow for year, week, flow in flows.select("run_year", "week", "flow_cfs").rows()}
    return {
        year: np.log(np.fmax.accumulate([by_week.get((year, week), np.nan) for week in weeks]))
        for year in flows["run_year"].unique()
    }

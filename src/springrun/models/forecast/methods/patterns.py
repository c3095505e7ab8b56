"""What the traps' earlier seasons say together: of a season's size, and of the fish still to come on a date."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.sampling import rng_for
from springrun.models import stock_recruit
from springrun.models.forecast.history import History, TrapHistory
from springrun.models.forecast.known import Known
from springrun.models.forecast.methods.regression import Sample, fit_regression

FEWEST_SEASONS = 3
RECENT_WEEKS = 3
FEW_FISH = 0.01  # of a usual season: it keeps the logarithm of a count near zero from having a say
TINY = 1e-30


@dataclass(frozen=True)
class Record:
    """One trap's earlier seasons, in order."""

    run_years: np.ndarray
    totals: np.ndarray
    cumulative: np.ndarray | None  # (season, week); None where only totals were given
    to_come: np.ndarray | None  # after each week
    log_spawners: dict[int, float]  # by run year, this one included
    log_peak_flow: dict[int, np.ndarray]  # by run year: the highest up to each week
    weekly_draws: np.ndarray | None = None  # (draw, season, week)

    def errors(self, measure: Callable[[np.ndarray], np.ndarray], count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of how far a season's true `measure` lies from its estimate.

        A regression on earlier seasons' estimates forecasts an estimate, and the truth is this much less certain.
        """
        if self.weekly_draws is None:
            return np.zeros(count)
        values = measure(self.weekly_draws.astype(float))
        return rng.choice((values - np.median(values, axis=0)).ravel(), count)

    def of_the_year(self, run_year: int, weeks: int) -> list[float]:
        """What is known of a season besides its catch: its spawners, its peak flow so far, and the season before."""
        earlier = self.totals[self.run_years < run_year]
        return [
            self.log_spawners.get(run_year, np.nan),
            self.log_peak_flow[run_year][weeks - 1] if weeks and run_year in self.log_peak_flow else np.nan,
            np.log(earlier[-1]) if len(earlier) else np.nan,
        ]

    def of_the_catch(self, cumulative: np.ndarray) -> np.ndarray:
        """ln of the fish so far, and of those in the last weeks, from rows that end on the forecast's date."""
        before = cumulative[:, -RECENT_WEEKS - 1] if cumulative.shape[1] > RECENT_WEEKS else 0
        counts = np.column_stack([cumulative[:, -1], cumulative[:, -1] - before]).clip(0)
        return np.asarray(np.log(counts + FEW_FISH * np.median(self.totals)))

    def log_ratio_to_come(self, weekly: np.ndarray, weeks: int) -> np.ndarray:
        """ln(fish after these weeks / fish in them), each with the floor that it has in the regression."""
        usual = np.median(self.totals)
        later, so_far = weekly[..., weeks:].sum(axis=-1), weekly[..., :weeks].sum(axis=-1)
        return np.asarray(np.log((later + FEW_FISH**2 * usual) / (so_far + FEW_FISH * usual)))


@dataclass(frozen=True)
class Patterns:
    records: dict[str, Record]
    run_year: int
    year_effect: np.ndarray  # standard normal draws that every trap shares

    def season(self, site: str, rng: np.random.Generator) -> np.ndarray | None:
        """Draws of ln(outmigrants), from spawners and the last season, with slopes pooled across streams."""
        if site not in self.records:
            return None
        samples = {
            name: Sample(
                own.run_years, np.array([own.of_the_year(year, 0) for year in own.run_years]), np.log(own.totals)
            )
            for name, own in self.records.items()
        }
        now = np.array([self.records[site].of_the_year(self.run_year, 0)])
        estimate = fit_regression(samples).predict(site, now, self.year_effect, rng)
        return estimate + self.records[site].errors(_log_total, len(estimate), rng)

    def to_come(self, site: str, cumulative: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        """Draws of ln(fish still to come), one for each draw of the season so far, shaped (draw, week)."""
        weeks = cumulative.shape[1]
        samples = {name: sample for name, own in self.records.items() if (sample := _later_fish(own, weeks))}
        if site not in samples:
            return None
        record = self.records[site]
        now = np.append(
            record.of_the_catch(np.median(cumulative, axis=0)[None]), record.of_the_year(self.run_year, weeks)
        )
        estimate = fit_regression(samples).predict(site, now[None], self.year_effect, rng)
        # The error of the fish so far, mostly of the season's efficiency, scales those to come. Their ratio errs too.
        log_so_far = record.of_the_catch(cumulative)[:, 0]
        of_ratio = record.errors(lambda weekly: record.log_ratio_to_come(weekly, weeks), len(estimate), rng)
        return np.asarray(estimate + log_so_far - np.median(log_so_far) + of_ratio)

    def shapes(self, site: str, count: int, rng: np.random.Generator) -> np.ndarray | None:
        """Draws of ln(share passed) by each week: earlier seasons' own curves, each blurred on the logit scale."""
        record = self.records.get(site)
        if record is None or record.cumulative is None or record.to_come is None:
            return None
        logits = np.log(record.cumulative[:, :-1].clip(TINY) / record.to_come[:, :-1].clip(TINY))
        bandwidth = np.median(logits.std(axis=0, ddof=1)) * len(logits) ** -0.2  # Scott's rule
        drawn = rng.choice(np.maximum.accumulate(logits, axis=1), count) + bandwidth * rng.standard_normal((count, 1))
        return np.column_stack([-np.logaddexp(0, -drawn), np.zeros(count)])


def _log_total(weekly: np.ndarray) -> np.ndarray:
    return np.asarray(np.log(weekly.sum(axis=-1).clip(TINY)))


def _later_fish(record: Record, weeks: int) -> Sample | None:
    if record.cumulative is None or record.to_come is None or weeks >= record.cumulative.shape[1]:
        return None
    of_the_year = np.array([record.of_the_year(year, weeks) for year in record.run_years])
    predictors = np.hstack([record.of_the_catch(record.cumulative[:, :weeks]), of_the_year])
    later = record.to_come[:, weeks - 1] + FEW_FISH**2 * np.median(record.totals)
    return Sample(record.run_years, predictors, np.log(later))


def find_patterns(known: Known, history: History, config: Config) -> Patterns:
    records = {
        site: _record(trap, known, config)
        for site, trap in history.traps.items()
        if trap.annual.height >= FEWEST_SEASONS
    }
    year_effect = rng_for(config.seed, "shared year effect").standard_normal(config.forecast.draws)
    return Patterns(records, known.run_year, year_effect)


def _record(trap: TrapHistory, known: Known, config: Config) -> Record:
    annual, cumulative, to_come = trap.annual.sort("brood_year"), None, None
    run_years = annual["brood_year"].to_numpy() + known.years_since_spawning
    if trap.weekly.height:
        seasons = [trap.weekly.filter(run_year=year) for year in run_years]
        weekly, cumulative = (np.array([own[name] for own in seasons]) for name in ("median", "cumulative_mean"))
        # Late in a season the difference of two totals is mostly rounding, and the weeks' own are a floor.
        to_come = np.maximum(cumulative[:, -1:] - cumulative, weekly.sum(axis=1, keepdims=True) - weekly.cumsum(axis=1))
    spawners, flows = _log_spawners(trap, known, config), _log_peak_flows(trap.site, known)
    return Record(run_years, annual["mean"].to_numpy(), cumulative, to_come, spawners, flows, trap.weekly_draws)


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
    flows = known.tables["catch"].filter(pl.col("flow_cfs") > 0, site=site)
    peaks = {}
    for (run_year,), rows in flows.group_by("run_year"):
        by_week = dict(rows.select("week", "flow_cfs").rows())
        peaks[run_year] = np.log(np.fmax.accumulate([by_week.get(week, np.nan) for week in known.season.weeks]))
    return peaks

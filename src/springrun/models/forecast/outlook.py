"""Step 4: one trap's forecast, from its history and its season so far."""

from dataclasses import dataclass

import numpy as np

from springrun.config.schema import Config
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import rng_for
from springrun.models.forecast import combine
from springrun.models.forecast.history import History, PreSeason, TrapHistory
from springrun.models.forecast.known import Known
from springrun.models.forecast.so_far import Progress, ThisSeason
from springrun.models.jpe import Outmigrants
from springrun.results import cautions

ROUGH_SHARE = 0.05  # of timing draws that survive the combined forecast's weights


@dataclass(frozen=True)
class Totals:
    """Draws of ln N by model, from the least informed to the most."""

    log_fish: dict[str, np.ndarray]
    timing_draw: np.ndarray | None  # that goes with each draw of the last model


@dataclass(frozen=True)
class TrapForecast:
    site: str
    totals: dict[str, np.ndarray]  # fish by draw, for each model
    preferred: str
    fish: Outmigrants  # the preferred model's, week by week; its draw i goes with draw i of abundance so far
    timed: bool  # False when nothing says when the fish pass
    progress: Progress | None
    spawners: str | None
    remarks: list[str]


def season_totals(
    pre_season: PreSeason | None, progress: Progress | None, log_passed: np.ndarray | None, rng: np.random.Generator
) -> Totals:
    """`log_passed` is draws of ln(share passed) by the end of the weeks so far."""
    log_fish = {pre_season.model: rng.normal(pre_season.prior.mean, pre_season.prior.sd)} if pre_season else {}
    if progress is None or log_passed is None:
        return Totals(log_fish, None)
    log_fish["in_season"] = combine.in_season(progress.so_far, log_passed, rng)
    if pre_season is None:
        return Totals(log_fish, np.arange(len(log_passed)))
    log_fish["combined"], chosen = combine.combined(pre_season.prior, progress.so_far, log_passed, rng)
    return Totals(log_fish, chosen)


def forecast_trap(site: str, known: Known, history: History, now: ThisSeason, config: Config) -> TrapForecast | None:
    trap, progress, rng = history.traps[site], now.progress.get(site), rng_for(config.seed, "forecast", site)
    remarks, curves = [*now.remarks.get(site, []), *trap.remarks], None
    if trap.timing_plan and trap.timing_fit:
        ahead = trap.timing_plan.curves(trap.timing_fit, known.tables, known.run_year, known.day, config)
        remarks += [f"{name} is not known yet, so timing averages over earlier years' values" for name in ahead.unknown]
        curves = ahead.log_passed
    log_passed = curves[:, progress.weeks.height - 1] if progress and curves is not None else None
    found = season_totals(trap.pre_season, progress, log_passed, rng)
    if not found.log_fish:
        return None
    totals = {name: np.exp(draws.clip(-50, 50)) for name, draws in found.log_fish.items()}
    preferred = list(totals)[-1]
    if progress and curves is not None and found.timing_draw is not None:
        weekly = _revised_weeks(totals[preferred], np.exp(curves[found.timing_draw]), progress)
        if len(np.unique(found.timing_draw)) < ROUGH_SHARE * len(curves):
            remarks.append("catch so far conflicts with the pre-season forecast, so the combined one is rough")
    else:
        weekly = totals[preferred][:, None] * _shapes(trap, curves, len(known.season.weeks), config.forecast.draws, rng)
    used = progress if found.timing_draw is not None else None
    verdict = worst(inputs=[*trap.verdicts, *([used.estimate.verdict(used.run)] if used else [])])
    fish = Outmigrants(weekly, trap.run, _cautions(trap, used, known, history), verdict)
    if doubtful := cautions.count_seasons(trap.annual["cautions"]):
        remarks.append(f"of its history, {doubtful}")
    spawners = trap.pre_season.spawners if trap.pre_season else None
    return TrapForecast(
        site,
        totals | {preferred: weekly.sum(axis=1)},
        preferred,
        fish,
        trap.weekly.height > 0,
        progress,
        spawners,
        remarks,
    )


def _revised_weeks(total: np.ndarray, passed: np.ndarray, progress: Progress) -> np.ndarray:
    """The weeks so far keep their estimated shape, and later ones follow the curve.

    Draws are matched by rank to those of abundance so far, which carry what the traps share.
    """
    weeks, counted = progress.weeks.height, progress.weekly[np.arange(len(total)) % len(progress.weekly)]
    by_now = passed[:, weeks - 1] / passed[:, -1]
    order = np.argsort(total * by_now)[np.argsort(np.argsort(counted.sum(axis=1)))]
    shapes = np.diff(passed / passed[:, -1:], prepend=0, axis=1)[order]
    shapes[:, :weeks] = by_now[order, None] * counted / counted.sum(axis=1, keepdims=True).clip(1e-300)
    return np.asarray(total[order, None] * shapes)


def _shapes(
    trap: TrapHistory, curves: np.ndarray | None, weeks: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Each week's share of the season: from the timing model, or else earlier seasons, or else even."""
    if curves is not None:
        return np.diff(np.exp(curves - curves[:, -1:]), prepend=0, axis=1)
    if trap.weekly.is_empty():
        return np.full((count, weeks), 1 / weeks)
    earlier = trap.weekly["median"].to_numpy().reshape(-1, weeks).clip(1e-30)
    return np.asarray(rng.choice(earlier / earlier.sum(axis=1, keepdims=True), count))


def _cautions(trap: TrapHistory, progress: Progress | None, known: Known, history: History) -> list[str]:
    found = progress.estimate.cautions(progress.run) if progress else [cautions.NO_CATCH_YET]
    applies = {
        cautions.EARLIER_DOUBTS: trap.annual["cautions"].count() > 0,
        cautions.ALL_RUNS: trap.run == "all",
        cautions.HINDSIGHT: trap.run == "spring" and "genetics" in known.hindsight,
        cautions.WEAK_SHARE: trap.run == "spring" and trap.site in history.shares.weak,
    }
    return cautions.codes(*found, *(code for code, holds in applies.items() if holds))

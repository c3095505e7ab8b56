"""Step 4: one trap's forecast, from its history and its season so far."""

from dataclasses import dataclass

import numpy as np

from springrun.config.schema import Config
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import rng_for
from springrun.models.forecast.history import History, PreSeason, TrapHistory
from springrun.models.forecast.known import Known
from springrun.models.forecast.methods import blend, combine
from springrun.models.forecast.methods.patterns import Patterns
from springrun.models.forecast.so_far import Progress, ThisSeason
from springrun.models.jpe import Outmigrants
from springrun.results import cautions

BLEND = "blend"
VAGUE_SD = 100.0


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
    conflict: bool = False  # between spawners and catch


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


def forecast_trap(
    site: str, known: Known, history: History, patterns: Patterns, now: ThisSeason, config: Config
) -> TrapForecast | None:
    trap, progress, rng = history.traps[site], now.progress.get(site), rng_for(config.seed, "forecast", site)
    curves, timing_remarks = _curves(trap, known, config)
    log_passed = curves[:, progress.weeks.height - 1] if progress and curves is not None else None
    log_fish = season_totals(trap.pre_season, progress, log_passed, rng).log_fish
    shapes = _mixed_shapes(curves, patterns.shapes(site, config.forecast.draws, rng))
    used = progress if shapes is not None else None
    if used and shapes is not None:
        others, weekly = _during_season(trap, used, shapes, patterns, rng)
    elif trap.pre_season:
        others, total = _before_season(site, log_fish[trap.pre_season.model], patterns, rng)
        weekly = total[:, None] * _shapes(trap, shapes, len(known.season.weeks), len(total), rng)
    else:
        return None
    totals = {name: _fish(draws) for name, draws in (log_fish | others).items()} | {BLEND: weekly.sum(axis=1)}
    verdict = worst(inputs=[*trap.verdicts, *([used.estimate.verdict(used.run)] if used else [])])
    remarks = [*now.remarks.get(site, []), *trap.remarks, *timing_remarks]
    if doubtful := cautions.count_seasons(trap.annual["cautions"]):
        remarks.append(f"of its history, {doubtful}")
    both = [log_fish[name] for name in ("stock_recruit", "in_season") if name in log_fish]
    return TrapForecast(
        site=site,
        totals=totals,
        preferred=BLEND,
        fish=Outmigrants(weekly, trap.run, _cautions(trap, used, known, history), verdict),
        timed=trap.weekly.height > 0,
        progress=progress,
        spawners=trap.pre_season.spawners if trap.pre_season else None,
        remarks=remarks,
        conflict=len(both) == 2 and blend.in_conflict(*both),
    )


def _fish(log_fish: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(log_fish.clip(-50, 50)))


def _curves(trap: TrapHistory, known: Known, config: Config) -> tuple[np.ndarray | None, list[str]]:
    """The timing model's ln(share passed), shaped (draw, week), and remarks on it."""
    if not (trap.timing_plan and trap.timing_fit):
        return None, []
    ahead = trap.timing_plan.curves(trap.timing_fit, known.tables, known.run_year, known.day, config)
    return ahead.log_passed, [
        f"{name} is not known yet, so timing averages over earlier years' values" for name in ahead.unknown
    ]


def _mixed_shapes(curves: np.ndarray | None, earlier: np.ndarray | None) -> np.ndarray | None:
    """Half from the timing model, and half from earlier seasons, which may have late fish that its curve cannot."""
    if curves is None or earlier is None:
        return earlier if curves is None else curves
    return np.where(np.arange(len(curves))[:, None] % 2, curves, earlier)


def _before_season(
    site: str, own: np.ndarray, patterns: Patterns, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """ln N by the further models, and the blend's fish."""
    pooled = patterns.season(site, rng)
    return ({}, _fish(own)) if pooled is None else ({"pooled": pooled}, _fish(blend.mixture(pooled, own)))


def _during_season(
    trap: TrapHistory, progress: Progress, shapes: np.ndarray, patterns: Patterns, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """ln N by the further models, and the blend's fish by draw and week. Those counted stay as they are."""
    counted, weeks = progress.weekly[np.arange(len(shapes)) % len(progress.weekly)], progress.weeks.height
    pooled = patterns.season(trap.site, rng)
    log_fish = {} if pooled is None else {"pooled": pooled}
    if weeks == shapes.shape[1]:
        return log_fish, counted
    log_counted = np.log(counted.sum(axis=1).clip(blend.TINY))
    regressed = patterns.to_come(trap.site, counted.cumsum(axis=1), rng)
    joined = blend.robust_join(_prior(trap, pooled, progress), progress.so_far, shapes, weeks, rng)
    ahead = joined if regressed is None else blend.in_the_order_of(regressed, joined)
    log_fish["robust"] = np.logaddexp(log_counted, ahead.log_fish)
    to_come = ahead.log_fish
    if regressed is not None:
        log_fish["to_come"] = np.logaddexp(log_counted, regressed)
        to_come = blend.mixture(regressed, ahead.log_fish)
    return log_fish, np.hstack([counted, _fish(to_come)[:, None] * ahead.shares])


def _prior(trap: TrapHistory, pooled: np.ndarray | None, progress: Progress) -> combine.Prior:
    """The trap's own pre-season forecast, moved halfway to the pooled one. With neither, a vague one."""
    if trap.pre_season is None:
        return combine.Prior(np.array([progress.so_far.log_fish]), np.array([VAGUE_SD]))
    own = trap.pre_season.prior
    shift = 0.0 if pooled is None else (np.median(pooled) - np.median(own.mean)) / 2
    return combine.Prior(own.mean + shift, own.sd)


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

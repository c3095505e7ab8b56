"""Step 4: each method's forecast at each trap, and the preferred one by week."""

from dataclasses import dataclass, field, replace

import numpy as np

from springrun.config.schema import Config
from springrun.data.prepare.covariates import pairing
from springrun.inference.diagnostics import OK, worst
from springrun.inference.sampling import rng_for
from springrun.inference.summaries import matching_normal
from springrun.jobs.runner import Runner
from springrun.models import stock_recruit
from springrun.models.forecast.history import History, PreSeason, TrapHistory
from springrun.models.forecast.known import Known
from springrun.models.forecast.methods import combine, shapes
from springrun.models.forecast.methods.combine import informed_by_eggs
from springrun.models.forecast.methods.patterns import Record, find_records
from springrun.models.forecast.methods.to_come import forecast_to_come
from springrun.models.forecast.methods.tributaries import JointOutlook, LifeCycle, Tributaries
from springrun.models.forecast.so_far import Progress, ThisSeason
from springrun.models.jpe import Outmigrants
from springrun.results import cautions
from springrun.results.result import Result

BLEND = "blend"
VAGUE_SD = 100.0
NOTABLE_SCALING = 1.2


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
    weeks_counted: int = 0  # the leading weeks of `fish` that are estimates from catch, and not forecasts
    spawner_estimate: float | None = None  # the joint model's, or else the count
    spawner_method: str | None = None  # by which the joint model's is on the scale of a count
    started_from: str | None = None  # the model of what was expected before the season, in words
    by_the_trap: Outmigrants | None = None  # `fish` before the eggs informed it, where they did

    @property
    def plain(self) -> Outmigrants:
        """What the plain chain of traps and tags starts from."""
        return self.by_the_trap or self.fish

    @property
    def cumulative_so_far(self) -> np.ndarray | None:
        """Fish by the end of each week that has an estimate from catch, shaped (draw, week)."""
        if self.by_the_trap and self.weeks_counted:
            return self.fish.weekly[:, : self.weeks_counted].cumsum(axis=1)
        return self.progress.cumulative if self.progress else None


@dataclass(frozen=True)
class Evidence:
    """All that bears on one trap's season."""

    history: TrapHistory
    record: Record | None
    shared: JointOutlook | None
    as_fitted: Progress | None  # the season so far
    counted: Progress | None  # the same, with what the joint model knows of a borrowed capture rate
    log_to_come: np.ndarray | None
    verdicts: list[str]
    remarks: list[str] = field(default_factory=list)

    @property
    def spawners(self) -> float | None:
        if self.shared:
            return self.shared.spawners
        return self.history.pre_season.count if self.history.pre_season else None


def forecast_traps(
    known: Known, history: History, now: ThisSeason, tributaries: Tributaries, config: Config, runner: Runner
) -> tuple[dict[str, TrapForecast], Result]:
    """The traps that can be forecast, and the notes and fits of the methods that they share."""
    report = Result()
    records = find_records(known, history, tributaries, config)
    counted = {
        site: progress.given(shared.capture_error) if (shared := tributaries.traps.get(site)) else progress
        for site, progress in now.progress.items()
    }
    so_far = {site: progress.repeated(config.forecast.draws) for site, progress in counted.items()}
    to_come = forecast_to_come(records, so_far, known.run_year, config, runner)
    report.include(tributaries.report)
    report.include(to_come.report)
    report.notes += [line for line in pairing(known.tables["covariates"], config.forecast.covariates) if records]
    report.add_rows({"to_come": to_come.parameters})
    forecasts = {}
    for site in now.remarks:
        trap, shared = history.traps[site], tributaries.traps.get(site)
        evidence = Evidence(
            history=trap,
            record=records.get(site),
            shared=shared,
            as_fitted=now.progress.get(site),
            counted=counted.get(site),
            log_to_come=to_come.log_fish.get(site),
            verdicts=[*trap.verdicts, shared.convergence if shared else OK, to_come.convergence.get(site, OK)],
            remarks=now.remarks.get(site, []),
        )
        if found := forecast_trap(evidence, known, history.shares.weak, config):
            forecasts[site] = _with_eggs(found, tributaries.life_cycle, config)
    return forecasts, report


def _with_eggs(trap: TrapForecast, life_cycle: LifeCycle, config: Config) -> TrapForecast:
    """A lower bound measures nothing that the eggs could inform."""
    if trap.site not in life_cycle.log_fish or cautions.AT_LEAST in trap.fish.cautions:
        return trap
    df = config.joint.prior_numbers()["trap_tails"]["df"]
    weekly = informed_by_eggs(trap.fish.weekly, trap.weeks_counted, life_cycle.log_fish[trap.site], df)
    total, remarks = weekly.sum(axis=1), list(trap.remarks)
    factor = np.median(total) / np.median(trap.totals[BLEND])
    if trap.weeks_counted and max(factor, 1 / factor) > NOTABLE_SCALING:
        remarks.append(f"its trap measures this season loosely, so its eggs scale the forecast by {factor:.2g}")
    informed = replace(
        trap.fish, weekly=weekly, convergence=worst(inputs=[trap.fish.convergence, life_cycle.past.convergence])
    )
    return replace(trap, fish=informed, by_the_trap=trap.fish, totals=trap.totals | {BLEND: total}, remarks=remarks)


def season_totals(
    pre_season: PreSeason | None, progress: Progress | None, log_passed: np.ndarray | None, rng: np.random.Generator
) -> Totals:
    """By the reports' methods. `log_passed` is draws of ln(share passed) by the end of the weeks so far."""
    log_fish = {pre_season.model: rng.normal(pre_season.prior.mean, pre_season.prior.sd)} if pre_season else {}
    if progress is None or log_passed is None:
        return Totals(log_fish, None)
    log_fish["in_season"] = combine.in_season(progress.so_far, log_passed, rng)
    if pre_season is None:
        return Totals(log_fish, np.arange(len(log_passed)))
    log_fish["combined"], chosen = combine.combined(pre_season.prior, progress.so_far, log_passed, rng)
    return Totals(log_fish, chosen)


def forecast_trap(evidence: Evidence, known: Known, weak_shares: dict[str, str], config: Config) -> TrapForecast | None:
    """None with neither a forecast from before the season, nor catch and the timing to expand it."""
    trap, count = evidence.history, config.forecast.draws
    curves, timing_remarks = shapes.timing_curves(trap, known, config)
    log_fish = _reports_methods(evidence, curves, rng_for(config.seed, "forecast", trap.site))
    log_fish |= _before_season(evidence.shared, log_fish.get(trap.pre_season.model) if trap.pre_season else None)
    earlier = evidence.record.shapes(count, rng_for(config.seed, "shapes", trap.site)) if evidence.record else None
    passed, rng = shapes.mixed(curves, earlier), rng_for(config.seed, BLEND, trap.site)
    days, used = shapes.days_in_weeks(known.season, known.run_year), evidence.counted if passed is not None else None
    if used and passed is not None:
        others, weekly = _during_season(evidence, used, passed, days, rng)
        log_fish |= others
    elif "pooled" in log_fish:
        shares = shapes.weekly_shares(trap, passed, len(days), count, rng)
        weekly = _fish(log_fish["pooled"])[:, None] * shapes.over_days(shares, days)
    else:
        return None
    verdict = worst(inputs=[*evidence.verdicts, *([used.estimate.verdict(used.run)] if used else [])])
    both = [log_fish[name] for name in ("stock_recruit", "in_season") if name in log_fish]
    return TrapForecast(
        site=trap.site,
        totals={name: _fish(draws) for name, draws in log_fish.items()} | {BLEND: weekly.sum(axis=1)},
        preferred=BLEND,
        fish=Outmigrants(weekly, trap.run, _cautions(trap, used, known, weak_shares), verdict),
        timed=trap.weekly.height > 0,
        progress=evidence.counted,
        spawners=trap.pre_season.spawners if trap.pre_season else None,
        remarks=[*evidence.remarks, *trap.remarks, *timing_remarks, *_of_the_evidence(evidence)],
        conflict=len(both) == 2 and combine.in_conflict(*both),
        weeks_counted=used.weeks.height if used else 0,
        spawner_estimate=evidence.spawners,
        spawner_method=evidence.shared.method if evidence.shared else None,
        started_from=_started_from(evidence, config),
    )


def _started_from(evidence: Evidence, config: Config) -> str | None:
    if evidence.shared:
        return "the model of all the tributaries"
    if (own := evidence.history.pre_season) is None:
        return None
    if own.model == "naive":
        return "the trap's earlier seasons alone"
    program = stock_recruit.MODEL.program(config.stock_recruit).file
    return f"the trap's own stock-recruit model ({config.stock_recruit.curve}, {own.covariates}, {program})"


def _fish(log_fish: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(log_fish.clip(-50, 50)))


def _reports_methods(evidence: Evidence, curves: np.ndarray | None, rng: np.random.Generator) -> dict[str, np.ndarray]:
    progress = evidence.as_fitted
    log_passed = curves[:, progress.weeks.height - 1] if progress and curves is not None else None
    return season_totals(evidence.history.pre_season, progress, log_passed, rng).log_fish


def _before_season(shared: JointOutlook | None, own: np.ndarray | None) -> dict[str, np.ndarray]:
    """`pooled` is the one that the blend starts from: the joint model's, or failing that the trap's own."""
    if shared:
        return {"joint": shared.log_fish, "pooled": shared.log_fish}
    return {} if own is None else {"pooled": own}


def _during_season(
    evidence: Evidence, progress: Progress, passed: np.ndarray, days: np.ndarray, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """ln N by the further models, and the blend's fish by draw and week. Those counted stay as they are."""
    counted, weeks, regressed = progress.repeated(len(passed)), progress.weeks.height, evidence.log_to_come
    if weeks == len(days):
        return {}, counted
    log_counted = np.log(counted.sum(axis=1).clip(combine.TINY))
    joined = combine.robust_join(_prior(evidence, progress, len(passed)), progress.so_far, passed, weeks, rng)
    ahead = joined if regressed is None else combine.in_the_order_of(regressed, joined)
    log_fish, to_come = {"robust": np.logaddexp(log_counted, ahead.log_fish)}, ahead.log_fish
    if regressed is not None:
        log_fish["to_come"] = np.logaddexp(log_counted, regressed)
        to_come = combine.mixture(regressed, ahead.log_fish)
    return log_fish, np.hstack([counted, _fish(to_come)[:, None] * shapes.over_days(ahead.shares, days[weeks:])])


def _prior(evidence: Evidence, progress: Progress, count: int) -> combine.Prior:
    """The joint model's forecast, or else the trap's own, or else a vague one."""
    if evidence.shared:
        return combine.Prior(*(np.full(count, value) for value in matching_normal(evidence.shared.log_fish)))
    if evidence.history.pre_season:
        return evidence.history.pre_season.prior
    return combine.Prior(np.array([progress.so_far.log_fish]), np.array([VAGUE_SD]))


def _of_the_evidence(evidence: Evidence) -> list[str]:
    remarks = []
    if evidence.counted and evidence.as_fitted:
        factor = np.exp(evidence.counted.so_far.log_fish - evidence.as_fitted.so_far.log_fish)
        if max(factor, 1 / factor) > NOTABLE_SCALING:
            remarks.append(
                f"with no trials, its fish so far are scaled by {factor:.2g}, since its earlier seasons without "
                f"trials were {'low' if factor > 1 else 'high'} for their spawners"
            )
    if doubtful := cautions.count_seasons(evidence.history.annual["cautions"]):
        remarks.append(f"of its history, {doubtful}")
    return remarks


def _cautions(trap: TrapHistory, progress: Progress | None, known: Known, weak_shares: dict[str, str]) -> list[str]:
    found = progress.estimate.cautions(progress.run) if progress else [cautions.NO_CATCH_YET]
    applies = {
        cautions.EARLIER_DOUBTS: trap.annual["cautions"].count() > 0,
        cautions.ALL_RUNS: trap.run == "all",
        cautions.HINDSIGHT: trap.run == "spring" and "genetics" in known.hindsight,
        cautions.WEAK_SHARE: trap.run == "spring" and trap.site in weak_shares,
    }
    return cautions.codes(*found, *(code for code, holds in applies.items() if holds))

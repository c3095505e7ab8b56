"""The life-cycle model's part of a forecast: the total from spawners, borrowed capture rates, and the factors."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.diagnostics import OK
from springrun.inference.sampling import seed_for
from springrun.jobs.runner import Runner
from springrun.models import joint, jpe
from springrun.models.forecast.history import History
from springrun.models.forecast.known import Known
from springrun.models.forecast.past import Earlier
from springrun.results.result import Result

col = pl.col
DRAWS_FOR_A_MEAN = 300
LOOSE_CV = 100.0  # so that no limit binds a case's shared error


@dataclass(frozen=True)
class JointOutlook:
    """One trap, by the joint model. Fish are on the log scale."""

    log_fish: np.ndarray  # draws of this season's total, in an order that all traps share
    from_spawners: dict[int, float]  # the expected total by run year, this one included
    excess: dict[int, float]  # by run year: how far an earlier estimate stands above today's scale
    capture_error: np.ndarray  # draws of how far a borrowed capture rate inflates a total, in that rate's own SDs
    spawners: float  # this brood's median, as its stream counts them
    convergence: str = OK


@dataclass(frozen=True)
class Tributaries:
    """The default stands for no joint model."""

    traps: dict[str, JointOutlook] = field(default_factory=dict)
    report: Result = field(default_factory=Result)
    factors: dict[str, np.ndarray] = field(default_factory=dict)  # by site; draw i goes with draw i of `log_fish`
    past: "jpe.Reconciliation" = field(default_factory=lambda: jpe.Reconciliation())

    @property
    def reconciles(self) -> bool:
        return bool(self.past.outmigrants)


def forecast_tributaries(known: Known, history: History, config: Config, runner: Runner) -> Tributaries:
    """From one fit a season. Where the JPE is left as the plain chain's, the report says why."""
    has_spring_shares = known.tables["genetics"].height + known.tables["spring_run"].height > 0
    why_not = jpe.reconcile.why_not_reconciled(config, has_spring_shares)
    if not config.forecast.joint:
        return _not_reconciled(Result(), why_not or "forecast.joint is false")
    report, annual = Result(), pl.concat(trap.annual for trap in history.traps.values())
    region = joint.prepare(known.tables, annual, config, report.notes, known.brood_year, life_cycle=why_not is None)
    if region is None:
        return _not_reconciled(report, why_not or jpe.reconcile.TOO_FEW_COUNTS)
    # This brood's covariates arrive during the season, and bear only on its own prediction.
    without_returns = replace(region, covariates=region.covariates.filter(col("year") < known.brood_year))
    earlier = Earlier.of(known, history, config)

    def fit_and_predict() -> Tributaries:
        fitted = without_returns
        if region.life_cycle:
            fitted = jpe.reconcile.with_returns(fitted, earlier.seasons(region.sites), earlier.river)
        done, failed = runner.run("Forecast, life-cycle model", {"joint": joint.fit_job(fitted, config)}, quick=True)
        if failed:
            report.record_failure("joint", failed["joint"])
            return _not_reconciled(report, jpe.reconcile.FIT_FAILED)
        fit = done["joint"]
        report.record_fit("joint", fit.fit.diagnostics)
        report.notes += _unknown_covariates(region)
        outlooks = _outlooks(fit, replace(fitted, covariates=region.covariates), known, config)
        if why_not:
            return replace(_not_reconciled(report, why_not), traps=outlooks)
        factors = jpe.Reconciliation.of(fitted, fit, config.forecast.draws, config).factors
        return Tributaries(outlooks, report, factors, jpe.Reconciliation.of(fitted, fit, earlier.river.count, config))

    key = [_outlooks, joint.fit_job(region, config), earlier.key, known.run_year, config.forecast.draws]
    return runner.remember(key, fit_and_predict, keep_if=lambda found: bool(history.key) and not found.report.failures)


def _not_reconciled(report: Result, why: str) -> Tributaries:
    report.cautions.append(jpe.reconcile.AS_THE_PLAIN_CHAIN.format(why))
    return Tributaries(report=report)


def _unknown_covariates(region: "joint.Region") -> list[str]:
    unknown = np.isnan(region.standardised(region.traps.with_columns(brood_year=region.last_year))).any(axis=0)
    names = [name for name, lacking in zip(region.effects, unknown, strict=True) if lacking]
    return [f"{name} is not yet known at every stream, so the joint model averages over it there." for name in names]


def _outlooks(fit: "joint.JointFit", region: "joint.Region", known: Known, config: Config) -> dict[str, JointOutlook]:
    seed, this_year = seed_for(config.seed, "joint forecast"), region.unobserved([known.brood_year])
    ahead = fit.predict(region, this_year.with_columns(cv=LOOSE_CV, shared_log_sd=1.0), seed, config.forecast.draws)
    seasons = pl.concat([region.seasons.select(this_year.columns), this_year])
    plain = fit.predict(replace(region, covariates=region.covariates.clear()), seasons, seed, DRAWS_FOR_A_MEAN)
    seasons = seasons.with_columns(
        run_year=col("brood_year") + known.years_since_spawning,
        expected=plain["expected"].mean(axis=0),
        excess=plain["bias"].mean(axis=0),
    )
    spawners = dict(zip(region.streams, np.exp(np.median(fit.log_spawners[:, -1], axis=0)), strict=True))
    return {
        site: JointOutlook(
            log_fish=ahead["predicted"][:, at],
            from_spawners=dict(seasons.filter(site=site).select("run_year", "expected").rows()),
            excess=dict(seasons.filter(site=site).select("run_year", "excess").rows()),
            capture_error=ahead["bias"][:, at],
            spawners=float(spawners[stream]),
            convergence=fit.fit.diagnostics.verdict,
        )
        for at, (site, stream) in enumerate(region.traps.select("site", "stream").rows())
    }

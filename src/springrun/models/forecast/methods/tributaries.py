"""What the model of all the tributaries gives a forecast. It is fitted once a season in each of its two forms.

The plain form gives the plain chain its total from spawners, and the error of a borrowed capture rate. It knows nothing
of the returning adults. The life cycle gives the total from eggs and the factors, which reconcile that chain.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.diagnostics import OK
from springrun.inference.sampling import Fit, FitName, seed_for
from springrun.jobs.runner import Runner
from springrun.models import joint, jpe
from springrun.models.forecast.history import History
from springrun.models.forecast.known import Known
from springrun.models.forecast.past import Earlier
from springrun.models.runner import Fitting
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
    method: str | None = None  # of that count


@dataclass(frozen=True)
class LifeCycle:
    """The default stands for none, which leaves the plain chain as it is. Draw i is one draw of the fit throughout."""

    log_fish: dict[str, np.ndarray] = field(default_factory=dict)  # by site: draws of this season's total
    factors: dict[str, np.ndarray] = field(default_factory=dict)
    past: "jpe.Reconciliation" = field(default_factory=lambda: jpe.Reconciliation())


@dataclass(frozen=True)
class Tributaries:
    traps: dict[str, JointOutlook] = field(default_factory=dict)  # by the plain form; empty with no joint model
    life_cycle: LifeCycle = field(default_factory=LifeCycle)
    report: Result = field(default_factory=Result)

    @property
    def reconciles(self) -> bool:
        return bool(self.life_cycle.log_fish or self.life_cycle.factors)

    def leaving(self, sites: list[str]) -> "Tributaries":
        """With nothing to say of the fish at these traps. The returning adults' factors still apply to them."""
        traps = {site: own for site, own in self.traps.items() if site not in sites}
        log_fish = {site: own for site, own in self.life_cycle.log_fish.items() if site not in sites}
        return replace(self, traps=traps, life_cycle=replace(self.life_cycle, log_fish=log_fish))


def forecast_tributaries(known: Known, history: History, config: Config, runner: Runner) -> Tributaries:
    """Where the JPE is left as the plain chain's, the report says why."""
    has_spring_shares = known.tables["genetics"].height + known.tables["spring_run"].height > 0
    why_not, report = jpe.reconcile.why_not_reconciled(config, has_spring_shares), Result()
    if not config.forecast.joint:
        return _not_reconciled({}, report, why_not or "forecast.joint is false")
    annual = pl.concat(trap.annual for trap in history.traps.values())
    if not (region := joint.prepare(known.tables, annual, config, report.notes, known.brood_year)):
        return _not_reconciled({}, report, why_not or jpe.reconcile.TOO_FEW_COUNTS)
    earlier = Earlier.of(known, history, config)

    def fit_and_predict() -> Tributaries:
        forms = {"joint": region}
        if why_not is None:
            forms["life cycle"] = jpe.reconcile.life_cycle_of(region, earlier.seasons(region.sites), earlier.river)
        jobs = {name: joint.fit_job(_before_this_brood(own), config) for name, own in forms.items()}
        named = {FitName(None, name): job for name, job in jobs.items()}
        done = Fitting(config, runner, report).run("Forecast, joint model", named, quick=True)
        fits = {name.model: fit for name, fit in done.items()}
        report.notes += _unknown_covariates(region)
        outlooks = _outlooks(fits["joint"], region, known, config) if "joint" in fits else {}
        if "life cycle" not in fits:
            return _not_reconciled(outlooks, report, why_not or jpe.reconcile.FIT_FAILED)
        return Tributaries(outlooks, _life_cycle(fits["life cycle"], forms["life cycle"], earlier), report)

    key = [_outlooks, joint.fit_job(region, config), why_not, earlier.key, known.run_year, config.forecast.draws]
    return runner.remember(key, fit_and_predict, keep_if=lambda found: bool(history.key) and not found.report.failures)


def _before_this_brood(region: "joint.Region") -> "joint.Region":
    """This brood's covariates arrive during the season, and bear only on its own prediction."""
    return replace(region, covariates=region.covariates.filter(col("year") < region.last_year))


def _not_reconciled(outlooks: dict[str, JointOutlook], report: Result, why: str) -> Tributaries:
    report.cautions.append(jpe.reconcile.AS_THE_PLAIN_CHAIN.format(why))
    return Tributaries(outlooks, report=report)


def _life_cycle(fit: Fit, region: "joint.Region", earlier: Earlier) -> LifeCycle:
    config, count = earlier.config, earlier.config.forecast.draws
    ahead = joint.predict(
        fit, region, region.unobserved([region.last_year]), seed_for(config.seed, "life cycle"), count
    )
    return LifeCycle(
        log_fish=dict(zip(region.sites, ahead["predicted"].T, strict=True)),
        factors=jpe.Reconciliation.of(region, fit, count, config).factors,
        past=jpe.Reconciliation.of(region, fit, earlier.river.count, config),
    )


def _unknown_covariates(region: "joint.Region") -> list[str]:
    unknown = np.isnan(region.standardised(region.traps.with_columns(brood_year=region.last_year))).any(axis=0)
    names = [name for name, lacking in zip(region.effects, unknown, strict=True) if lacking]
    return [f"{name} is not yet known at every stream, so the joint model averages over it there." for name in names]


def _outlooks(fit: Fit, region: "joint.Region", known: Known, config: Config) -> dict[str, JointOutlook]:
    seed, this_year = seed_for(config.seed, "joint forecast"), region.unobserved([known.brood_year])
    ahead = joint.predict(
        fit, region, this_year.with_columns(cv=LOOSE_CV, shared_log_sd=1.0), seed, config.forecast.draws
    )
    seasons = pl.concat([region.seasons.select(this_year.columns), this_year])
    plain = joint.predict(fit, replace(region, covariates=region.covariates.clear()), seasons, seed, DRAWS_FOR_A_MEAN)
    seasons = seasons.with_columns(
        run_year=col("brood_year") + known.years_since_spawning,
        expected=plain["expected"].mean(axis=0),
        excess=plain["bias"].mean(axis=0),
    )
    spawners = dict(zip(region.streams, np.exp(np.median(joint.log_spawners(fit)[:, -1], axis=0)), strict=True))
    return {
        site: JointOutlook(
            log_fish=ahead["predicted"][:, at],
            from_spawners=dict(seasons.filter(site=site).select("run_year", "expected").rows()),
            excess=dict(seasons.filter(site=site).select("run_year", "excess").rows()),
            capture_error=ahead["bias"][:, at],
            spawners=float(spawners[stream]),
            convergence=fit.diagnostics.verdict,
            method=method,
        )
        for at, (site, stream, method) in enumerate(region.traps.select("site", "stream", "method").rows())
    }

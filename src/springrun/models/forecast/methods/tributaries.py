"""The forecast from spawners by the model of all the tributaries, and what that says of borrowed capture rates."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.diagnostics import OK
from springrun.inference.sampling import seed_for
from springrun.jobs.runner import Runner
from springrun.models import joint
from springrun.models.forecast.history import History
from springrun.models.forecast.known import Known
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


def forecast_tributaries(known: Known, history: History, config: Config, runner: Runner) -> Tributaries:
    if not config.forecast.joint:
        return Tributaries()
    report, earlier = Result(), pl.concat(trap.annual for trap in history.traps.values())
    if not (region := joint.prepare(known.tables, earlier, config, report.notes, known.brood_year)):
        return Tributaries(report=report)
    # This brood's covariates arrive during the season, and bear only on its own prediction.
    fitted = replace(region, covariates=region.covariates.filter(col("year") < known.brood_year))
    job = joint.fit_job(fitted, config)

    def fit_and_predict() -> Tributaries:
        done, failed = runner.run("Forecast, joint model", {"joint": job}, quick=True)
        if failed:
            report.record_failure("joint", failed["joint"])
            return Tributaries(report=report)
        report.record_fit("joint", done["joint"].fit.diagnostics)
        report.notes += _unknown_covariates(region)
        return Tributaries(_outlooks(done["joint"], region, known, config), report)

    key = [_outlooks, job, region.covariates, known.run_year, config.forecast.draws]
    return runner.remember(key, fit_and_predict, keep_if=lambda found: not found.report.failures)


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
        excess=(plain["as_measured"] - plain["predicted"]).mean(axis=0),
    )
    spawners = dict(zip(region.streams, np.exp(np.median(fit.log_spawners[:, -1], axis=0)), strict=True))
    return {
        site: JointOutlook(
            log_fish=ahead["predicted"][:, at],
            from_spawners=dict(seasons.filter(site=site).select("run_year", "expected").rows()),
            excess=dict(seasons.filter(site=site).select("run_year", "excess").rows()),
            capture_error=(ahead["as_measured"] - ahead["predicted"])[:, at],
            spawners=float(spawners[stream]),
            convergence=fit.fit.diagnostics.verdict,
        )
        for at, (site, stream) in enumerate(region.traps.select("site", "stream").rows())
    }

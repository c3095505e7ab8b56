"""Each brood year predicted from a refit that lacks its outmigrants, at every stream at once."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.crossval import log_mean_exp
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.joint.definition import DEFINITION
from springrun.models.joint.fit import TUNING, reported
from springrun.models.joint.inputs import Region
from springrun.results.result import Result

DRAWS_KEPT = 1000


@dataclass(frozen=True)
class HeldOut:
    """One trap's season."""

    elpd: float
    log_outmigrants: np.ndarray  # draws of its estimate, without that estimate's own error
    diagnostics: Diagnostics


def hold_out_years(
    region: Region, scheme: str, brood_years: set[int], config: Config, runner: Runner, result: Result
) -> dict[tuple[str, int], HeldOut]:
    """By site and brood year. `scheme` is leave_one_out or leave_future_out."""
    program, fitter, jobs = DEFINITION.program(config.joint), Fitter.of(config), {}
    for year in sorted(brood_years):
        training = region.before(year) if scheme == "leave_future_out" else region.without_year(year)
        cases, seed = region.seasons.filter(brood_year=year), seed_for(config.seed, "joint", scheme, year)
        jobs[year] = Job(predict_fold, training, cases, program, fitter, seed)
    done, failed = runner.run(f"Joint model, {scheme.replace('_', ' ')}", jobs)
    label = "joint before {}" if scheme == "leave_future_out" else "joint without {}"
    for year, reason in failed.items():
        result.record_failure(label.format(year), reason)
    for year, by_site in done.items():
        result.record_fit(label.format(year), next(iter(by_site.values())).diagnostics)
    return {(site, year): held for year, by_site in done.items() for site, held in by_site.items()}


def predict_fold(
    training: Region, cases: pl.DataFrame, program: Program, fitter: Fitter, seed: int
) -> dict[str, HeldOut]:
    fit = fitter.sample(
        program, training.stan_data(cases), seed, reported(training), ("log_lik", "as_measured"), TUNING
    )
    elpd, predicted = log_mean_exp(fit.flat()["log_lik"]), fit.flat(DRAWS_KEPT)["as_measured"].astype(np.float32)
    return {site: HeldOut(float(elpd[at]), predicted[:, at], fit.diagnostics) for at, site in enumerate(cases["site"])}

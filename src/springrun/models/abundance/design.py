"""Advice for a trap crew: how many fish to mark, and how many trials to run and when."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.models import Abundance
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.inference.diagnostics import worst
from springrun.inference.jobs import Job
from springrun.inference.runner import Runner
from springrun.inference.sampling import rng_for, seed_for
from springrun.models.abundance.estimate import estimate_abundance
from springrun.models.abundance.fit import least_capture
from springrun.models.abundance.simulation import TIMINGS, Template, simulate_season
from springrun.models.capture.estimate import estimate_capture
from springrun.models.capture.precision import releases_needed
from springrun.results.result import Result, Row

col = pl.col


@dataclass(frozen=True)
class Question:
    site: str
    target_cv: float = 0.25
    flow_cfs: float | None = None
    trials: tuple[int, ...] = (5, 10, 15)
    released: int | None = None  # by default, what the target needs in a typical week
    seasons: int = 60


def design_trials(tables: Tables, question: Question, config: Config, runner: Runner | None = None) -> Result:
    site, runner = question.site, runner or Runner()
    if site not in tables["catch"]["site"]:
        raise SpringrunError(f"There is no catch at '{site}'. {suggest(site, tables['catch']['site'].unique())}")
    capture = estimate_capture(tables, config, runner, [site])
    abundance = estimate_abundance(tables, capture.tables, capture.draws, config, runner, check_cap=False)
    if failures := capture.failures + abundance.failures:
        raise SpringrunError(f"A fit that the design needs failed: {failures[0]}")
    weeks, draws, result = capture.tables["weekly"], capture.draws[f"weekly {site}"], Result(cautions=capture.cautions)
    verdict = {"convergence": worst(inputs=abundance.tables["annual"]["convergence"])}

    # Eq. 10, for a week drawn from any season.
    rng, flow_z = (
        rng_for(config.seed, "design", site),
        _standardise(weeks, question.flow_cfs, config.capture.log_flow, result),
    )
    intercept, slope = draws.pick("intercept"), draws.pick("slope")
    spread = np.hypot(draws.pick("weekly_sd"), draws.pick("sigma_year"))
    weekly = expit(rng.normal(intercept + slope * flow_z, spread))
    cases = {
        "a typical week": np.median(weekly),
        "4 weeks in 5": np.quantile(weekly, 0.2),
        "19 weeks in 20": np.quantile(weekly, 0.05),
    }
    needed: list[Row] = [
        {
            "site": site,
            "target_cv": question.target_cv,
            "met_in": name,
            "capture_probability": p,
            "released": releases_needed(float(p), question.target_cv),
        }
        | verdict
        for name, p in cases.items()
    ]

    released, annual = (
        question.released or min(needed[0]["released"], 10**7),
        abundance.tables["annual"].filter(col("run") == "all"),
    )
    years = (annual.filter("finished") if annual["finished"].any() else annual)["run_year"]
    floor = least_capture(weeks, config.abundance) or 0.0
    templates = [
        Template(
            np.median(abundance.draws[f"all {site}"].pick("weekly", run_year=year), axis=0),
            rng.normal(intercept, draws.pick("sigma_year"))[:, None]
            + slope[:, None] * weeks.filter(col("run_year") == year)["flow_z"].to_numpy(),
            draws.pick("weekly_sd"),
            floor,
        )
        for year in years
    ]
    if max(question.trials) > len(templates[0].abundance) or min(question.trials) < 1:
        raise SpringrunError(
            f"The number of trials must be from 1 to {len(templates[0].abundance)}, one a week at most."
        )
    jobs = {
        (trials, timing): Job(
            _simulate,
            templates,
            trials,
            timing,
            released,
            config.abundance,
            question.seasons,
            seed_for(config.seed, "design", site),
        )
        for trials in sorted(set(question.trials))
        for timing in TIMINGS
    }
    done, failed = runner.run("Simulated seasons", jobs)
    for key, reason in failed.items():
        result.record_failure("{} {} trials".format(*key), reason, site)
    programmes = [
        {"site": site, "run": "all", "trials": trials, "timing": timing, "released": released} | row | verdict
        for (trials, timing), row in done.items()
    ]
    result.add_rows({"releases": needed, "programmes": programmes})
    return result


def _simulate(
    templates: list[Template], trials: int, timing: str, released: int, settings: Abundance, seasons: int, seed: int
) -> Row:
    outcomes = [
        simulate_season(templates[at % len(templates)], trials, timing, released, settings, seed_for(seed, at))
        for at in range(seasons)
    ]
    cv, error, covered = 100 * np.array(outcomes, float).T
    return {
        "seasons": seasons,
        "cv": cv.mean() / 100,
        "bias_rel": error.mean(),
        "bias_se": error.std(ddof=1) / np.sqrt(seasons),
        "mae_rel": np.median(np.abs(error)),
        "coverage80": covered.mean() / 100,
    }


def _standardise(weeks: pl.DataFrame, flow_cfs: float | None, log_flow: bool, result: Result) -> float:
    if flow_cfs is None:
        return 0.0
    known = weeks.drop_nulls("flow_cfs")
    if known["flow_cfs"].n_unique() < 2:
        raise SpringrunError("This site's catch has no flow_cfs, so --flow cannot be used.")
    tried = known.drop_nulls("released")["flow_cfs"].to_numpy()
    if not tried.size or not tried.min() <= flow_cfs <= tried.max():
        result.cautions.append(f"No trial here was run at a flow like {flow_cfs:,.0f} cfs, so this extrapolates.")
    scale = (lambda flow: np.log(np.maximum(flow, 0.1))) if log_flow else np.asarray
    return float(np.polyval(np.polyfit(scale(known["flow_cfs"].to_numpy()), known["flow_z"], 1), scale(flow_cfs)))

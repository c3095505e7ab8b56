"""Advice for a trap crew: how many fish to mark, and how many trials to run and when."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.models import Abundance
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import rng_for, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.abundance.inputs import SeasonData, least_capture
from springrun.models.abundance.model import Method
from springrun.models.abundance.stage import estimate_abundance
from springrun.models.capture import estimate_capture, releases_needed, trial_logits
from springrun.results.draws import Posterior
from springrun.results.result import Result, Row

col = pl.col
TIMINGS = ("peak", "even", "early", "late")
DRAWS = 200
WEEKS_MET = {"a typical week": 0.5, "4 weeks in 5": 0.2, "19 weeks in 20": 0.05}  # and the share that are poorer
MOST_RELEASED = 10**7


@dataclass(frozen=True)
class Template:
    """A real season taken as the truth, and what the site's trials say about its trap."""

    abundance: np.ndarray  # (week,)
    expected_logit_p: np.ndarray  # (draw, week), without the weekly deviates
    sigma_p: np.ndarray  # (draw,)
    min_capture: float


def trial_weeks(abundance: np.ndarray, trials: int, timing: str) -> np.ndarray:
    """The places of the weeks in which a programme releases its marked fish.

    Peak weeks are the best of a smoothed run, since no crew knows the single best weeks in advance.

    Args:
        abundance: Fish passing in each week.
        trials: How many weeks to choose.
        timing: One of TIMINGS.
    """
    weeks = np.arange(len(abundance))
    if timing == "peak":
        smooth = np.exp(-0.5 * ((weeks[:, None] - weeks) / 2.5) ** 2) @ abundance
        return np.sort(np.argsort(-smooth, kind="stable")[:trials])
    if timing == "even":
        return np.unique(((np.arange(trials) + 0.5) * len(weeks) / trials).astype(int))
    return weeks[:trials] if timing == "early" else weeks[-trials:]


def simulate_season(
    template: Template, trials: int, timing: str, released: int, settings: Abundance, seed: int, method: Method
) -> tuple[float, float, bool]:
    """One simulated season's CV, the relative error of its median, and whether its 80% interval holds the truth.

    Args:
        template: The true weekly fish, and what is known of the trap.
        trials: How many the season has.
        timing: One of TIMINGS.
        released: Marked fish in each trial.
        settings: Of the abundance model.
        seed: Equal seeds give equal seasons, so that programmes differ by design and not by luck.
        method: How the season is sampled.
    """
    rng = np.random.default_rng(seed)
    truth = rng.integers(len(template.sigma_p))
    capture = expit(rng.normal(template.expected_logit_p[truth], template.sigma_p[truth]))
    passing = template.abundance.round().astype(int)
    catch, recaptured = rng.binomial(passing, capture), rng.binomial(released, capture)

    tried, chosen = trial_weeks(template.abundance, trials, timing), rng.integers(len(template.sigma_p), size=DRAWS)
    expected, sigma_p = template.expected_logit_p[chosen], template.sigma_p[chosen, None]
    logit_p = rng.normal(expected, sigma_p)
    logit_p[:, tried] = trial_logits(np.full(len(tried), released), recaptured[tried], expected[:, tried], sigma_p, rng)
    if not (settings.joint or settings.weekly_feedback):
        logit_p = rng.normal(logit_p.mean(axis=0), logit_p.std(axis=0), logit_p.shape)
    feedback = (
        (expected, sigma_p * ~np.isin(np.arange(len(catch)), tried)) if settings.weekly_feedback else (None, None)
    )
    season = SeasonData(catch.astype(float), template.min_capture, np.zeros((len(catch), 0)), logit_p, *feedback)
    if not template.min_capture:  # every week is sampled, so none has a bound
        season = replace(season, peak_multiple=np.ones(DRAWS))
    log_abundance = method.sample(season, int(rng.integers(2**31))).chains["log_abundance"][0]
    total = np.exp(log_abundance, dtype=float).sum(axis=1)
    low, median, high = np.quantile(total, [0.1, 0.5, 0.9])
    return (
        float(total.std() / total.mean()),
        float(median / max(passing.sum(), 1) - 1),
        bool(low <= passing.sum() <= high),
    )


@dataclass(frozen=True)
class Question:
    site: str
    target_cv: float = 0.25
    flow_cfs: float | None = None
    trials: tuple[int, ...] = (5, 10, 15)
    released: int | None = None  # by default, what the target needs in a typical week
    seasons: int = 60


def design_trials(tables: Tables, question: Question, config: Config, runner: Runner | None = None) -> Result:
    """Gives the tables `releases` (Eq. 10 of the trap report) and `programmes`, from the site's own seasons."""
    site, runner = question.site, runner or Runner()
    if site not in tables["catch"]["site"]:
        raise SpringrunError(f"There is no catch at '{site}'. {suggest(site, tables['catch']['site'].unique())}")
    capture = estimate_capture(tables, config, runner, [site])
    abundance = estimate_abundance(tables, capture.tables, capture.draws, config, runner, check_cap=False)
    if failures := capture.failures + abundance.failures:
        raise SpringrunError(f"A fit that the design needs failed: {failures[0]}")
    result, rng = Result(cautions=capture.cautions), rng_for(config.seed, "design", site)

    flow_z = _standardise(capture.tables["weekly"], question.flow_cfs, config.capture.log_flow, result)
    needed = _releases(capture.draws[f"weekly {site}"], flow_z, question, rng)
    released = question.released or min(needed[0]["released"], MOST_RELEASED)
    templates = _templates(site, capture, abundance, config.abundance, rng)
    done, failed = runner.run("Simulated seasons", _programme_jobs(templates, question, released, config))
    for key, reason in failed.items():
        result.record_failure("{} {} trials".format(*key), reason, site)

    verdict = {"convergence": worst(inputs=abundance.tables["annual"]["convergence"])}
    programmes = [
        {"site": site, "run": "all", "trials": trials, "timing": timing, "released": released} | row | verdict
        for (trials, timing), row in done.items()
    ]
    result.add_rows({"releases": [row | verdict for row in needed], "programmes": programmes})
    return result


def _releases(draws: Posterior, flow_z: float, question: Question, rng: np.random.Generator) -> list[Row]:
    """Eq. 10, for a week drawn from any season."""
    spread = np.hypot(draws.pick("weekly_sd"), draws.pick("sigma_year"))
    weekly = expit(rng.normal(draws.pick("intercept") + draws.pick("slope") * flow_z, spread))
    chances = {name: float(np.quantile(weekly, poorer)) for name, poorer in WEEKS_MET.items()}
    about = {"site": question.site, "target_cv": question.target_cv}
    return [
        about | {"met_in": name, "capture_probability": p, "released": releases_needed(p, question.target_cv)}
        for name, p in chances.items()
    ]


def _templates(
    site: str, capture: Result, abundance: Result, settings: Abundance, rng: np.random.Generator
) -> list[Template]:
    """The site's finished seasons, each with a fresh year effect."""
    weeks, draws = capture.tables["weekly"], capture.draws[f"weekly {site}"]
    annual = abundance.tables["annual"].filter(run="all")
    templates = []
    for year in (annual.filter("finished") if annual["finished"].any() else annual)["run_year"]:
        fish = np.median(abundance.draws[f"all {site}"].pick("weekly", run_year=year), axis=0)
        level = rng.normal(draws.pick("intercept"), draws.pick("sigma_year"))
        logit_p = level[:, None] + np.outer(draws.pick("slope"), weeks.filter(run_year=year)["flow_z"].to_numpy())
        templates.append(Template(fish, logit_p, draws.pick("weekly_sd"), least_capture(weeks, settings) or 0.0))
    return templates


def _programme_jobs(
    templates: list[Template], question: Question, released: int, config: Config
) -> dict[tuple[int, str], Job[Row]]:
    weeks, seed = len(templates[0].abundance), seed_for(config.seed, "design", question.site)
    if max(question.trials) > weeks or min(question.trials) < 1:
        raise SpringrunError(f"The number of trials must be from 1 to {weeks}, one a week at most.")
    shared = (released, config.abundance, Method.of(config), question.seasons, seed)
    return {
        (trials, timing): Job(_simulate, templates, trials, timing, *shared)
        for trials in sorted(set(question.trials))
        for timing in TIMINGS
    }


def _simulate(
    templates: list[Template],
    trials: int,
    timing: str,
    released: int,
    settings: Abundance,
    method: Method,
    seasons: int,
    seed: int,
) -> Row:
    outcomes = [
        simulate_season(templates[at % len(templates)], trials, timing, released, settings, seed_for(seed, at), method)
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

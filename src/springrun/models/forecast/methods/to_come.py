"""The fish still to come, by stan/to_come.stan: a regression on what is known of a season by the forecast's date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from springrun.config.schema import Config
from springrun.inference.engines import Tuning
from springrun.inference.model import Model, Workload
from springrun.inference.sampling import Fit, FitName, Recipe, rng_for, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.covariates import by_name
from springrun.models.forecast.methods.combine import ranks
from springrun.models.forecast.methods.patterns import Record
from springrun.models.runner import Fitting, parameter_rows
from springrun.results.result import Result, Row

PREDICTORS = ("so_far", "recent", "spawners", "peak_flow", "season_before")
RECENT_WEEKS = 3
FEW_FISH = 0.01  # of a usual season: it keeps the logarithm of a count near zero from having a say
REPEATS = 4  # predictions from each posterior draw, which costs far more to load than to predict from


@dataclass(frozen=True)
class Sample:
    """One trap's earlier seasons on one date. A predictor that is NaN counts as that trap's usual."""

    run_years: np.ndarray
    predictors: np.ndarray  # (season, predictor)
    response: np.ndarray
    covariates: tuple[str, ...] = ()  # the last predictors, which the user named

    def centred(self, predictors: np.ndarray) -> np.ndarray:
        known = np.isfinite(self.predictors)
        usual = np.where(known, self.predictors, 0).sum(axis=0) / known.sum(axis=0).clip(1)
        return np.asarray(np.where(np.isfinite(predictors) & known.any(axis=0), predictors - usual, 0))


@dataclass(frozen=True)
class ToCome:
    log_fish: dict[str, np.ndarray] = field(default_factory=dict)  # by site; draw i goes with draw i of its fish so far
    convergence: dict[str, str] = field(default_factory=dict)
    report: Result = field(default_factory=Result)
    parameters: list[Row] = field(default_factory=list)


def forecast_to_come(
    records: Mapping[str, Record], counted: Mapping[str, np.ndarray], run_year: int, config: Config, runner: Runner
) -> ToCome:
    """`counted` has each trap's draws of the fish so far, shaped (draw, week). Traps on the same week share a fit."""
    found, waiting = ToCome(), _by_weeks_so_far(records, counted)
    samples = {weeks: {site: sample_on(record, weeks) for site, record in records.items()} for weeks in waiting}
    seed = seed_for(config.seed, "to come")
    recipe = TO_COME.recipe(config, seed)
    recipe = replace(recipe, predicts=recipe.fitter.total_draws)
    names = {weeks: FitName(None, f"fish to come after {weeks} weeks") for weeks in samples}
    jobs = {names[weeks]: Job(Recipe.fit, replace(recipe, data=stan_data(own))) for weeks, own in samples.items()}
    fits = Fitting(config, runner, found.report).run("Forecast, fish to come", jobs, quick=True)
    for weeks, name in names.items():
        if (fit := fits.get(name)) is None:
            continue
        found.parameters.extend(_slope_rows(fit, weeks, config.forecast.covariates))
        cumulative = {site: counted[site].cumsum(axis=1) for site in waiting[weeks]}
        now = {site: _predictors(records[site], np.median(own, axis=0), run_year) for site, own in cumulative.items()}
        for site, estimate in predict(fit, samples[weeks], now, config.forecast.draws, seed).items():
            rng = rng_for(config.seed, "to come", site)
            found.log_fish[site] = estimate + _errors_of_estimates(records[site], cumulative[site], rng)
            found.convergence[site] = fit.diagnostics.verdict
    if samples:
        found.report.notes += _lacking(records, run_year, config.forecast.covariates)
    return found


def _slope_rows(fit: Fit, weeks: int, covariates: list[str]) -> list[Row]:
    slopes = {f"b_{name}": fit.chains["slopes"][..., at] for at, name in enumerate([*PREDICTORS, *covariates])}
    return [{"weeks_so_far": weeks} | row for row in parameter_rows(slopes, fit.diagnostics.verdict)]


def _lacking(records: Mapping[str, Record], run_year: int, covariates: list[str]) -> list[str]:
    notes = []
    for name in covariates:
        earlier = [year in record.covariates[name] for record in records.values() for year in record.run_years]
        if not all(earlier):
            notes.append(f"{earlier.count(False)} of {len(earlier)} earlier seasons have no {name}, and take its mean.")
        if sites := [site for site, record in records.items() if run_year not in record.covariates[name]]:
            notes.append(
                f"This season's {name} is not known at {', '.join(sites)}, so the fish to come take its mean. "
                "`known_on` in covariates.csv says when a value is in hand."
            )
    return notes


def _by_weeks_so_far(records: Mapping[str, Record], counted: Mapping[str, np.ndarray]) -> dict[int, list[str]]:
    """The traps whose season has weeks to go."""
    waiting: dict[int, list[str]] = {}
    for site, fish in counted.items():
        if site in records and fish.shape[1] < records[site].cumulative.shape[1]:
            waiting.setdefault(fish.shape[1], []).append(site)
    return waiting


def _predictors(record: Record, cumulative: np.ndarray, run_year: int) -> np.ndarray:
    """The PREDICTORS, all as logarithms, and then the covariates that the user named."""
    weeks, floor = len(cumulative), FEW_FISH * np.median(record.totals)
    recent = cumulative[-1] - (cumulative[-RECENT_WEEKS - 1] if weeks > RECENT_WEEKS else 0)
    earlier = record.totals[record.run_years < run_year]
    return np.array(
        [
            np.log(cumulative[-1] + floor),
            np.log(max(recent, 0) + floor),
            record.log_spawners.get(run_year, np.nan),
            record.log_peak_flow[run_year][weeks - 1] if run_year in record.log_peak_flow else np.nan,
            np.log(earlier[-1]) if len(earlier) else np.nan,
            *(by_year.get(run_year, np.nan) for by_year in record.covariates.values()),
        ]
    )


def sample_on(record: Record, weeks: int) -> Sample:
    """One trap's earlier seasons as they stood after so many `weeks`, each with ln of the fish that then came."""
    seasons = zip(record.cumulative[:, :weeks], record.run_years, strict=True)
    predictors = np.array([_predictors(record, cumulative, year) for cumulative, year in seasons])
    later = record.to_come[:, weeks - 1] + FEW_FISH**2 * np.median(record.totals)
    return Sample(record.run_years, predictors, np.log(later), tuple(record.covariates))


def stan_data(samples: Mapping[str, Sample], cases: Sequence[tuple[str, np.ndarray]] = ()) -> dict[str, Any]:
    """Each case is a site, and this season's predictors there."""
    sites = list(samples)
    years, year = np.unique(np.concatenate([own.run_years for own in samples.values()]), return_inverse=True)
    fitted_traps = [at for at, own in enumerate(samples.values()) for _ in own.run_years]
    rows = [own.centred(own.predictors) for own in samples.values()]
    rows += [samples[site].centred(predictors[None]) for site, predictors in cases]
    responses = [own.response - own.response.mean() for own in samples.values()]
    names = next(iter(samples.values())).covariates
    return by_name(names, np.vstack(rows)[:, rows[0].shape[1] - len(names) :]) | {
        "n_traps": len(sites),
        "n_years": len(years),
        "n_predictors": rows[0].shape[1],
        "n_seasons": len(year),
        "n_cases": len(cases),
        "trap": np.array([*fitted_traps, *(sites.index(site) for site, _ in cases)]) + 1,
        "year": year + 1,
        "predictors": np.vstack(rows),
        "log_to_come": np.concatenate([*responses, np.zeros(len(cases))]),
    }


TO_COME: Model = Model(
    "forecast",
    stan_data,
    {"slopes": "predictor", "sigma_year": None, "sigma": None},
    tuning=Tuning(init_radius=0.5, parallel_chains=2),
    program_name=lambda _: "to_come",
    workload=lambda _tables, _config: Workload(2.0),
)


def predict(
    fit: Fit, samples: Mapping[str, Sample], cases: Mapping[str, np.ndarray], count: int, seed: int
) -> dict[str, np.ndarray]:
    """Draws of ln(fish to come) at each site. Their year effects fall in one order for a seed, whatever the fit.

    Args:
        fit: To the `samples`.
        samples: Each trap's earlier seasons.
        cases: By site: this season's predictors.
        count: Of draws.
        seed: For the year's effect and each trap's deviation.
    """
    # Every trap is a case, so that one's random numbers do not depend on which others are wanted.
    every = [(site, cases.get(site, np.full(own.predictors.shape[1], np.nan))) for site, own in samples.items()]
    draws = fit.predict(stan_data(samples, every * REPEATS), ("predicted", "year_deviate"), seed, -(-count // REPEATS))
    predicted, year_deviate = draws["predicted"].reshape(-1, len(every)), draws["year_deviate"].repeat(REPEATS)
    wanted_ranks = ranks(rng_for(seed, "year effect").standard_normal(count))
    in_order = predicted[np.argsort(year_deviate[:count], kind="stable")[wanted_ranks]]
    return {
        site: own.response.mean() + in_order[:, at] for at, (site, own) in enumerate(samples.items()) if site in cases
    }


def _errors_of_estimates(record: Record, cumulative: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws of how far ln(fish to come) moves with the errors of the trap's estimates.

    Two errors add. That of the fish so far, mostly from the season's efficiency, scales the fish to come by as much.
    And the estimated ratio of later fish to earlier ones has an error of its own, which earlier seasons' draws show.
    """
    usual = np.median(record.totals)
    log_so_far = np.log(cumulative[:, -1] + FEW_FISH * usual)
    of_ratio = record.errors(partial(_log_ratio, weeks=cumulative.shape[1], usual=usual), len(log_so_far), rng)
    return np.asarray(log_so_far - np.median(log_so_far) + of_ratio)


def _log_ratio(weekly: np.ndarray, weeks: int, usual: float) -> np.ndarray:
    """ln(fish after these weeks / fish in them), each with the floor that it has in the regression."""
    later, so_far = weekly[..., weeks:].sum(axis=-1), weekly[..., :weeks].sum(axis=-1)
    return np.asarray(np.log((later + FEW_FISH**2 * usual) / (so_far + FEW_FISH * usual)))

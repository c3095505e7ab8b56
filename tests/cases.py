"""Small inputs for single fits, made from known parameters."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy import stats
from scipy.special import expit

from springrun.data.calendar import Season
from springrun.inference.sampling import FitName, Observations
from springrun.models.abundance.inputs import SeasonData
from springrun.models.runner import Candidate
from springrun.models.stock_recruit import model as stock_recruit
from springrun.models.stock_recruit.inputs import Series
from springrun.models.timing import inputs as timing
from springrun.models.timing.curve import TIME, Axis

AXIS = Axis.of(Season(45, 22), 9)


def season(draws=1, spread=0.0, effects=False):
    """Zeros, gaps, and two weeks where the cap binds."""
    catch = np.array([np.nan, 0, 4, 30, 22, np.nan, 140, 410, 95, 160, 35, 9, 0, 1, 0, 0], float)
    logit_p = np.full(16, -3.0)
    logit_p[[4, 8]] = -5.5
    logit_p = np.random.default_rng(1).normal(logit_p, spread, (draws, 16))
    return SeasonData(catch, 0.005, 1.0 * (np.arange(16) >= 7)[:, None][:, : int(effects)], logit_p)


def ricker_series(years=12, spawner_sd=0.0, beverton_holt=False):
    rng = np.random.default_rng(2)
    true, x = rng.lognormal(0, 0.7, years), rng.standard_normal((years, 1))
    counted = true * rng.lognormal(0, spawner_sd, years)
    log_recruits = (
        np.log(true)
        + 6
        - (np.log1p(2 * true) if beverton_holt else 0.4 * true)
        + 0.5 * x[:, 0]
        + rng.normal(0, np.hypot(0.3, 0.2), years)
    )
    return Series(log_recruits - np.log(counted), np.full(years, 0.2), counted, np.full(years, spawner_sd), x)


def passage_counts(years=14, passage_sd=0.0):
    rng = np.random.default_rng(3)
    log_passage, x = rng.normal(5, 0.7, years), rng.standard_normal((years, 1))
    spawners = rng.poisson(np.exp(log_passage - 0.8 - 0.4 * x[:, 0] + rng.normal(0, np.hypot(0.35, passage_sd), years)))
    passage = np.exp(log_passage)
    error = passage * np.sqrt(np.expm1(passage_sd**2))
    return pl.DataFrame({"passage": passage, "passage_sd": error, "spawners": spawners, "covariate": x[:, 0]})


def candidate(model, rows, **more):
    """For rows that are one to a year."""
    years = np.arange(len(rows) if isinstance(rows, pl.DataFrame) else len(rows.log_ratio))
    return Candidate(model, FitName(None, "x"), rows, years, Observations("y", "y", "year", years), ["x"], **more)


def ricker(series, curve="ricker"):
    return candidate(stock_recruit.MODEL, series, constants=stock_recruit.curve_data(curve))


def timing_series(years=8, sd=0.3, slope=0.0, rho_p=0.0):
    """phi_mean -0.4, lambda_mean 3.5, sigma_phi 0.2, sigma_lambda 0.4, sigma_p 1.8."""
    rng = np.random.default_rng(4)
    x = rng.standard_normal(years)
    phi, size = expit(rng.normal(-0.4 + slope * x, 0.2)), rng.lognormal(3.5, 0.4, years)
    deviates = rng.normal(0, 1.8, (53, years))
    for week in range(1, 53):
        deviates[week] = rho_p * deviates[week - 1] + (1 - rho_p) * deviates[week]
    passed = np.cumsum(stats.beta.pdf(TIME[:, None], phi * size, (1 - phi) * size) * np.exp(deviates), axis=0)
    observed = rng.normal(np.log(1e5 * passed / passed[-1])[AXIS.trapped].T, sd)
    return timing.Series(observed, np.full_like(observed, sd), x[:, None], x[:, None])


def genotypes(seasons=4, fish=40, sd_season=0.5):
    """Two stations, where longer and earlier fish are more often spring run."""
    rng, rows = np.random.default_rng(5), []
    for year in range(2020, 2020 + seasons):
        effect = rng.normal(0, sd_season)
        for site, level in (("a", 0.5), ("b", -0.5)):
            for day, length in zip(
                rng.choice([0, 30, 60, 90], 2 * fish), rng.choice([35, 50, 70], 2 * fish), strict=True
            ):
                spring = rng.random() < expit(level + effect + (length - 50) / 20 - (day - 45) / 60)
                rows.append(
                    (site, date(year, 1, 1) + timedelta(int(day)), float(length), "spring" if spring else "fall")
                )
    return pl.DataFrame(rows, ["site", "date", "fork_length_mm", "run"], orient="row")

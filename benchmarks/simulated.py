"""Small simulated problems with known answers, for benchmarks and tests."""

import numpy as np
import polars as pl
from scipy import stats
from scipy.special import expit

from springrun.data.calendar import Season
from springrun.data.schemas import complete
from springrun.data.simulate.watershed import season_effect, weekly_effects

WEEKS = Season(45, 22).weeks


def trap_programme(
    rng: np.random.Generator, sites: int, seasons: int, sigma_year: float = 0.0, trials: int = 3, river: bool = False
) -> tuple[dict[str, pl.DataFrame], pl.DataFrame]:
    """Catch and trials, and each season's true total. Runs are beta curves with lognormal weeks, not splines.

    With `river`, efficiency also drifts and has poor weeks, seasons have heavy tails, and sites differ in their SDs.
    """
    catch, tried, truth = [], [], []
    for site in (f"trap {number}" for number in range(sites)):
        level, slope = rng.normal(-3.0, 0.6), rng.normal(-0.25, 0.1)
        spread = rng.lognormal(np.log(0.55), 0.25) if river else 0.5
        for year in range(2001, 2001 + seasons):
            middle, size = rng.uniform(0.35, 0.6), rng.uniform(6, 16)
            shape = stats.beta.pdf((np.arange(31) + 1) / 32, middle * size, (1 - middle) * size) * rng.lognormal(
                0, 1.0, 31
            )
            passing, flow = np.round(rng.lognormal(12, 0.7) * shape / shape.sum()).astype(int), rng.standard_normal(31)
            capture = expit(level + rng.normal(0, sigma_year) + slope * flow + rng.normal(0, 0.5, 31))
            if river:
                effects = season_effect(sigma_year, rng) + weekly_effects(31, spread, rng)
                capture = expit(level + slope * flow + effects)
            weeks = rng.choice(31, trials, replace=False)
            truth.append({"site": site, "run_year": year, "truth": int(passing.sum())})
            for at, week in enumerate(WEEKS):
                key = {"site": site, "run_year": year, "week": week}
                count = None if rng.random() < 0.05 and at != 30 else int(rng.binomial(passing[at], capture[at]))
                catch.append(key | {"count": count, "hours_fished": 168, "flow_cfs": round(1000 + 150 * flow[at], 1)})
                if at in weeks:
                    tried.append(key | {"released": 500, "recaptured": int(rng.binomial(500, capture[at]))})
    return complete({"catch": pl.DataFrame(catch)} | ({"trials": pl.DataFrame(tried)} if tried else {})), pl.DataFrame(
        truth
    )


def plain_programme(rng: np.random.Generator, sites: int, seasons: int) -> dict[str, pl.DataFrame]:
    """Traps that never vary: no year effect, drift, flow or weekly noise. A quarter of the weeks have a trial."""
    catch, tried = [], []
    run = stats.beta.pdf((np.arange(31) + 1) / 32, 5, 5)
    for site in (f"trap {number}" for number in range(sites)):
        capture = expit(rng.normal(-3.0, 0.6))
        for year in range(2001, 2001 + seasons):
            passing = rng.poisson(rng.lognormal(12, 0.7) * run / run.sum())
            for week, fish in zip(WEEKS, passing, strict=True):
                key = {"site": site, "run_year": year, "week": week}
                catch.append(key | {"count": int(rng.binomial(fish, capture)), "hours_fished": 168})
                if rng.random() < 0.25:
                    tried.append(key | {"released": 400, "recaptured": int(rng.binomial(400, capture))})
    return complete({"catch": pl.DataFrame(catch), "trials": pl.DataFrame(tried)})


def spawner_record(rng: np.random.Generator, years: int, covariates: int, gamma: float) -> dict[str, pl.DataFrame]:
    """A Ricker stock with process error 0.6, where only the covariate x00 may matter."""
    year, spawners, x = (
        np.arange(2000, 2000 + years),
        rng.lognormal(5, 0.6, years).round() + 1,
        rng.standard_normal((covariates, years)),
    )
    log_ratio = 6 - 0.002 * spawners + gamma * stats.zscore(x[0], ddof=1) + rng.normal(0, np.hypot(0.6, 0.25), years)
    place = {"stream": "creek", "year": year}
    return complete(
        {
            "outmigrants": pl.DataFrame(
                {"site": "creek", "brood_year": year, "mean": spawners * np.exp(log_ratio), "cv": 0.25}
            ),
            "adults": pl.DataFrame(place | {"method": "redd", "count": spawners}),
            "covariates": pl.concat(
                pl.DataFrame(place | {"covariate": f"x{at:02d}", "value": values}) for at, values in enumerate(x)
            ),
        }
    )


def region_record(rng: np.random.Generator, streams: int, years: int) -> tuple[dict[str, pl.DataFrame], np.ndarray]:
    """Streams whose redds swing together, with b 0.8, a flow effect of -0.5, and year and own SDs of 0.4 and 0.3.

    Also gives the true ln(redds), shaped (year, stream).
    """
    log_redds = rng.normal(5, 0.5, streams) + rng.normal(0, 0.9, (years, 1)) + rng.normal(0, 0.3, (years, streams))
    flow = stats.zscore(rng.standard_normal((years, streams)), ddof=1)
    log_fish = np.log(0.1 * 4895) + log_redds.mean(axis=0) + 0.8 * (log_redds - log_redds.mean(axis=0)) - 0.5 * flow
    log_fish += rng.normal(0, 0.4, (years, 1)) + rng.normal(0, np.hypot(0.3, 0.1), flow.shape)
    year, stream = np.indices(flow.shape).reshape(2, -1)
    place = {"stream": [f"creek {at}" for at in stream], "year": 2000 + year}
    counts = [
        pl.DataFrame(place | {"method": method, "count": (scale * rng.lognormal(log_redds, 0.25)).round().ravel()})
        for method, scale in (("redd", 1), ("passage", 3))
    ]
    outmigrants = {"site": place["stream"], "brood_year": place["year"], "mean": np.exp(log_fish).ravel(), "cv": 0.1}
    tables = {
        "adults": pl.concat([counts[0], counts[1].filter(pl.col("year") > 2000)]),
        "outmigrants": pl.DataFrame(outmigrants),
        "covariates": pl.DataFrame(place | {"covariate": "si_max_flow", "value": 500 * np.exp(flow).ravel()}),
    }
    return complete(tables), log_redds

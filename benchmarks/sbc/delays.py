"""A small data set from the priors of the capture model with delays."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl
from scipy import stats
from scipy.special import expit

from benchmarks.sbc.across_streams import Priors, Rng, lognormal, normal
from springrun.models.capture.delayed.inputs import lay_out

WEEKS, LONGEST, RELEASED = 4, 6, 150
FIRST_DAY = date(2021, 1, 1)


def capture_delayed(priors: Priors, rng: Rng) -> tuple[dict[str, Any], dict[str, Any]]:
    """The data and the truth, for daily strata. Each fish is followed on its own."""
    truth = {
        "beta_site": normal(priors["mu_site"], rng),
        "beta_flow": normal(priors["mu_flow"], rng),
        "sigma_p": lognormal(priors["typical_sigma_p"], rng),
        "sigma_stratum": rng.gamma(priors["sigma_stratum"]["shape"], 1 / priors["sigma_stratum"]["rate"]),
        "travel_days": lognormal(priors["travel_days"], rng),
        "travel_spread": lognormal(priors["travel_spread"], rng),
        "travel_days_sigma": abs(normal(priors["travel_days_sigma"], rng)),
    }
    sigma_year = rng.gamma(priors["typical_sigma_year"]["shape"], 1 / priors["typical_sigma_year"]["rate"])
    spread_sigma, flow = abs(normal(priors["travel_spread_sigma"], rng)), rng.standard_normal(WEEKS)
    weekly = rng.normal(rng.normal(truth["beta_site"], sigma_year) + truth["beta_flow"] * flow, truth["sigma_p"])
    chance = expit(rng.normal(weekly.repeat(7), truth["sigma_stratum"]))
    days, rows = [FIRST_DAY + timedelta(day) for day in range(7 * WEEKS)], []
    for start in range(0, len(days) - LONGEST, 3):
        median = truth["travel_days"] * rng.lognormal(0, truth["travel_days_sigma"])
        log_sd = priors["least_travel_spread"]["sd"] + truth["travel_spread"] * rng.lognormal(0, spread_sigma)
        arrival = start + _travel_days(median, log_sd, rng)
        caught = np.bincount(arrival[rng.random(RELEASED) < chance[arrival]], minlength=len(days))
        rows += [(f"R{start}", days[start], days[at], int(caught[at])) for at in range(start, start + LONGEST + 1)]
    fish = pl.DataFrame(rows, ["release_id", "date", "caught_on", "recaptured"], orient="row")
    fish = fish.with_columns(site=pl.lit("a"), released=RELEASED, test_days=LONGEST)
    strata = pl.DataFrame({"first_day": days, "week": np.arange(WEEKS).repeat(7) + 1, "flow_z": flow.repeat(7)})
    strata = strata.with_columns(site=pl.lit("a"), run_year=2021, days=1, unmarked=0, log_effort=0.0)
    layout = lay_out(fish, strata, LONGEST)
    assert layout is not None
    return layout.data, truth


def _travel_days(median: float, log_sd: float, rng: Rng) -> np.ndarray:
    """Log-normal, given that all arrive in time."""
    law = stats.lognorm(log_sd, scale=median)
    return np.asarray(np.rint(law.ppf(rng.uniform(0, law.cdf(LONGEST + 0.5), RELEASED))).clip(0, LONGEST), int)

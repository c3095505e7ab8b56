"""One trap's daily records, where marked fish take days to reach it and its efficiency changes meanwhile."""

from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit

SITE = "slow creek"
FIRST_DAY = date(2021, 1, 1)
WEEKS = 9
WINDOW = ("season.first_week=1", f"season.last_week={WEEKS}")


class DelayedSeason(NamedTuple):
    tables: dict[str, pl.DataFrame]  # daily_catch, releases and recaptures
    fish: np.ndarray  # the true number that passed on each day

    def write(self, folder: Path) -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        for name, frame in self.tables.items():
            frame.write_csv(folder / f"{name}.csv")
        return folder


def simulate_delays(seed: int, median_days: float = 6.0, released: int = 600) -> DelayedSeason:
    """The trap's efficiency falls fourfold as the run peaks. There is a release every other day."""
    rng, days = np.random.default_rng(seed), np.arange(7 * WEEKS)
    dates = [FIRST_DAY + timedelta(int(day)) for day in days]
    efficiency = expit(-1.8 - 1.6 * expit((days - 33) / 2) + rng.normal(0, 0.1, len(days)))
    fish = rng.poisson(8000 * np.exp(-0.5 * ((days - 27) / 9) ** 2 + rng.normal(0, 0.2, len(days))) + 20)
    releases, recaptures = [], []
    for day in days[:-7:2]:
        travel = rng.lognormal(np.log(median_days) + rng.normal(0, 0.15), 0.25, released)
        arrival = day + np.rint(travel).astype(int)
        arrivals = np.bincount(arrival[arrival < len(days)], minlength=len(days))
        caught = rng.binomial(arrivals, efficiency)
        releases.append((SITE, f"R{day}", dates[day], released))
        recaptures += [(SITE, f"R{day}", dates[at], int(caught[at])) for at in np.flatnonzero(caught)]
    tables = {
        "daily_catch": pl.DataFrame({"site": SITE, "date": dates, "count": rng.binomial(fish, efficiency)}),
        "releases": pl.DataFrame(releases, ["site", "release_id", "date", "released"], orient="row"),
        "recaptures": pl.DataFrame(recaptures, ["site", "release_id", "date", "count"], orient="row"),
    }
    return DelayedSeason(tables, fish)

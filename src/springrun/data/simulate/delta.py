"""The simulated watershed's genotypes, lengths and tags, and the fish that truly reach its Delta."""

from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit

TRUTH = {
    "spring_run": {"sd_season": 0.3},
    "survival": {"b_flow": 1.2, "b_length": 0.15, "sigma_year": 0.15, "sigma_group": 0.3},
    "jpe": {"fry_survival": 0.45, "return_rate": 0.01},
    "travel": {"days_per_100km": 3.0, "travel_flow": -0.3, "travel_length": -0.15, "travel_sigma_fish": 0.4},
}
LEVELS = {"big river": 0.3, "bypass": -0.4}  # logit survival per 100 km, by route
HEARD_AT_ENTRY, HEARD_LATER = 0.9, 0.5
SMALLEST_TAGGED_MM, LONGEST_FRY_MM = 70, 45
TAGGED_YEARS = range(2016, 2024)
FISH_PER_RELEASE = 120
LENGTHS_MM = np.arange(30, 121)
Row = dict[str, Any]


@cache
def length_mixes(position: int) -> tuple[np.ndarray, np.ndarray]:
    """Of spring-run fish and of the others, in one week of the season. Spring-run fish hatch first, so are longer."""
    growth = 0.045 * position**2
    spring, others = (stats.norm.pdf(LENGTHS_MM, mean, 2.5 + growth / 6) for mean in (38 + growth, 35 + 0.7 * growth))
    return spring / spring.sum(), others / others.sum()


def genotype(counts: np.ndarray, spring_chance: np.ndarray, rng: np.random.Generator) -> list[Row]:
    """Up to two fish from each of three size classes, so that the sample is not the catch."""
    rows = []
    for size_class in np.array_split(np.flatnonzero(counts), 3):
        for at in rng.permutation(size_class)[:2]:
            rows.append(
                {"fork_length_mm": int(LENGTHS_MM[at]), "run": "spring" if rng.random() < spring_chance[at] else "fall"}
            )
    return rows


@dataclass
class Mainstem:
    """The river below the traps."""

    rng: np.random.Generator
    last_day: date
    effects: dict[tuple[Any, ...], float] = field(default_factory=dict)

    @cached_property
    def peak_flows(self) -> dict[tuple[int, int], float]:
        flows = {}
        for water_year in range(2005, self.last_day.year + 1):
            wetness = self.rng.normal(0, 0.35)
            for month in (10, 11, 12, *range(1, 10)):
                usual = 10_000 * np.exp(0.4 * np.cos((month - 2) * np.pi / 6))
                flows[water_year - (month >= 10), month] = round(usual * self.rng.lognormal(wetness, 0.2), -1)
        return flows

    def _effect(self, spread: str, *key: Any) -> float:
        if key not in self.effects:
            self.effects[key] = self.rng.normal(0, TRUTH["survival"][spread])
        return self.effects[key]

    def survival(self, route: str, km: float, run_year: int, day: date, length_mm: np.ndarray | float) -> np.ndarray:
        """Of smolts. The smaller ones survive as the smallest tagged fish do."""
        true = TRUTH["survival"]
        logit = (
            LEVELS[route]
            + true["b_flow"] * np.log(self.peak_flows[day.year, day.month] / 10_000)
            + true["b_length"] * (np.maximum(length_mm, SMALLEST_TAGGED_MM) - 90) / 10
            + self._effect("sigma_year", run_year)
            + self._effect("sigma_group", route, day.year, day.month)
        )
        return np.asarray(expit(logit) ** (km / 100))

    def release(self, route: str, km: float, day: date) -> list[Row]:
        rng, true, count = self.rng, TRUTH["travel"], FISH_PER_RELEASE
        length = rng.integers(SMALLEST_TAGGED_MM, 111, count)
        alive = rng.random(count) < self.survival(route, km, day.year, day, length)
        at_entry, later = (alive & (rng.random(count) < chance) for chance in (HEARD_AT_ENTRY, HEARD_LATER))
        log_flow = np.log(self.peak_flows[day.year, day.month] / 10_000)
        slower = true["travel_flow"] * log_flow + true["travel_length"] * (length - 90) / 10 + rng.normal(0, 0.15)
        days = km / 100 * true["days_per_100km"] * rng.lognormal(slower, true["travel_sigma_fish"])
        key = {
            "route": route,
            "study": f"{route} {day.year}",
            "release_site": f"km {km}",
            "date": day,
            "distance_km": km,
        }
        return [
            key
            | {"fork_length_mm": int(length[at]), "heard_at_entry": bool(at_entry[at]), "heard_later": bool(later[at])}
            | {"travel_days": round(days[at], 2) if at_entry[at] else None}
            for at in range(count)
        ]

    def tables(self) -> dict[str, list[Row]]:
        releases = [("big river", 250, 3), ("big river", 150, 5), ("bypass", 120, 4)]
        this_month = (self.last_day.year, self.last_day.month)
        return {
            "tags": [
                fish
                for year in TAGGED_YEARS
                for route, km, month in releases
                for fish in self.release(route, km, date(year, month, 10))
            ],
            "river_flows": [
                {"year": year, "month": month, "peak_flow_cfs": flow}
                for (year, month), flow in self.peak_flows.items()
                if (year, month) < this_month
            ],
        }

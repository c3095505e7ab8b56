"""A seeded, simulated watershed with known true values. It shares no code with the models, so it can test them."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl
from scipy import stats
from scipy.special import expit, logit

from springrun.data.calendar import Season
from springrun.data.schemas import complete
from springrun.data.simulate import delta as simulate_delta

TAIL = 0.85  # the part of a weekly deviate's SD that comes from poor weeks
DRIFT = 0.5  # the SD of a season's drift about its mean, over that of the weekly deviates
SEASON = Season(45, 22)
LAST_RUN_YEAR, LAST_WEEK = 2025, 4  # the newest season is still under way
FIRST_DAY = date(2012, 1, 1)
LOGGERS_KM = (10.0, 20.0)
EGGS_PER_REDD = 4895
TRUTH = {
    "capture": {"beta_flow": -0.25, "sigma_p": 0.35, "sigma_year": 0.15},
    "p2s": {"mu": -0.8, "sigma": 0.15, "beta": 0.6},  # beta: wet years
    "stock_recruit": {"alpha": 6.5, "beta": -0.002, "gamma": 0.7, "sigma_p": 0.25},  # gamma: si_mean_flow
    "timing": {"phi_mean": -0.4, "lambda_mean": 3.9, "sigma_phi": 0.15, "sigma_lambda": 0.3, "sigma_p": 0.9},
    "egg": {"U": 0.45, "Tcrit": 11.5, "bT": 0.012},  # model A
} | simulate_delta.TRUTH
GENOTYPED_FROM = 2020  # run year
GIVEN = "cedar"  # this trap has its own spring_run and survival rows; the others rest on genotypes and tags
GIVEN_SURVIVAL = 0.15


# Capture probability as real traps show it, for the demo and the benchmarks. It shares no code with the models.


def season_effect(sigma_year: float, rng: np.random.Generator) -> float:
    return float(sigma_year * rng.standard_t(5))


def weekly_effects(weeks: int, sigma_p: float, rng: np.random.Generator) -> np.ndarray:
    """On logit p: a random walk through the season, and deviates that are more often far below than far above."""
    walk = rng.standard_normal(weeks).cumsum()
    drift = DRIFT * (walk - walk.mean()) / np.sqrt(weeks / 6)
    deviates = np.sqrt(1 - TAIL**2) * rng.standard_normal(weeks) + TAIL * (1 - rng.exponential(size=weeks))
    return np.asarray(sigma_p * (drift + deviates))


@dataclass(frozen=True)
class Trap:
    site: str
    stream: str
    seasons: int
    efficiency: float
    trials_per_season: int
    survey: str | None
    route: str
    distance_km: float


# Alder's fry follow the egg model, and the other creeks' follow the Ricker curve.
TRAPS = (
    Trap("alder", "alder creek", 12, 0.08, 6, "redd", "big river", 240),
    Trap("birch", "birch creek", 12, 0.04, 4, "redd", "bypass", 130),
    Trap("cedar", "cedar creek", 7, 0.12, 2, "carcass", "big river", 180),
    Trap("ferry", "big river", 3, 0.004, 5, None, "big river", 60),
)


def simulate(seed: int) -> tuple[dict[str, pl.DataFrame], dict[str, pl.DataFrame]]:
    """The input tables, and the true values behind them."""
    watershed = _Watershed(np.random.default_rng(seed))
    for trap in TRAPS:
        watershed.add(trap)
    all_rows = watershed.rows | watershed.mainstem.tables()
    tables = {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in all_rows.items()}
    parameters = [(model, name, value) for model, values in TRUTH.items() for name, value in values.items()]
    truth = {
        "true_abundance": tables.pop("truth"),
        "true_jpe": tables.pop("true_jpe"),
        "true_parameters": pl.DataFrame(parameters, ["model", "parameter", "value"], orient="row"),
    }
    return complete(tables | {"gauges": pl.concat(watershed.gauges, how="diagonal")}), truth


class _Watershed:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.gauges: list[pl.DataFrame] = []
        self.days = pl.date_range(FIRST_DAY, SEASON.end(LAST_RUN_YEAR, LAST_WEEK), eager=True).alias("date")
        self.mainstem = simulate_delta.Mainstem(rng.spawn(1)[0], SEASON.end(LAST_RUN_YEAR, LAST_WEEK))
        self.fish_rng = rng.spawn(1)[0]
        self.ocean_rng = rng.spawn(1)[0]
        years = range(FIRST_DAY.year, LAST_RUN_YEAR + 1)
        self.water_year = dict(
            zip(years, rng.permutation(np.resize(["C", "D", "BN", "AN", "W"], len(years))).tolist(), strict=True)
        )
        self.share_effect = {year: self.fish_rng.normal(0, TRUTH["spring_run"]["sd_season"]) for year in years}
        self.rows["water_years"] = [
            {"year": year, "type": kind} for year, kind in self.water_year.items() if year < LAST_RUN_YEAR
        ]

    def _weather(self) -> tuple[np.ndarray, np.ndarray]:
        """Daily flow (cfs), and temperature (C) at the lower logger."""
        year = self.days.dt.year().to_numpy() - FIRST_DAY.year
        angle = 2 * np.pi * self.days.dt.ordinal_day().to_numpy() / 365
        storms = np.convolve(self.rng.normal(0, 0.16, len(year)), 0.9 ** np.arange(40))[: len(year)]
        flow = 220 * np.exp(
            0.5 * np.cos(angle - 0.7)
            + storms * (1 + 0.7 * np.cos(angle))
            + self.rng.normal(0, 0.2, year.max() + 1)[year]
        )
        temperature = (
            11.5
            - 4 * np.cos(angle - 0.5)
            + self.rng.normal(0, 1.0, year.max() + 1)[year]
            + self.rng.normal(0, 0.4, len(year))
        )
        return flow.round(1), temperature.round(2)

    def add(self, trap: Trap) -> None:
        flow, temperature = self._weather()
        self.rows["sites"].append(
            {
                "site": trap.site,
                "stream": trap.stream,
                "name": f"{trap.stream.title()} (simulated)",
                "mainstem": not trap.survey,
            }
        )
        gauge = pl.DataFrame([self.days]).with_columns(
            stream=pl.lit(trap.stream), river_km=LOGGERS_KM[0], flow_cfs=flow
        )
        if trap.site == "alder":
            upper = gauge.drop("flow_cfs").with_columns(
                river_km=LOGGERS_KM[1], temp_mean_c=(temperature - 1.5).round(2)
            )
            self.gauges += [gauge.with_columns(temp_mean_c=temperature), upper]
        elif trap.site == "birch":
            self.gauges.append(gauge)
        self.rows["routes"].append({"site": trap.site, "route": trap.route, "distance_km": trap.distance_km})
        if trap.site == GIVEN:
            self.rows["survival"].append({"site": trap.site, "mean": GIVEN_SURVIVAL, "sd": 0.03})

        brood_years = range(LAST_RUN_YEAR - 1 - trap.seasons, LAST_RUN_YEAR)
        autumn_flow = np.array(
            [flow[_day(date(year, 8, 1)) : _day(date(year + 1, 1, 1))].mean() for year in brood_years]
        )
        for year, z in zip(brood_years, stats.zscore(autumn_flow, ddof=1), strict=True):
            spawners, ricker = self._adults(trap, year), TRUTH["stock_recruit"]
            if trap.site == "alder":
                fry = self._fry_from_redds(trap, year, spawners, temperature)
            else:
                fry = spawners * np.exp(
                    self.rng.normal(
                        ricker["alpha"] + ricker["beta"] * spawners + ricker["gamma"] * z, ricker["sigma_p"]
                    )
                )
            self._season(trap, year + 1, fry * (1 if trap.survey else 10), flow)

    def _adults(self, trap: Trap, year: int) -> int:
        true, key = TRUTH["p2s"], {"stream": trap.stream, "year": year}
        passage = round(self.rng.lognormal(np.log(60 if trap.site == "alder" else 250), 0.55))
        rate = self.rng.lognormal(true["mu"] + true["beta"] * (self.water_year[year] in ("AN", "W")), true["sigma"])
        spawners = max(int(self.rng.poisson(passage * rate)), 1)
        if trap.survey == "redd":
            self.rows["adults"].append(key | {"method": "passage", "count": passage, "sd": round(0.08 * passage, 1)})
        if trap.survey and (trap.site, year) != ("birch", 2017):  # one survey was missed, for p2s to fill in
            self.rows["adults"].append(
                key | {"method": trap.survey, "count": spawners, "sd": round(0.05 * spawners, 1)}
            )
        return spawners

    def _fry_from_redds(self, trap: Trap, year: int, redds: int, temperature: np.ndarray) -> float:
        true, survivals = TRUTH["egg"], []
        for number in range(redds):
            seen = date(year, 9, 8) + timedelta(14 * int(self.rng.integers(3)))
            km = float(self.rng.choice([11.0, 15.0, 19.0]))
            celsius = temperature[_day(seen) :] - 1.5 * (km - LOGGERS_KM[0]) / (LOGGERS_KM[1] - LOGGERS_KM[0])
            days = np.searchsorted(np.cumsum(0.00058 * (1.8 * celsius + 32) - 0.018), 1) + 1
            survivals.append(true["U"] * np.exp(-true["bT"] * np.maximum(celsius[:days] - true["Tcrit"], 0).sum()))
            self.rows["redds"].append(
                {"stream": trap.stream, "redd_id": f"{year}-{number + 1}", "date": seen, "river_km": km}
            )
        fry = redds * EGGS_PER_REDD * float(np.mean(survivals))
        if year < LAST_RUN_YEAR - 1:
            estimate = round(fry * self.rng.lognormal(0, 0.06))
            bounds = {"lower95": round(0.88 * estimate), "upper95": round(1.12 * estimate)}
            self.rows["juvenile_passage"].append(
                {"stream": trap.stream, "brood_year": year, "passage": estimate, **bounds, "redds": redds}
            )
        return fry

    def _season(self, trap: Trap, run_year: int, spring_run: float, flow: np.ndarray) -> None:
        rng, timing, capture, weeks = self.rng, TRUTH["timing"], TRUTH["capture"], SEASON.weeks
        phi = expit(rng.normal(timing["phi_mean"], timing["sigma_phi"]))
        steepness = rng.lognormal(timing["lambda_mean"], timing["sigma_lambda"])
        shape = stats.beta.pdf(np.arange(10, 41) / 53, phi * steepness, (1 - phi) * steepness) * rng.lognormal(
            0, timing["sigma_p"], len(weeks)
        )
        spring = spring_run * shape / shape.sum()
        share = expit(logit(np.linspace(0.9, 0.6, len(weeks))) + self.share_effect[run_year])
        passing = np.round(spring / share).astype(int)
        for run, total in (("spring", spring.sum()), ("all", passing.sum())):
            self.rows["truth"].append({"site": trap.site, "run_year": run_year, "run": run, "abundance": round(total)})
        self._reach_delta(trap, run_year, spring, share)
        tried = rng.choice(np.arange(5, 24), trap.trials_per_season, replace=False)
        level = logit(trap.efficiency) + season_effect(capture["sigma_year"], rng)
        deviates = weekly_effects(len(weeks), capture["sigma_p"], rng)
        for at, week in enumerate(weeks):
            if _day(SEASON.end(run_year, week)) >= len(flow):
                break
            key = {"site": trap.site, "run_year": run_year, "week": week}
            weekly_flow = flow[_day(SEASON.start(run_year, week)) : _day(SEASON.end(run_year, week)) + 1].mean()
            by_flow = capture["beta_flow"] * (weekly_flow - flow.mean()) / flow.std()
            efficiency = expit(level + by_flow + deviates[at])
            hours = 168 if at in tried else int(rng.choice([168, 144, 0], p=[0.82, 0.12, 0.06]))
            count = int(rng.binomial(passing[at], efficiency * hours / 168)) if hours else None
            self.rows["catch"].append(key | {"count": count, "hours_fished": hours, "flow_cfs": round(weekly_flow, 1)})
            if trap.site == GIVEN:
                self.rows["spring_run"].append(key | {"mean": round(share[at], 3), "sd": 0.04})
            elif count:
                self._measure(key, count, share[at])
            if at in tried:
                released = int(rng.integers(300, 900)) * (1 if trap.survey else 4)
                fish = {"fork_length_mm": 35 + at, "origin": "hatchery" if rng.random() < 0.3 else "natural"}
                self.rows["trials"].append(
                    key | {"released": released, "recaptured": int(rng.binomial(released, efficiency)), **fish}
                )

    def _measure(self, key: dict[str, Any], count: int, share: float) -> None:
        """One week's catch by length, and its genotypes."""
        spring, others = simulate_delta.length_mixes(SEASON.weeks.index(key["week"]))
        mix = share * spring + (1 - share) * others
        counts = self.fish_rng.multinomial(count, mix)
        self.rows["lengths"] += [
            key | {"fork_length_mm": int(simulate_delta.LENGTHS_MM[at]), "count": int(counts[at])}
            for at in np.flatnonzero(counts)
        ]
        if key["run_year"] >= GENOTYPED_FROM:
            caught = {"site": key["site"], "date": SEASON.start(key["run_year"], key["week"])}
            sample = simulate_delta.genotype(counts, share * spring / mix.clip(1e-300), self.fish_rng)
            self.rows["genetics"] += [caught | fish for fish in sample]

    def _reach_delta(self, trap: Trap, run_year: int, spring_run: np.ndarray, share: np.ndarray) -> None:
        survival = np.full(len(spring_run), GIVEN_SURVIVAL)
        for at, week in enumerate(SEASON.weeks if trap.site != GIVEN else []):
            spring, others = simulate_delta.length_mixes(at)
            mix, lengths = share[at] * spring + (1 - share[at]) * others, simulate_delta.LENGTHS_MM
            day = SEASON.start(run_year, week) + timedelta(3)
            lost_as_fry = mix[lengths <= simulate_delta.LONGEST_FRY_MM].sum() * (1 - TRUTH["jpe"]["fry_survival"])
            of_smolts = self.mainstem.survival(trap.route, trap.distance_km, run_year, day, mix @ lengths)
            survival[at] = of_smolts * (1 - lost_as_fry)
        at_delta = round(spring_run @ survival)
        self.rows["true_jpe"].append({"site": trap.site, "run_year": run_year, "at_delta": at_delta})
        if trap.survey and run_year + 2 < LAST_RUN_YEAR:  # they are drawn apart from the spawners that are surveyed
            adults = self.ocean_rng.poisson(at_delta * TRUTH["jpe"]["return_rate"] * self.ocean_rng.lognormal(0, 0.5))
            self.rows["returns"].append({"stream": trap.stream, "year": run_year + 2, "count": int(adults)})


def _day(day: date) -> int:
    return (day - FIRST_DAY).days

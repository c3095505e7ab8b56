"""The JPE against its eggs, and against the adults that came back. These judge whatever JPE they are given."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from springrun.config.models import JpeChecks
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.diagnostics import worst_of
from springrun.models.jpe.sums import Part, PartsByYear
from springrun.results import cautions
from springrun.results.result import Row, table

col = pl.col
PLAUSIBLE, DOUBTFUL, IMPOSSIBLE = "plausible", "doubtful", "impossible"
TOO_MANY, TOO_FEW, FEW_YEARS = "too many returns", "too few returns", "too few years"
EGG_CAUTIONS = {DOUBTFUL: cautions.NEAR_EGGS, IMPOSSIBLE: cautions.OVER_EGGS}
ALL_YEARS = "all"
COLUMN_TYPES = {
    **dict.fromkeys(("spawners", "eggs", "share_of_eggs", "share_of_eggs_q10", "share_of_eggs_q90"), pl.Float64),
    **dict.fromkeys(("returns", "return_rate"), pl.Float64),
    **dict.fromkeys(("spawner_method", "egg_check", "year_check", "cautions"), pl.String),
}


class Brood(NamedTuple):
    spawners: float
    spawner_method: str
    eggs: float


@dataclass(frozen=True)
class LifeCycle:
    """What was counted of each trap's broods, apart from the traps."""

    tables: Tables
    settings: JpeChecks
    years_since_spawning: int

    @classmethod
    def of(cls, tables: Tables, config: Config) -> "LifeCycle":
        return cls(tables, config.jpe.checks, config.season.years_since_spawning)

    @cached_property
    def _broods(self) -> dict[tuple[str, int], Brood]:
        """By site and year: the count of the stream that implies the most eggs, since surveys miss fish."""
        settings = self.settings
        of_redds = (col("method") == "redd") & ~col("stream").is_in(settings.redds_are_adults)
        eggs = col("count") * pl.when(of_redds).then(settings.eggs_per_redd).otherwise(settings.eggs_per_adult)
        counts = self._by_site("adults").with_columns(eggs=eggs).sort("eggs", "method")
        rows = counts.select("site", "year", "count", "method", "eggs").rows()
        return {(site, year): Brood(*brood) for site, year, *brood in rows}

    @cached_property
    def _returns(self) -> dict[tuple[str, int], float]:
        return {(site, year): count for site, year, count in self._by_site("returns")["site", "year", "count"].rows()}

    def _by_site(self, name: str) -> pl.DataFrame:
        return self.tables[name].drop_nulls("count").join(self.tables["sites"], on="stream")

    def adults(self, site: str) -> dict[int, float]:
        """That came back to spawn, by the run year of their young: from returns.csv, or else the largest count."""
        from_eggs = {key: brood.eggs / self.settings.eggs_per_adult for key, brood in self._broods.items()}
        counts = from_eggs | self._returns
        return {year + self.years_since_spawning: count for (own, year), count in counts.items() if own == site}

    def against_eggs(self, site: str, run_year: int, outmigrants: np.ndarray) -> Row:
        if (brood := self._broods.get((site, run_year - self.years_since_spawning))) is None:
            return {}
        low, fish, high = np.quantile(outmigrants, [0.1, 0.5, 0.9])
        doubtful = fish > self.settings.doubtful_share_of_eggs * brood.eggs
        row = brood._asdict() | {"egg_check": IMPOSSIBLE if fish > brood.eggs else DOUBTFUL if doubtful else PLAUSIBLE}
        shares = {"share_of_eggs": fish, "share_of_eggs_q10": low, "share_of_eggs_q90": high}
        return row | {name: value / brood.eggs for name, value in shares.items() if brood.eggs}

    def against_returns(self, site: str, run_year: int, part: Part) -> Row:
        return_year = run_year - self.years_since_spawning + self.settings.return_age
        adults, fish = self._returns.get((site, return_year)), float(np.median(part.at_delta))
        rate = None if adults is None or fish == 0 or part.only_a_bound else adults / fish
        row = {"return_year": return_year, "returns": adults, "return_rate": rate}
        return row if rate is None else row | {"year_check": self._year_verdict(rate)}

    def _year_verdict(self, rate: float) -> str:
        low, high = self.settings.plausible_returns
        if rate > 1:
            return IMPOSSIBLE
        if rate > high:
            return TOO_MANY
        return TOO_FEW if rate < low else PLAUSIBLE

    def check(self, by_year: PartsByYear) -> pl.DataFrame:
        """A row for each tributary-year. `year_check` judges its returns, and `return_check` the tributary's."""
        rows = [
            dict.fromkeys(("site", "run_year", "brood_year", "run", "outmigrants", "jpe", *COLUMN_TYPES))
            | {"site": site, "run_year": year, "brood_year": year - self.years_since_spawning, "run": part.run}
            | {"outmigrants": np.median(part.at_trap), "jpe": np.median(part.at_delta)}
            | self.against_eggs(site, year, part.at_trap)
            | self.against_returns(site, year, part)
            | {"cautions": cautions.cell(part.cautions), "convergence": part.convergence}
            for year, parts in by_year.items()
            for site, part in parts.items()
        ]
        years = table(rows).cast(pl.Schema(COLUMN_TYPES)).sort("site", "run_year")
        low, high = self.settings.plausible_returns
        limits = {"doubtful_above": self.settings.doubtful_share_of_eggs, "plausible_from": low, "plausible_to": high}
        return years.with_columns(return_check=self._verdict().over("site"), **limits)

    def _verdict(self) -> pl.Expr:
        rate, (low, high) = col("return_rate"), self.settings.plausible_returns
        return (
            pl.when(rate.count() == 0)
            .then(None)
            .when(rate.count() < self.settings.fewest_return_years)
            .then(pl.lit(FEW_YEARS))
            .when(rate.median() > high)
            .then(pl.lit(TOO_MANY))
            .when(rate.median() < low)
            .then(pl.lit(TOO_FEW))
            .otherwise(pl.lit(PLAUSIBLE))
        )

    def return_rates(self, years: pl.DataFrame, label: str) -> pl.DataFrame:
        """Each tributary's median over these rows of `check`."""
        rate = col("return_rate")
        rows = years.drop_nulls("return_rate").with_columns(seasons=pl.lit(label))
        return rows.group_by("site", "seasons", maintain_order=True).agg(
            years=pl.len(),
            return_rate=rate.median(),
            return_rate_q25=rate.quantile(0.25, "linear"),
            return_rate_q75=rate.quantile(0.75, "linear"),
            return_check=self._verdict(),
            convergence=worst_of(),
        )


def by_check(years: pl.DataFrame) -> pl.DataFrame:
    """From `LifeCycle.check`, a row for each check that a tributary-year can be put to.

    `verdict` is the year's own, and `tributary_verdict` is that of the tributary's median year.
    """
    share = col("share_of_eggs").median().over("site")
    of_median_share = (
        pl.when(share > 1)
        .then(pl.lit(IMPOSSIBLE))
        .when(share > col("doubtful_above"))
        .then(pl.lit(DOUBTFUL))
        .when(share.is_not_null())
        .then(pl.lit(PLAUSIBLE))
    )
    eggs = {"ratio": col("share_of_eggs"), "verdict": col("egg_check"), "tributary_verdict": of_median_share}
    returns = {"ratio": col("return_rate"), "verdict": col("year_check"), "tributary_verdict": col("return_check")}
    checked = [
        years.select("site", "run_year", check=pl.lit(check), **own, cautions="cautions", convergence="convergence")
        for check, own in {"eggs": eggs, "returns": returns}.items()
    ]
    return pl.concat(checked).drop_nulls("verdict").sort("site", "run_year", "check")


def codes(row: Mapping[str, object]) -> list[str]:
    """The cautions for one row of checks. A single year's returns vary too much for any but the impossible to count."""
    found = [code for verdict, code in EGG_CAUTIONS.items() if row.get("egg_check") == verdict]
    if row.get("return_check") in (TOO_MANY, TOO_FEW):
        found.append(cautions.FAILS_RETURNS)
    if row.get("year_check") == IMPOSSIBLE:
        found.append(cautions.OVER_RETURNS)
    return found


def failed_returns(rates: pl.DataFrame, names: Mapping[str, str], settings: JpeChecks) -> list[str]:
    """In words, for rows of `return_rates`."""
    low, high = (f"{100 * end:g}" for end in settings.plausible_returns)
    return [
        f"{names[row['site']]} fails the check on returns: over {row['years']} years, adults came back at a median "
        f"{100 * row['return_rate']:.2g}% of its JPE, where {low} to {high}% is plausible. So its JPE may be too "
        f"{'low' if row['return_check'] == TOO_MANY else 'high'}."
        for row in rates.filter(col("return_check").is_in([TOO_MANY, TOO_FEW])).iter_rows(named=True)
    ]


def impossible_years(years: pl.DataFrame, names: Mapping[str, str]) -> list[str]:
    """In words, for rows of `check`."""
    faults = {
        "egg_check": "more outmigrants than counted eggs, so the estimate or the spawner count is wrong",
        "year_check": "more returning adults than JPE, so the adults were strays or the JPE is too low",
    }
    lines = []
    for verdict, fault in faults.items():
        failed = years.filter(col(verdict) == IMPOSSIBLE)
        by_site = failed.group_by("site", maintain_order=True).agg("run_year")
        listed = "; ".join(f"{names[site]} {', '.join(map(str, own))}" for site, own in by_site.rows())
        if listed:
            lines.append(f"In {failed.height} of {years[verdict].count()} tributary-years there are {fault}: {listed}.")
    return lines

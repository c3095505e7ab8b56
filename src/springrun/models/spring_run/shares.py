"""One trap's share in one season, from the best source that each week has."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.config.models import SpringRun
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.models.spring_run import given
from springrun.models.spring_run.design import ShareFit
from springrun.models.spring_run.mixes import Mixes
from springrun.models.spring_run.predict import Station
from springrun.results import cautions

GIVEN, NEAREST_WEEK, OTHER_SEASONS = "given", "given for the nearest week", "given for other seasons"
ALL_SPRING = "all spring run"
USUAL_LENGTHS = ", with the usual lengths"


@dataclass(frozen=True)
class SeasonShare:
    """Arrays by week."""

    draws: np.ndarray  # (draw, week)
    basis: np.ndarray
    cautions: list[str | None]


@dataclass(frozen=True)
class TrapShares:
    """What is known of one trap's share."""

    site: str
    season: Season
    settings: SpringRun
    seed: int
    given: pl.DataFrame
    station: Station | None
    mixes: Mixes | None
    all_spring: bool
    weak: bool

    @classmethod
    def of(
        cls,
        site: str,
        tables: Tables,
        season: Season,
        settings: SpringRun,
        seed: int,
        fit: ShareFit | None,
        weak: set[str],
    ) -> "TrapShares":
        stations = {name for (name,) in fit.levels["station"]} if fit else set()
        name = site if site in stations else settings.genotypes_from.get(site, site)
        station = Station(fit, name, seed) if fit and name in stations else None
        mixes = _mixes(site, tables["lengths"], season, settings) if station else None
        own = tables["spring_run"].filter(pl.col("week").is_in(season.weeks), site=site)
        all_spring = bool(fit) and site not in stations and site in settings.all_spring
        return cls(site, season, settings, seed, own, station, mixes, all_spring, name in weak)

    def in_season(self, run_year: int) -> SeasonShare | None:
        """Given weeks first. The others take genotypes, or else the given weeks nearby, or else other seasons'."""
        modelled = self._modelled(run_year)
        if (rows := self.given.filter(run_year=run_year)).is_empty():
            return modelled or self._from_other_seasons(run_year)
        weeks = given.by_week(rows, self.season)
        draws = given.draw_given(weeks, self.settings.draws, self.seed, self.site, run_year)
        others = modelled or self._alike(draws, NEAREST_WEEK, cautions.BORROWED_SHARE)
        has_row = weeks["mean"].is_not_null().to_numpy()
        return SeasonShare(
            np.where(has_row, draws, others.draws),
            np.where(has_row, GIVEN, others.basis),
            [None if own else doubt for own, doubt in zip(has_row, others.cautions, strict=True)],
        )

    def _alike(self, draws: np.ndarray, basis: str, caution: str | None) -> SeasonShare:
        weeks = len(self.season.weeks)
        return SeasonShare(draws, np.full(weeks, basis), [caution] * weeks)

    def _modelled(self, run_year: int) -> SeasonShare | None:
        if self.all_spring:
            return self._alike(np.ones((self.settings.draws, len(self.season.weeks))), ALL_SPRING, None)
        if self.station is None or self.mixes is None:
            return None
        mixes, measured = self.mixes.season(run_year)
        borrowed = self.station.name != self.site
        source = f"genotypes of {self.station.name}" if borrowed else "genotypes"
        doubts = [cautions.BORROWED_SHARE] * borrowed + [cautions.WEAK_SHARE] * self.weak
        return SeasonShare(
            self.station.shares(run_year, mixes),
            np.where(measured, source, source + USUAL_LENGTHS),
            [cautions.cell([*doubts, None if own else cautions.BORROWED_LENGTHS]) for own in measured],
        )

    def _from_other_seasons(self, run_year: int) -> SeasonShare | None:
        if self.given.is_empty():
            return None
        usual = given.draw_given(
            given.by_week(self.given, self.season), self.settings.draws, self.seed, self.site, run_year
        )
        draws = given.in_another_season(usual, self.settings.borrowed_season_sd, self.seed, run_year)
        return self._alike(draws, OTHER_SEASONS, cautions.BORROWED_SHARE)


def _mixes(site: str, lengths: pl.DataFrame, season: Season, settings: SpringRun) -> Mixes | None:
    own = Mixes.of(lengths.filter(site=site), season)
    if own or site not in settings.lengths_from:
        return own
    neighbours = Mixes.of(lengths.filter(site=settings.lengths_from[site]), season)
    return Mixes({}, neighbours.usual) if neighbours else None

"""One trap's share in one season, from the best source that each week has."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from scipy.special import betaincinv, expit, logit

from springrun.config.models import SpringRun
from springrun.data.calendar import Season
from springrun.data.prepare.lengths import POSSIBLE_MM
from springrun.data.schemas import Tables
from springrun.inference.sampling import rng_for
from springrun.models.spring_run.inputs import LENGTHS_MM, ShareFit, length_index, positions
from springrun.models.spring_run.model import Station
from springrun.results import cautions
from springrun.results.draws import Posterior

col = pl.col
GIVEN, NEAREST_WEEK, OTHER_SEASONS = "given", "given for the nearest week", "given for other seasons"
ALL_SPRING = "all spring run"
USUAL_LENGTHS = ", with the usual lengths"


def nearest(known: np.ndarray) -> np.ndarray:
    """For each week, the nearest one that is known; the earlier on a tie."""
    places = np.flatnonzero(known)
    return np.asarray(places[np.abs(np.arange(len(known))[:, None] - places).argmin(axis=1)])


@dataclass(frozen=True)
class Mixes:
    """Arrays are (week, length). A week sums to 1, or to 0 if it has no lengths."""

    by_year: dict[int, np.ndarray]
    usual: np.ndarray  # the mean over seasons, or else the nearest week's

    @classmethod
    def of(cls, lengths: pl.DataFrame, season: Season) -> "Mixes | None":
        """From one site's rows of the lengths table."""
        measured = lengths.filter(pl.col("fork_length_mm").is_between(*POSSIBLE_MM) & (pl.col("count") > 0))
        rows = measured.join(positions(season), on="week", maintain_order="left").with_columns(length=length_index())
        if rows.is_empty():
            return None
        years, year = np.unique(rows["run_year"].to_numpy(), return_inverse=True)
        counts = np.zeros((len(years), len(season.weeks), len(LENGTHS_MM)))
        np.add.at(counts, (year, rows["position"].to_numpy(), rows["length"].to_numpy()), rows["count"].to_numpy())
        fractions = counts / counts.sum(axis=2, keepdims=True).clip(1e-300)
        summed = fractions.sum(axis=0)
        filled = summed[nearest(summed.any(axis=1))]
        return cls(dict(zip(years.tolist(), fractions, strict=True)), filled / filled.sum(axis=1, keepdims=True))

    def season(self, run_year: int) -> tuple[np.ndarray, np.ndarray]:
        """A mix for every week, and which weeks have their own."""
        own = self.by_year.get(run_year, np.zeros_like(self.usual))
        measured = np.asarray(own.any(axis=1))
        return np.where(measured[:, None], own, self.usual), measured


def by_week(rows: pl.DataFrame, season: Season) -> pl.DataFrame:
    """The mean and sd for each week of the window, averaged over the seasons in `rows`; empty where there are none."""
    averaged = rows.group_by("week").agg(col("mean", "sd").sort().mean())
    return positions(season).join(averaged, on="week", how="left", maintain_order="left")


def draw_given(weeks: pl.DataFrame, count: int, seed: int, site: str, run_year: int) -> np.ndarray:
    """Beta draws shaped (draw, week), the nearest week's where one has none. A draw is high or low in every week."""
    filled = weeks[nearest(weeks["mean"].is_not_null().to_numpy())]
    mean, sd = filled["mean"].to_numpy(), filled["sd"].to_numpy()
    varies = sd > 0
    size = np.maximum(mean[varies] * (1 - mean[varies]) / sd[varies] ** 2 - 1, 1e-3)
    quantile = rng_for(seed, "spring run", site, run_year).random((count, 1))
    draws = np.tile(mean, (count, 1))
    draws[:, varies] = betaincinv(mean[varies] * size, (1 - mean[varies]) * size, quantile)
    return draws


def in_another_season(shares: np.ndarray, season_sd: float, seed: int, run_year: int) -> np.ndarray:
    """Other seasons' shares, moved by this season's unknown effect, which every trap shares."""
    effect = rng_for(seed, "borrowed season", run_year).normal(0, season_sd, (len(shares), 1))
    return np.asarray(expit(logit(shares) + effect))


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
        weeks = by_week(rows, self.season)
        draws = draw_given(weeks, self.settings.draws, self.seed, self.site, run_year)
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
        doubts = [cautions.BORROWED_SHARE] if borrowed else []
        if self.weak:
            doubts.append(cautions.WEAK_SHARE)
        return SeasonShare(
            self.station.shares(run_year, mixes),
            np.where(measured, source, source + USUAL_LENGTHS),
            [cautions.cell([*doubts, None if own else cautions.BORROWED_LENGTHS]) for own in measured],
        )

    def _from_other_seasons(self, run_year: int) -> SeasonShare | None:
        if self.given.is_empty():
            return None
        usual = draw_given(by_week(self.given, self.season), self.settings.draws, self.seed, self.site, run_year)
        draws = in_another_season(usual, self.settings.borrowed_season_sd, self.seed, run_year)
        return self._alike(draws, OTHER_SEASONS, cautions.BORROWED_SHARE)


def _mixes(site: str, lengths: pl.DataFrame, season: Season, settings: SpringRun) -> Mixes | None:
    own = Mixes.of(lengths.filter(site=site), season)
    if own or site not in settings.lengths_from:
        return own
    neighbours = Mixes.of(lengths.filter(site=settings.lengths_from[site]), season)
    return Mixes({}, neighbours.usual) if neighbours else None


@dataclass(frozen=True)
class Share:
    draws: np.ndarray  # (draw, week)
    weeks: pl.DataFrame  # its rows of weekly.csv


@dataclass
class Shares:
    tables: Tables
    draws: Mapping[str, Posterior]
    _last_read: dict[str, Posterior] = field(default_factory=dict)

    def of(self, site: str, run_year: int, weeks: int, count: int) -> Share | None:
        """For the first `weeks` of a season, with this many draws."""
        if "weekly" not in self.tables:
            return None
        if (rows := self.tables["weekly"].filter(site=site, run_year=run_year)).is_empty():
            return None
        if site not in self._last_read:
            self._last_read = {site: self.draws[f"share {site}"]}
        draws = self._last_read[site].pick("share", run_year=run_year)
        return Share(draws[np.arange(count) % len(draws), :weeks], rows.head(weeks))

"""Each week's survival and travel time from a trap to the Delta. Draw i is the same river for every trap."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
import polars as pl
from scipy.special import expit, logit

from springrun.config.models import FrySurvival, Survival
from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.prepare.lengths import POSSIBLE_MM
from springrun.data.schemas import WEEK_KEY, Tables
from springrun.inference.diagnostics import OK
from springrun.inference.sampling import rng_for
from springrun.inference.summaries import beta_draws
from springrun.models.jpe.flows import Flows, months_of
from springrun.models.jpe.wild import WildFish
from springrun.models.survival import Reach, Regression, TagModel

col = pl.col
POOR_FRY_SURVIVAL = FrySurvival(median=0.1, logit_sd=0)


@dataclass(frozen=True)
class Fry:
    """`small_fish` and `multiplier` are for weeks whose fish are smaller than any tagged fish."""

    small_fish: str
    multiplier: float
    to_smolt: FrySurvival | None = None  # with none, a fry counts as a smolt

    @classmethod
    def of(cls, settings: Survival) -> "Fry":
        return cls(settings.small_fish, settings.fry_multiplier, settings.fry_survival)

    def __str__(self) -> str:
        text = f"small_fish={self.small_fish}, fry_multiplier={self.multiplier:g}"
        if self.to_smolt is None:
            return text
        doubt = f" (logit SD {self.to_smolt.logit_sd:g})" if self.to_smolt.logit_sd else ""
        return f"{text}, fry_survival={self.to_smolt.median:g}{doubt}"

    def survival_to_smolt(self, count: int, seed: int) -> np.ndarray:
        """One value for each draw, which serves every trap, week and year."""
        if self.to_smolt is None:
            return np.ones(count)
        deviates = rng_for(seed, "fry survival").standard_normal(count)
        return np.asarray(expit(logit(self.to_smolt.median) + self.to_smolt.logit_sd * deviates))

    def at_its_median(self) -> "Fry":
        return replace(self, to_smolt=self.to_smolt and FrySurvival(median=self.to_smolt.median, logit_sd=0))

    def as_smolts(self) -> "Fry":
        return replace(self, to_smolt=None)

    def of_tagged_fish(self) -> "Fry":
        """Whatever the week's own fish are, those that are tagged are smolts."""
        return Fry("hold", 1)

    def scenarios(self) -> list["Fry"]:
        """This assumption first."""
        return list(dict.fromkeys([self, replace(self, to_smolt=POOR_FRY_SURVIVAL), self.as_smolts(), *FRY_SCENARIOS]))


FRY_SCENARIOS = (Fry("hold", 1), Fry("extrapolate", 1), Fry("hold", 0.5))


def measured_lengths(tables: Tables) -> pl.DataFrame:
    """By site and week: the catch table's own mean where that is possible, or else the mean of the lengths table."""
    fish = tables["lengths"].filter(col("fork_length_mm").is_between(*POSSIBLE_MM) & (col("count") > 0))
    from_lengths = fish.group_by(WEEK_KEY).agg(mm=(col("fork_length_mm").dot("count") / col("count").sum()).round(4))
    given = tables["catch"].select(*WEEK_KEY, mm="mean_fork_length_mm").filter(col("mm").is_between(*POSSIBLE_MM))
    return pl.concat([given, from_lengths.join(given, on=WEEK_KEY, how="anti")])


def season_lengths(measured: pl.DataFrame, site: str, run_year: int, season: Season, otherwise_mm: float) -> np.ndarray:
    """Each week's mean fork length in mm, at one site in one season, as `in_each_week` fills it in."""
    return in_each_week(measured, "mm", site, run_year, season, otherwise_mm)


def in_each_week(
    measured: pl.DataFrame, column: str, site: str, run_year: int, season: Season, otherwise: float
) -> np.ndarray:
    """A week that was not measured takes the site's median for that week."""
    own = measured.filter(site=site)
    usual = dict(own.group_by("week").agg(col(column).median()).iter_rows())
    this_season = dict(own.filter(run_year=run_year).select("week", column).iter_rows())
    return np.array([this_season.get(week, usual.get(week, otherwise)) for week in season.weeks])


def measured_fry_shares(tables: Tables, up_to_mm: float) -> pl.DataFrame:
    """By site and week: the share of the measured fish that are fry. A week with only a mean length is all or none."""
    fish = tables["lengths"].filter(col("fork_length_mm").is_between(*POSSIBLE_MM) & (col("count") > 0))
    small = (col("fork_length_mm") <= up_to_mm).cast(pl.Float64)
    from_lengths = fish.group_by(WEEK_KEY).agg(share=(small.dot("count") / col("count").sum()).round(6))
    from_means = measured_lengths(tables).select(*WEEK_KEY, share=(col("mm") <= up_to_mm).cast(pl.Float64))
    return pl.concat([from_lengths, from_means.join(from_lengths, on=WEEK_KEY, how="anti")])


@dataclass(frozen=True)
class Journey:
    survival: np.ndarray  # (draw, week)
    fry_weeks: np.ndarray  # (week,): where survival rests on the fry assumption
    tagged: bool  # as against given in survival.csv
    convergence: str = OK


@dataclass(frozen=True)
class River:
    tables: Tables
    tags: TagModel | None
    config: Config
    count: int  # of draws
    factors: Mapping[str, np.ndarray] = field(default_factory=dict)  # by site: draws of what the returning adults add

    @property
    def season(self) -> Season:
        return Season.of(self.config.season)

    @property
    def fry(self) -> Fry:
        return Fry.of(self.config.survival)

    @cached_property
    def flows(self) -> Flows:
        return Flows.of(self.tables)

    @cached_property
    def wild(self) -> WildFish:
        assert self.tags
        return WildFish.of(self.tables, self.tags, self.config, self.count)

    @cached_property
    def _season_lengths(self) -> Callable[[str, int], np.ndarray]:
        """By site and run year. Every scenario asks again."""
        measured, otherwise = measured_lengths(self.tables), self.config.jpe.fry_length_mm
        return cache(partial(season_lengths, measured, season=self.season, otherwise_mm=otherwise))

    @cached_property
    def fry_shares(self) -> Callable[[str, int], np.ndarray]:
        """Of each week's fish, by site and run year."""
        up_to_mm = self.config.survival.fry_up_to_mm
        measured, otherwise = measured_fry_shares(self.tables, up_to_mm), self.config.jpe.fry_length_mm <= up_to_mm
        return cache(partial(in_each_week, measured, "share", season=self.season, otherwise=float(otherwise)))

    def reach(self, site: str) -> Reach | None:
        """None unless the trap is on a route with tags."""
        routes = self.tags.survival.routes if self.tags else []
        found = self.tables["routes"].filter(site=site).select("route", "distance_km").rows()
        return next((Reach(route, km) for route, km in found if route in routes), None)

    def caution(self, site: str) -> str | None:
        """What routes.csv says against this trap's survival, unless survival.csv replaces that."""
        own = self.tables["routes"].filter(site=site).join(self.tables["survival"], on="site", how="anti")
        return next(iter(own["caution"]), None)

    def season_flows(self, run_year: int, kind: str | None = None) -> np.ndarray | None:
        """Unseen months come from years of this `kind`, or else the kind that is set or known, or else any."""
        months, seed = months_of(self.season, run_year), self.config.seed
        known = self.flows.types.get(run_year)
        kind = (
            kind or self.config.jpe.water_year_type or (known if self.flows.donors(months, run_year, known) else None)
        )
        return self.flows.draw(months, run_year, kind, self.count, seed)

    def journey(self, site: str, run_year: int, flows: np.ndarray | None, fry: Fry | None = None) -> Journey | None:
        """With the tributary's factor. None if neither survival.csv nor the tags cover the trap."""
        journey = self.plain_journey(site, run_year, flows, fry)
        return journey and self.with_factor(site, journey)

    def with_factor(self, site: str, journey: Journey) -> Journey:
        """No week's survival can pass 1."""
        if site not in self.factors:
            return journey
        return replace(journey, survival=np.minimum(journey.survival * self.factors[site][:, None], 1))

    def plain_journey(
        self, site: str, run_year: int, flows: np.ndarray | None, fry: Fry | None = None
    ) -> Journey | None:
        """With no factor. survival.csv wins over the tags."""
        weeks = len(self.season.weeks)
        for mean, sd in self.tables["survival"].filter(site=site).select("mean", "sd").iter_rows():
            given = beta_draws(mean, sd, self.count, rng_for(self.config.seed, "survival", site))
            return Journey(np.repeat(given[:, None], weeks, axis=1), np.zeros(weeks, bool), tagged=False)
        reach = self.reach(site)
        return self.along(reach, site, run_year, flows, fry) if reach else None

    def along(
        self, reach: Reach, site: str, run_year: int, flows: np.ndarray | None, fry: Fry | None = None
    ) -> Journey | None:
        """For a trap's fish over any reach, by the tags."""
        if self.tags is None or flows is None:
            return None
        fry = fry or self.fry
        lengths, small = self._sizes(site, run_year, self.tags, fry)
        year = self.tags.survival.new_effect("year", rng_for(self.config.seed, "survival year", run_year))
        groups = self._by_month("survival group", reach, run_year, self.tags.survival)
        on_route, others = self._conditions(reach, run_year, flows)
        survival = self.tags.surviving(reach, on_route, lengths, year[:, None] + groups, others)
        scaled = np.minimum(survival * np.where(small, fry.multiplier, 1), 1)
        lost_as_fry = np.outer(1 - fry.survival_to_smolt(self.count, self.config.seed), self.fry_shares(site, run_year))
        return Journey(scaled * (1 - lost_as_fry), small, tagged=True, convergence=self.tags.convergence)

    def travel_days(
        self, site: str, run_year: int, flows: np.ndarray | None, reach: Reach | None = None
    ) -> np.ndarray | None:
        """Of each week's median fish, shaped (draw, week). Fry rear on the way, so for them it is the least."""
        if not (self.tags and self.tags.travel and (reach := reach or self.reach(site))) or flows is None:
            return None
        lengths, _ = self._sizes(site, run_year, self.tags, self.fry)
        groups = self._by_month("travel group", reach, run_year, self.tags.travel)
        on_route, others = self._conditions(reach, run_year, flows)
        return self.tags.days(reach, on_route, lengths, groups, others)

    def _conditions(self, reach: Reach, run_year: int, flows: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Each week's flow on the route, and its other covariates."""
        months = months_of(self.season, run_year)
        return self.wild.flows(reach.route, months, flows), self.wild.others(reach, months, flows)

    def _sizes(self, site: str, run_year: int, tags: TagModel, fry: Fry) -> tuple[np.ndarray, np.ndarray]:
        """Each week's length as the model takes it, and whether its fish are smaller than any tagged one."""
        lengths = self._season_lengths(site, run_year)
        shortest, longest = tags.lengths_mm
        return lengths.clip(shortest if fry.small_fish == "hold" else 0, longest), lengths < shortest

    def _by_month(self, what: str, reach: Reach, run_year: int, model: Regression) -> np.ndarray:
        """A new group effect for each route and month, shaped (draw, week)."""
        months = months_of(self.season, run_year)
        effects = {
            month: model.new_effect("group", rng_for(self.config.seed, what, reach.route, *month))
            for month in set(months)
        }
        return np.column_stack([effects[month] for month in months])

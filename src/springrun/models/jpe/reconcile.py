"""The plain chain of traps and tags, reconciled with eggs and returning adults by stan/joint.stan.

The fit gives each brood's outmigrants, trapped or not, and each tributary's factor. Draw i of all of them is one draw
of that fit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.diagnostics import OK, worst
from springrun.inference.sampling import Fit, rng_for
from springrun.inference.summaries import quantiles
from springrun.models import joint
from springrun.models.jpe.river import River
from springrun.models.jpe.sums import Outmigrants, Seasons
from springrun.results import cautions
from springrun.results.result import Row

col = pl.col
TINY = 1e-30
AS_THE_PLAIN_CHAIN = "The JPE is that of traps and tags alone, not reconciled with eggs and returning adults: {}."
FIT_FAILED = "the fit of the life-cycle model failed"
TOO_FEW_COUNTS = "it takes spawner counts in adults.csv for two trapped tributaries, and six seasons in all"


def why_not_reconciled(config: Config, has_spring_shares: bool) -> str | None:
    """None where the settings call for the life cycle."""
    if not config.jpe.reconcile:
        return "jpe.reconcile is false"
    if config.run == "all" and has_spring_shares:
        return "it counts fish of all runs, and the adults are spring run"
    return None


@dataclass(frozen=True)
class Reconciliation:
    """What one fit says. The default stands for the plain chain, and changes nothing."""

    outmigrants: dict[tuple[str, int], np.ndarray] = field(default_factory=dict)  # draws, by site and run year
    trapped: tuple[tuple[str, int], ...] = ()  # those of them that a trap measured
    factors: dict[str, np.ndarray] = field(default_factory=dict)  # draws, for the sites that have enough returns
    return_years: dict[str, int] = field(default_factory=dict)
    convergence: str = OK

    @classmethod
    def of(cls, region: "joint.Region", fit: Fit, count: int, config: Config) -> "Reconciliation":
        """With `count` draws, evenly spaced through the fit's."""
        draws, lag = fit.flat(count), config.season.years_since_spawning
        broods = [(site, brood_year + lag) for site, brood_year in region.broods]
        return_years = dict(region.returns.group_by("site").len().sort("site").rows())
        return cls(
            outmigrants=dict(zip(broods, np.exp(draws["log_outmigrants"]).T, strict=True)),
            trapped=tuple(region.seasons.select("site", col("brood_year") + lag).rows()),
            factors={site: np.exp(draws["k"][:, region.sites.index(site)]) for site in return_years},
            return_years=return_years,
            convergence=fit.diagnostics.verdict,
        )

    def seasons(self, plain: Seasons, seed: int) -> Seasons:
        """The traps' seasons with the fit's totals; and in their years, the tributaries that were not trapped."""
        sites, years = {site for site, _ in plain}, {year for _, year in plain}
        reconciled = dict(plain)
        for (site, year), total in self.outmigrants.items():
            if site in sites and year in years:
                reconciled[site, year] = self._season(site, year, total, plain, seed)
        return dict(sorted(reconciled.items()))

    def _season(self, site: str, year: int, total: np.ndarray, plain: Seasons, seed: int) -> Outmigrants:
        own = plain.get((site, year))
        shares = weekly_shares(site, year, plain, seed)
        if own and (site, year) in self.trapped:
            verdict = worst(self.convergence, inputs=[own.convergence])
            return replace(own, weekly=total[:, None] * shares, convergence=verdict)
        if own and cautions.AT_LEAST in own.cautions:
            total = np.maximum(total, np.quantile(own.weekly.sum(axis=1), 0.025))
        run = next(fish.run for (other, _), fish in plain.items() if other == site)
        return Outmigrants(total[:, None] * shares, run, [cautions.FILLED], self.convergence)

    def factor_rows(self, sites: list[str], factors: Mapping[str, np.ndarray]) -> list[Row]:
        """What the returning adults multiply each tributary's JPE by. `factors` are the draws that were used."""
        return [
            {"site": site}
            | quantiles(factors.get(site, np.ones(1)), ("median", "q10", "q90"))
            | {"return_years": self.return_years.get(site, 0), "convergence": self.convergence}
            for site in sites
        ]


def weekly_shares(site: str, run_year: int, seasons: Seasons, seed: int) -> np.ndarray:
    """Each week's share of one season's fish, shaped (draw, week).

    A season that was not trapped, or that missed its peak, takes the timing of the trap's other seasons: one for each
    draw. A trap with no weekly catch at all has its fish spread evenly.
    """
    at_the_trap = {year: fish for (own, year), fish in seasons.items() if own == site}
    timed = {year: fish for year, fish in at_the_trap.items() if cautions.MISSED_PEAK not in fish.cautions}
    count, weeks = next(iter(seasons.values())).weekly.shape
    if run_year in timed:
        weekly = timed[run_year].weekly
    elif lenders := [fish.weekly for fish in (timed or at_the_trap).values()]:
        lender = rng_for(seed, "timing", site, run_year).integers(len(lenders), size=count)
        weekly = np.stack(lenders)[lender, np.arange(count)]
    else:
        weekly = np.ones((count, weeks))
    weekly = weekly.astype(float).clip(TINY)
    return np.asarray(weekly / weekly.sum(axis=1, keepdims=True))


def life_cycle_of(region: "joint.Region", seasons: Seasons, river: River) -> "joint.Region":
    """The region for the life cycle: with each brood's returning adults, and its survival to the Delta by the tags.

    They start with the first brood that any trap measured. A tributary with too few of them has none.
    """
    settings, lag = river.config.jpe.checks, river.config.season.years_since_spawning
    counted = river.tables["returns"].drop_nulls("count").join(region.traps, on="stream")
    counted = counted.select("site", "count", brood_year=col("year") - settings.return_age)
    counted = counted.filter(col("brood_year").is_between(min(region.seasons["brood_year"]), region.last_year))
    frames = [joint.NO_RETURNS]
    for (site,), own in counted.sort("site", "brood_year").group_by("site", maintain_order=True):
        by_year = {year: _log_survival(site, year + lag, seasons, river) for year in own["brood_year"]}
        routed = {year: draws for year, draws in by_year.items() if draws is not None}
        if len(routed) < settings.fewest_return_years:
            continue
        log_survival = np.column_stack(list(routed.values()))
        # The error that all of a stream's years share, such as the fry's, is the factor's business.
        own_error = log_survival - log_survival.mean(axis=1, keepdims=True)
        frames.append(
            own.filter(col("brood_year").is_in(list(routed))).with_columns(
                log_survival=log_survival.mean(axis=0).round(4), survival_sd=own_error.std(axis=0).round(4)
            )
        )
    return replace(region, life_cycle=True, returns=pl.concat(frames, how="diagonal_relaxed"))


def _log_survival(site: str, run_year: int, seasons: Seasons, river: River) -> np.ndarray | None:
    """Draws for one season's fish as a whole, or None where nothing routes them."""
    journey = river.journey(site, run_year, river.season_flows(run_year))
    if journey is None:
        return None
    shares = weekly_shares(site, run_year, seasons, river.config.seed) if seasons else 1 / journey.survival.shape[1]
    return np.asarray(np.log((shares * journey.survival).sum(axis=1).clip(TINY)))


def without_factors(sites: list[str], river: River, names: Mapping[str, str]) -> list[str]:
    """A note on the tributaries whose factor is 1, if there are any."""
    lacking = [names[site] for site in sites if site not in river.factors]
    if not lacking:
        return []
    needs = f"spawner counts, and {river.config.jpe.checks.fewest_return_years} years of adults in returns.csv"
    if not river.factors:
        return [f"Every factor is 1, so returning adults correct no tributary's JPE. A factor takes {needs}."]
    return [f"The factor is 1 at {', '.join(lacking)}. A factor takes {needs}."]

"""The tributaries' spawners, outmigrants, covariates and returning adults, as the program takes them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from springrun.config.inputs import SpawnerSet
from springrun.config.models import Joint
from springrun.config.schema import Config
from springrun.data.prepare.covariates import pairing
from springrun.data.schemas import Tables
from springrun.inference.summaries import log_sd
from springrun.models.covariates import by_name, check_names

col = pl.col
FEWEST_STREAMS, FEWEST_SEASONS = 2, 6
LEAST_OWN_SD = 0.05  # of ln(outmigrants). No trap is surer, and a given CV of zero could not be sampled.
NO_RETURNS = pl.DataFrame(
    schema={"site": pl.String, "brood_year": pl.Int64}
    | {"count": pl.Float64, "log_survival": pl.Float64, "survival_sd": pl.Float64}
)


@dataclass(frozen=True)
class Region:
    """Everything that one fit reads."""

    traps: pl.DataFrame  # site, stream, and the method that defines that stream's spawners
    counts: pl.DataFrame  # stream, year, method, count
    seasons: pl.DataFrame  # the traps' rows of `abundance.outmigrants`
    covariates: pl.DataFrame  # stream, year, covariate, value; flows as logarithms
    effects: tuple[str, ...]  # the covariates in the model
    last_year: int  # the last brood year that it can predict
    settings: Joint
    life_cycle: bool = False  # as against the plain chain's model, in which eggs are no limit
    returns: pl.DataFrame = field(default_factory=NO_RETURNS.clone)  # each brood's adults, and its young's survival

    @property
    def sites(self) -> list[str]:
        return self.traps["site"].to_list()

    @property
    def streams(self) -> list[str]:
        return self.traps["stream"].unique().sort().to_list()

    @property
    def error_groups(self) -> list[str]:
        """Whose counts each tau is for."""
        return ["most streams", *(stream for stream in self.streams if stream in self.settings.noisy_streams)]

    @property
    def years(self) -> range:
        first = min([*self.counts["year"], *self.seasons["brood_year"], self.last_year - 1])
        return range(first, self.last_year + 1)

    @property
    def broods(self) -> list[tuple[str, int]]:
        """Every site and brood year, in the program's order."""
        return [(site, year) for site in self.sites for year in self.years]

    def without_year(self, brood_year: int) -> "Region":
        """With that brood's spawners, and none of its outmigrants."""
        return replace(self, seasons=self.seasons.filter(col("brood_year") != brood_year))

    def before(self, brood_year: int) -> "Region":
        """Its spawners and outmigrants as they stood when that brood's spawners had just been counted."""
        return replace(
            self,
            counts=self.counts.filter(col("year") <= brood_year),
            seasons=self.seasons.filter(col("brood_year") < brood_year),
            covariates=self.covariates.filter(col("year") <= brood_year),
            returns=NO_RETURNS,
            last_year=brood_year,
        )

    def unobserved(self, brood_years: list[int]) -> pl.DataFrame:
        """A case for each trap in each of these years, with nothing known of its outmigrants."""
        cases = self.traps.select("site").join(pl.DataFrame({"brood_year": brood_years}), how="cross")
        return cases.sort("site", "brood_year").with_columns(mean=1.0, cv=0.0, shared_log_sd=0.0)

    def stan_data(
        self, cases: pl.DataFrame | None = None, return_cases: pl.DataFrame = NO_RETURNS, scored: bool = True
    ) -> dict[str, Any]:
        """The program fits `seasons` and `returns`.

        Args:
            cases: Seasons to predict, with the columns of `seasons`.
            return_cases: Returning adults to predict and score, with the columns of `returns`.
            scored: Whether the `cases` get a `log_lik` too, which is slow.
        """
        columns = ["site", "brood_year", "mean", "cv", "shared_log_sd"]
        rows = pl.concat([frame.select(columns) for frame in (self.seasons, cases) if frame is not None])
        data = {"n_streams": len(self.streams), "n_years": len(self.years), "n_effects": len(self.effects)}
        data |= {"n_seasons": self.seasons.height, "n_cases": rows.height - self.seasons.height}
        data |= {"life_cycle": int(self.life_cycle), "scored": int(scored)}
        return self._trap_data() | data | self._count_data() | self._season_data(rows) | self._return_data(return_cases)

    def _trap_data(self) -> dict[str, Any]:
        settings = self.settings
        of_redds = (col("method") == "redd") & ~col("stream").is_in(settings.redds_are_adults)
        eggs = self.traps.select(pl.when(of_redds).then(settings.eggs_per_redd).otherwise(settings.eggs_per_adult))
        broods = pl.DataFrame(self.broods, ["site", "brood_year"], orient="row")
        covariates = self.standardised(broods.join(self.traps, on="site", maintain_order="left"))
        return by_name(self.effects, np.nan_to_num(covariates)) | {
            "n_traps": self.traps.height,
            "log_eggs": np.log(eggs.to_series().to_numpy()),
            "trap_stream": _places(self.traps["stream"], self.streams),
            "covariates": np.nan_to_num(covariates),
            "unknown": np.isnan(covariates).astype(float),
        }

    def _count_data(self) -> dict[str, Any]:
        defining = set(self.traps.select("stream", "method").rows())
        methods = self.counts.select("stream", "method").rows()
        others = sorted(set(methods) - defining)
        noisy = self.error_groups[1:]
        return {
            "n_counts": self.counts.height,
            "n_methods": len(others),
            "n_errors": 1 + len(noisy),
            "count": self.counts["count"].to_numpy(),
            "count_stream": _places(self.counts["stream"], self.streams),
            "count_year": _places(self.counts["year"], list(self.years)),
            "count_method": np.array([1 if own in defining else 2 + others.index(own) for own in methods], int),
            "count_error": np.array([2 + noisy.index(own) if own in noisy else 1 for own, _ in methods], int),
        }

    def _season_data(self, rows: pl.DataFrame) -> dict[str, Any]:
        rows = rows.join(self.traps, on="site", how="left", maintain_order="left")
        whole_sd = log_sd(rows["cv"].to_numpy())
        shared_sd = np.minimum(rows["shared_log_sd"].fill_null(0).to_numpy(), self.settings.most_shared * whole_sd)
        last_early = self.settings.early_broods or {}
        early = [
            stream in last_early and year <= last_early[stream] for stream, year in rows["stream", "brood_year"].rows()
        ]
        return {
            "season_brood": self.brood_numbers(rows),
            "log_measured": np.log(rows["mean"].to_numpy()),
            "own_sd": np.sqrt(whole_sd**2 - shared_sd**2).clip(LEAST_OWN_SD),
            "shared_sd": shared_sd,
            "early": np.array(early, float),
        }

    def _return_data(self, cases: pl.DataFrame) -> dict[str, Any]:
        rows = pl.concat([self.returns, cases])
        return {
            "n_returns": self.returns.height,
            "n_return_cases": cases.height,
            "return_brood": self.brood_numbers(rows),
            "returns": rows["count"].to_numpy(),
            "log_survival": rows["log_survival"].to_numpy(),
            "survival_sd": rows["survival_sd"].to_numpy(),
        }

    def brood_numbers(self, rows: pl.DataFrame) -> np.ndarray:
        """Each row's place among `broods`, counting from 1."""
        return (_places(rows["site"], self.sites) - 1) * len(self.years) + _places(rows["brood_year"], list(self.years))

    def standardised(self, rows: pl.DataFrame) -> np.ndarray:
        """Each row's covariates, shaped (row, effect), or NaN. The last year's values do not move the scale."""
        earlier = col("value").filter(col("year").is_between(self.years.start, self.last_year - 1))
        z = (col("value") - earlier.mean()) / earlier.std()
        scored = self.covariates.select("stream", "year", "covariate", z.over("stream", "covariate").alias("z"))
        values = {(stream, year, name): z for stream, year, name, z in scored.filter(col("z").is_finite()).rows()}
        places = rows.select("stream", "brood_year").rows()
        found = [[values.get((stream, year, name), np.nan) for name in self.effects] for stream, year in places]
        return np.array(found, float).reshape(rows.height, len(self.effects))


def _places(values: pl.Series, among: list[Any]) -> np.ndarray:
    """Stan counts from 1."""
    return np.array([among.index(value) + 1 for value in values], int)


def prepare(
    tables: Tables, outmigrants: pl.DataFrame, config: Config, notes: list[str], last_year: int | None = None
) -> Region | None:
    """The tributaries that have both adults and outmigrants. None, with a note, if they are too few to share anything.

    `last_year` is the brood to forecast; by default, the last with outmigrants. The region is for the plain chain's
    model; `jpe.reconcile` makes the life cycle's from it, since that needs each brood's survival.
    """
    counts = tables["adults"].drop_nulls("count").select("stream", "year", "method", col("count").cast(pl.Float64))
    seasons = outmigrants.filter(col("mean") > 0)
    recorded = tables["sites"].join(seasons.group_by("site").agg(seasons=pl.len()), on="site")
    traps = _traps(recorded, counts, config.stock_recruit.sets)
    seasons = seasons.join(traps, on="site", how="semi").sort("site", "brood_year")
    if traps["stream"].n_unique() < FEWEST_STREAMS or seasons.height < FEWEST_SEASONS:
        notes.append(
            f"The joint model is not fitted: it needs {FEWEST_STREAMS} tributaries with adults and outmigrants, and "
            f"{FEWEST_SEASONS} seasons in all."
        )
        return None
    last_year = last_year or max(seasons["brood_year"])
    counts = counts.join(traps, on="stream", how="semi").filter(col("year") <= last_year)
    covariates = _covariates(tables["covariates"].join(traps, on="stream", how="semi"), tables, config)
    effects = tuple(name for name in config.joint.covariates if name in covariates["covariate"])
    if lacking := [name for name in config.joint.covariates if name not in effects]:
        notes.append(f"The joint model goes without {', '.join(lacking)}, which none of its streams has.")
    counts = counts.sort("stream", "method", "year")
    region = Region(traps, counts, seasons, covariates, effects, last_year, config.joint)
    unknown = np.isnan(region.standardised(seasons.select("site", "brood_year").join(traps, on="site"))).sum(axis=0)
    for name, count in zip(effects, unknown, strict=True):
        if count:
            notes.append(f"{count} of {seasons.height} seasons have no {name}, so the joint model averages over it.")
    notes += [line for line in pairing(tables["covariates"], effects) if line not in notes]
    return region


def _traps(sites: pl.DataFrame, counts: pl.DataFrame, chosen: list[SpawnerSet] | None) -> pl.DataFrame:
    """One trap and method for each stream: its first set in `chosen`, or else those with the most years.

    A second trap would count the same fish again.
    """
    named = [(item.site, item.method) for item in chosen or [] if not item.streams]
    options = sites.filter(~col("mainstem")).join(counts.group_by("stream", "method").agg(years=pl.len()), on="stream")
    order = [named.index(own) if own in named else len(named) for own in options.select("site", "method").rows()]
    ranked = options.with_columns(order=pl.Series(order, dtype=pl.Int64)).sort(
        "order", "seasons", "years", "site", "method", descending=[False, True, True, False, False]
    )
    return ranked.unique("stream", keep="first").select("site", "stream", "method").sort("site")


def _covariates(own: pl.DataFrame, tables: Tables, config: Config) -> pl.DataFrame:
    check_names(
        config.joint.covariates, [*tables["covariates"]["covariate"].unique(), *config.covariates], "joint.covariates"
    )
    flows = [name for name, recipe in config.covariates.items() if recipe.is_a_flow]
    rows = own.filter(col("covariate").is_in(config.joint.covariates)).drop_nulls("value")
    # A table of flows that were already standardised has values below zero, and stays as it is.
    in_logs = col("covariate").is_in(flows) & (col("value").min().over("covariate") > 0)
    value = pl.when(in_logs).then(col("value").log()).otherwise("value")
    return rows.select("stream", "year", "covariate", value=value).sort("stream", "covariate", "year")

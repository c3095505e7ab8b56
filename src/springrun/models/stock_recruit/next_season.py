"""Forecasting one brood year's outmigrants from its spawners."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.sampling import Fit
from springrun.inference.summaries import log_sd
from springrun.jobs.job import Job
from springrun.models.runner import Validated
from springrun.models.stock_recruit import inputs
from springrun.models.stock_recruit.model import as_normals, candidate, predict

col = pl.col


@dataclass(frozen=True)
class SpawnerPlan:
    """The earlier years to fit, the model to fit to them, and this brood year's row."""

    earlier: inputs.SpawnerData
    model: str
    this_year: pl.DataFrame

    @property
    def spawners(self) -> float:
        return float(self.this_year["spawners"][0])

    def __str__(self) -> str:
        none = ", taken as half a spawner" if self.spawners == inputs.FEWEST_SPAWNERS else ""
        return f"{self.spawners:,.0f} ({self.earlier.method}{none}), {self.model}"

    def job(self, config: Config) -> Job[Validated]:
        return candidate(self.earlier, self.model, config).job(config, folds={})

    def predict(self, fit: Fit, config: Config, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """`forecast.draws` draws of the mean and SD of ln(outmigrants), from the fit that `job` made."""
        spawners = np.array([self.spawners])
        case = replace(
            inputs.Series.at(spawners / self.earlier.mean_spawners, self.earlier.design(self.model, self.this_year)),
            spawner_sd=log_sd(self.this_year["spawner_sd"].to_numpy() / spawners),
        )
        own, seed = candidate(self.earlier, self.model, config), int(rng.integers(2**31))
        log_ratio, sd = as_normals(predict(fit, own, case, seed, config.forecast.draws), fit)
        return np.log(self.spawners) + log_ratio, sd


def covariates_in(model: str) -> list[str]:
    """Those that a `model`'s name joins with +."""
    return [] if model in inputs.PLAIN else model.split("+")


def plan_spawners(
    tables: Tables, recruits: pl.DataFrame, site: str, brood_year: int, config: Config, notes: list[str]
) -> SpawnerPlan | None:
    """The first of the site's spawner sets that has this year's count; with no covariate if that is not yet known."""
    for item in inputs.spawner_sets(tables, recruits, config.stock_recruit.sets):
        counts = inputs.spawner_counts(tables, item, config.stock_recruit.spawner_error)
        now = counts.filter(brood_year=brood_year).with_columns(col("spawners").clip(inputs.FEWEST_SPAWNERS))
        if item.site != site or now.is_empty():
            continue
        for model in dict.fromkeys([config.forecast.stock_recruit_model, "no_covariate"]):
            narrowed = _only(model, config)
            row = now.join(inputs.covariate_columns(tables, site, narrowed), on="brood_year", how="left")
            if not all(name in row.columns and row[name].count() for name in covariates_in(model)):
                continue
            if (data := inputs.prepare(tables, recruits, item, narrowed, notes)) and model in data.models:
                return SpawnerPlan(data, model, row)
    return None


def _only(model: str, config: Config) -> Config:
    needed = covariates_in(model)
    pairs = [tuple(needed)] if len(needed) == 2 else []
    settings = config.stock_recruit.model_copy(update={"covariates": needed, "pairs": pairs})
    return config.model_copy(update={"stock_recruit": settings})

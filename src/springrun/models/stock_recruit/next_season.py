"""Forecasting one brood year's outmigrants from its spawners."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.sampling import Fitter
from springrun.inference.summaries import log_sd
from springrun.jobs.job import Job
from springrun.models.stock_recruit import fit as fitting
from springrun.models.stock_recruit import inputs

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
        none = ", taken as half a spawner" * (self.spawners == inputs.FEWEST_SPAWNERS)
        return f"{self.spawners:,.0f} ({self.earlier.method}{none}), {self.model}"

    def job(self, config: Config) -> Job[fitting.ModelFit]:
        return fitting.job(self.earlier, self.model, config, Fitter.of(config), validate=False)

    def predict(self, fit: fitting.ModelFit, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draws of the mean and SD of ln(outmigrants)."""
        spawners = np.array([self.spawners])
        case = replace(
            inputs.Series.at(spawners / self.earlier.mean_spawners, self.earlier.design(self.model, self.this_year)),
            spawner_sd=log_sd(self.this_year["spawner_sd"].to_numpy() / spawners),
        )
        draws = fit.predict(self.earlier.series(self.model), case, int(rng.integers(2**31)), count)
        log_ratio, sd = fit.model.as_normals(draws["expected"][:, 0], draws["sigma_p"], draws["predicted"][:, 0])
        return np.log(self.spawners) + log_ratio, sd


def covariates_in(model: str) -> list[str]:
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
    settings = config.stock_recruit.model_copy(
        update={"covariates": needed, "pairs": [tuple(needed)] * (len(needed) == 2)}
    )
    return config.model_copy(update={"stock_recruit": settings})

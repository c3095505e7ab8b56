"""The timing of a season that the model has not seen."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from springrun.config.models import TimingModel
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.inference.sampling import Fit, rng_for
from springrun.jobs.job import Job
from springrun.models.timing import inputs
from springrun.models.timing.model import hyperparameter_job, predict_year


@dataclass(frozen=True)
class Curves:
    log_passed: np.ndarray  # by the end of each trap week, (draw, week)
    unknown: list[str]  # covariates that took earlier years' values


@dataclass(frozen=True)
class TimingPlan:
    """A site's earlier seasons, and the model to fit to them."""

    earlier: inputs.SiteData
    model: str

    def job(self, config: Config) -> Job[Fit]:
        return hyperparameter_job(self.earlier, self.model, config)

    def curves(self, fit: Fit, tables: Tables, run_year: int, day: date, config: Config) -> Curves:
        """`tables` are as known on `day`."""
        data, model, count = self.earlier, self.earlier.models[self.model], config.forecast.draws
        rng = rng_for(config.seed, "new season", data.site)
        weeks = tables["catch"].filter(site=data.site, run_year=run_year)
        own = tables["covariates"].filter(stream=data.stream, year=run_year - config.season.years_since_spawning)
        values = dict(own["covariate", "value"].rows())
        x, unknown = {}, []
        for name in inputs.covariates_of(model):
            x[name], known = inputs.covariate_as_known(
                data, name, run_year, weeks, values.get(name), day, config, rng, count
            )
            unknown += [] if known else [name]
        x_phi, x_lambda = inputs.side_by_side(x, model, count)
        curves = predict_year(fit, fit.flat(count), model, x_phi, x_lambda, rng)
        return Curves(curves[:, data.axis.trapped], unknown)


def plan_timing(tables: Tables, weekly: pl.DataFrame, site: str, config: Config, notes: list[str]) -> TimingPlan | None:
    """forecast.timing_model, or no_covariate where too few years have its covariate."""
    name, models = config.forecast.timing_model, config.timing.models
    if name not in models:
        raise SpringrunError(f"forecast.timing_model is '{name}', which timing.models lacks. {suggest(name, models)}")
    for option, model in {name: models[name], "no_covariate": TimingModel()}.items():
        if data := inputs.prepare(tables, weekly, site, {option: model}, config, notes):
            return TimingPlan(data, option)
    return None

"""A site's timing fits, for ArviZ."""

import numpy as np

from springrun.config.schema import Config
from springrun.inference.recipe import Observations, Recipe, sampled_by, without_hints
from springrun.inference.sampling import seed_for
from springrun.models.timing import fit as fitting
from springrun.models.timing.curve import WEEKS
from springrun.models.timing.definition import DEFINITION
from springrun.models.timing.fast.hints import Hints
from springrun.models.timing.inputs import SiteData

OPTIONAL = {"beta_phi": "n_phi", "beta_lambda": "n_lambda", "rho_p": "n_lag"}  # and the datum that turns each on


def recipe(site: SiteData, name: str, config: Config, hints: list[Hints] | None) -> Recipe:
    model, axis = site.models[name], site.axis
    series = site.series(model)
    data = fitting.stan_data(series, axis, model, hints)
    half = len(axis.season.weeks) // 2
    by_halfway = Observations(
        "fish_by_midseason",
        f"fish by the end of week {axis.season.weeks[half]}, given the season's total",
        "run_year",
        np.exp(series.log_cumulative[:, half]),
        [{"n_cases": site.years.height, "case_x_phi": series.x_phi, "case_x_lambda": series.x_lambda}],
        predicted="log_passed",
        log_scale=series.log_cumulative[:, -1],
        contrast=np.eye(WEEKS)[axis.lead + half] - np.eye(WEEKS)[axis.trapped.stop - 1],
    )
    optional = {parameter: "term" for parameter, count in OPTIONAL.items() if data[count]}
    return Recipe(
        program=DEFINITION.program(config.timing),
        data=data,
        seed=seed_for(config.seed, "timing", site.site, name, None),
        parameters={**dict.fromkeys(fitting.HYPERPARAMETERS), **optional},
        coords={"run_year": site.years["run_year"].to_list(), "term": [name]},
        observations=by_halfway,
        group="timing",
        tuning=fitting.tuning(data),
        for_the_prior=without_hints(data),
        remark="A year's log likelihood is given its own effects, so PSIS-LOO fails here. Use the stage's scores.",
        **sampled_by(fitting.fitter_of(config)),
    )

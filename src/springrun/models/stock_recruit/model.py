"""Outmigrants given spawners: Eq. 2 and 3 of the stock-recruit report, in stan/stock_recruit.stan."""

import numpy as np

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.model import Model, Workload
from springrun.inference.sampling import Draws, Fit, FitName, Observations, StanData
from springrun.inference.summaries import matching_normal
from springrun.models import records
from springrun.models.runner import FOLD_DRAWS, Candidate, Fold
from springrun.models.stock_recruit import fast
from springrun.models.stock_recruit.inputs import Series, SpawnerData

SECONDS_A_FIT = 0.25
WITH_OWN_YEARS = 1.5  # scoring each covariate on its own years adds about half on the real data


def stan_data(fitted: Series, cases: Series) -> StanData:
    """The program's data, but for the curve, which `candidate` adds.

    Args:
        fitted: The years to fit.
        cases: The years, or conditions, to score and predict.
    """
    return {
        **vars(fitted.followed_by(cases)),
        "n_years": len(fitted.log_ratio),
        "n_cases": len(cases.log_ratio),
        "uncertain": int(fitted.spawner_sd.any()),
        "uncertain_cases": int(cases.spawner_sd.any()),
        "n_effects": fitted.covariates.shape[1],
    }


def _workload(tables: Tables, config: Config) -> Workload:
    """Every model is refitted without each year of each spawner count."""
    years = records.recruit_years(tables, config)
    counted = years.join(tables["adults"].drop_nulls("count"), on=["stream", "year"])
    if sets := config.stock_recruit.sets:
        wanted = {(item.site, item.method) for item in sets}
        counted = counted.filter([pair in wanted for pair in counted.select("site", "method").rows()])
    chosen = config.stock_recruit.covariates
    models = 2 + (tables["covariates"]["covariate"].n_unique() if chosen is None else len(chosen))
    refits = WITH_OWN_YEARS * models * counted.height
    return Workload(SECONDS_A_FIT * years["site"].n_unique(), SECONDS_A_FIT * refits)


MODEL: Model = Model(
    "stock_recruit",
    stan_data,
    {"alpha": None, "sigma_p": None, "strength": "density", "gamma": "covariate"},
    held_out="brood_year",
    tables=("sites", "adults", "covariates", "water_years", "outmigrants", "catch"),
    generated=("log_lik", "expected", "predicted"),
    shortcuts=(fast.EXACT,),
    workload=_workload,
)


def curve_data(curve: str | None) -> dict[str, int]:
    """The program's switches for Eq. 2c: ricker, beverton_holt, or None for the model `mu`, which has no crowding."""
    return {"n_density": int(curve is not None), "beverton_holt": int(curve == "beverton_holt")}


def curve_of(name: str, config: Config) -> str | None:
    """The curve of the model of this `name`, as `curve_data` takes it."""
    return None if name == "mu" else config.stock_recruit.curve


def candidate(data: SpawnerData, name: str, config: Config) -> Candidate:
    """One of a set's models. Its whole fit also predicts an average year, for Table 5."""
    series, years = data.series(name), data.years
    outmigrants = Observations(
        "outmigrants",
        "outmigrants",
        "brood_year",
        years["mean"].to_numpy(),
        log_scale=np.log(years["spawners"].to_numpy()),
        error_sd=series.observation_sd,
    )
    return Candidate(
        MODEL,
        FitName(data.site, name, data.method),
        series,
        years["brood_year"].to_numpy(),
        outmigrants,
        effects=data.effects(name),
        constants=curve_data(curve_of(name, config)),
        coords={"density": [curve_of(name, config)]},
        further_cases=Series.at(np.ones(1), series.covariates.mean(axis=0)),
        inputs=[*years["convergence"], *years["fill_convergence"]],
    )


def predict(fit: Fit, own: Candidate, cases: Series, seed: int, count: int | None = None) -> Draws:
    """`expected` and `predicted` ln(outmigrants per spawner), shaped (draw, case), and `sigma_p` by draw.

    Args:
        fit: The whole fit of the candidate `own`.
        own: That candidate.
        cases: Spawners and covariates to predict for.
        seed: For the years' deviations (Eq. 3).
        count: How many draws. By default, all.
    """
    return fit.predict(own.stan_data(own.rows, cases), ("expected", "predicted", "sigma_p"), seed, count)


def forecast(fold: Fold, rng: np.random.Generator) -> np.ndarray:
    """Draws of a held-out year's ln(outmigrants per spawner)."""
    noise = rng.standard_normal(FOLD_DRAWS)  # drawn either way, so that every model is scored with the same noise
    if "predicted" in fold.draws:
        return fold.draws["predicted"][:, 0]
    return np.asarray(fast.EXACT.predict(fold.draws["expected"][:, 0], fold.draws["sigma_p"], noise))


def as_normals(draws: Draws, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """One year's forecast as the means and SDs of normals, by draw, which the in-season forecast can update.

    An edited program's need not be such a mixture, so it becomes one normal with its median and 80% interval.

    Args:
        draws: From `predict` for one case, or a fold's.
        fit: The whole fit, which says what the program is.
    """
    assert fit.recipe
    if MODEL.shortcut_for(fit.recipe.program):
        return draws["expected"][:, 0], draws["sigma_p"]
    predicted = draws["predicted"][:, 0]
    mean, sd = matching_normal(predicted)
    return np.full_like(predicted, mean), np.full_like(predicted, sd)

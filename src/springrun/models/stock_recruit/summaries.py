"""One set's fits as the rows of the report's Tables 3-5, and of the tables that test the selection."""

import functools
import itertools

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference import comparison, scores
from springrun.inference.crossval import folds
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import rng_for, spaced
from springrun.inference.summaries import central_cv, cv, quantiles, squared_correlation, summarise_chains
from springrun.models.stock_recruit.fit import FOLD_DRAWS, ModelFit
from springrun.models.stock_recruit.inputs import PLAIN, WATER_YEAR_LEVELS, Series, SpawnerData
from springrun.results.result import Posterior, Row, spread, table

Fits = dict[str, ModelFit]
CURVE_POINTS = 25


def verdict_of(data: SpawnerData, fit: ModelFit) -> str:
    own = [fit.fit.diagnostics.verdict, *(fold.diagnostics.verdict for fold in fit.folds.values())]
    return worst(*own, inputs=[*data.years["convergence"], *data.years["fill_convergence"]])


def held_out_years(data: SpawnerData, fits: Fits, config: Config) -> list[Row]:
    """Each model's forecast of each held-out year, and the naive one's."""
    series, years = data.series("mu"), data.years["brood_year"]
    log_spawners, log_recruits = np.log(data.years["spawners"].to_numpy()), np.log(data.years["mean"].to_numpy())
    rows = []
    for held, training in folds(
        len(years), config.stock_recruit.validation, config.selection.min_training_years
    ).items():
        for name in ("naive", *fits):
            # The same noise for every model, so that their differences are not Monte Carlo error.
            rng = rng_for(config.seed, "score", data.site, data.method, years[held])
            extra: Row
            if name == "naive":
                forecast, extra = (
                    scores.naive_forecast(log_recruits[training], FOLD_DRAWS, rng),
                    {"convergence": worst(inputs=data.years["convergence"])},
                )
            else:
                fit, fold = fits[name], fits[name].folds[held]
                forecast = log_spawners[held] + fold.forecast(rng)
                extra = {
                    "elpd": fit.loo.elpd[held] if fit.loo else fold.elpd,
                    "elpd_refit": fold.elpd,
                    "pareto_k": fit.loo.pareto_k[held] if fit.loo else None,
                    "convergence": worst(fold.diagnostics.verdict, inputs=data.years["convergence"]),
                }
            rows.append(
                {
                    "model": name,
                    "brood_year": years[held],
                    **scores.score(forecast, log_recruits[held], series.observation_sd[held], rng),
                    **extra,
                }
            )
    return rows


def compare(data: SpawnerData, fits: Fits, held_out: pl.DataFrame) -> list[Row]:
    """Table 3, best elpd first."""
    errors = {
        row.pop("model"): row
        for row in held_out.group_by("model").agg(**scores.SUMMARY).rename({"n": "n_held_out"}).to_dicts()
    }
    pointwise = {
        name: dict(held_out.filter(pl.col("model") == name).select("brood_year", "elpd").iter_rows()) for name in fits
    }
    rows = []
    for name, ranked in comparison.rank(pointwise).items():
        fit, series = fits[name], data.series(name)
        draws = fit.fit.flat()
        gamma = draws["gamma"][:, -1] if "gamma" in draws else np.full(2, np.nan)
        rows.append(
            {
                "model": name,
                "n": data.years.height,
                "r2": squared_correlation(series.log_ratio, fit.fitted),
                "alpha": draws["alpha"].mean(),
                "sigma_p": draws["sigma_p"].mean(),
                **quantiles(gamma, prefix="gamma_"),
                "gamma_cv": cv(gamma),
                **errors[name],
                **ranked,
                "p_loo": fit.loo.p_loo if fit.loo else None,
                "exact_refits": int(fit.loo.refitted.sum()) if fit.loo else len(fit.folds),
                "convergence": verdict_of(data, fit),
            }
        )
    return [
        *rows,
        {
            "model": "naive",
            "n": data.years.height,
            **errors["naive"],
            "convergence": worst(inputs=data.years["convergence"]),
        },
    ]


def select(data: SpawnerData, fits: Fits, held_out: pl.DataFrame, ranked: list[Row], config: Config) -> Row:
    """The winner's own error beside the error of choosing a winner."""
    years = data.years["brood_year"]
    outer = {name: {years[held]: fold.elpd for held, fold in fit.folds.items()} for name, fit in fits.items()}
    inner = {name: {years[held]: fold.inner_elpd for held, fold in fit.folds.items()} for name, fit in fits.items()}
    choice = comparison.choose_in_folds(outer, inner, config.selection, PLAIN)
    chosen = held_out.join(
        table({"brood_year": year, "model": name} for year, name in choice.by_year.items()), on=["brood_year", "model"]
    )
    by_model = {row["model"]: row for row in ranked}
    return {
        "n": data.years.height,
        **comparison.selection_row(choice, ranked[0]["model"], ranked[0], chosen.sort("brood_year")),
        "no_covariate_mae_rel": by_model["no_covariate"]["mae_rel"],
        "naive_mae_rel": by_model["naive"]["mae_rel"],
        "inner_high_k_share": np.mean([fold.inner_high_k for fit in fits.values() for fold in fit.folds.values()])
        / (len(years) - 1),
        "convergence": worst(*(verdict_of(data, fit) for fit in fits.values())),
    }


def parameters(data: SpawnerData, name: str, fit: ModelFit) -> tuple[list[Row], Posterior]:
    """Beta is per spawner: the Ricker slope, or the Beverton-Holt b in R = S exp(alpha) / (1 + b S)."""
    chains = {key: fit.fit.chains[key] for key in ("alpha", "sigma_p")}
    if fit.model.curve:
        chains["beta"] = (
            fit.fit.chains["strength"][..., 0] / data.mean_spawners * (-1 if fit.model.curve == "ricker" else 1)
        )
    chains |= {f"gamma_{label}": fit.fit.chains["gamma"][..., at] for at, label in enumerate(data.effects(name))}
    chains |= fit.fit.added
    verdict = worst(fit.fit.diagnostics.verdict, inputs=data.years["convergence"])
    rows = [
        {"model": name, "parameter": key, **summarise_chains(values), "convergence": verdict}
        for key, values in chains.items()
    ]
    return rows, Posterior({key.replace("/", "_"): values for key, values in chains.items()})


def productivity(row: Row, eggs_per_spawner: float) -> Row:
    """Table 4."""
    per_spawner = float(np.exp(row["alpha"]))
    survival = 100 * per_spawner / eggs_per_spawner
    return {
        "model": row["model"],
        "alpha": row["alpha"],
        "outmigrants_per_spawner": per_spawner,
        "egg_survival_pct": survival,
        "impossible": survival > 100,
        "convergence": row["convergence"],
    }


def forecast_error(data: SpawnerData, fit: ModelFit | None, row: Row, seed: int) -> Row:
    """Table 5: a forecast at mean spawners and covariates, without and with process error. No fit is the naive one."""
    rng = rng_for(seed, "forecast error", data.site, data.method)
    columns: Row = {}
    if fit:
        expected, predicted = (
            np.log(data.mean_spawners) + fit.average_year[name] for name in ("expected", "predicted")
        )
        kinds = {"parameters_": expected, "process_": predicted}
    else:
        kinds = {"process_": scores.naive_forecast(np.log(data.years["mean"].to_numpy()), FOLD_DRAWS, rng)}
    for prefix, log_fish in kinds.items():
        fish = np.exp(np.clip(log_fish, -50, 50))
        columns |= quantiles(fish, ("q10", "median", "q90"), prefix) | {f"{prefix}cv": central_cv(fish)}
    return {"model": row["model"], **columns, "mae_rel": row["mae_rel"], "convergence": row["convergence"]}


def correlations(data: SpawnerData) -> list[Row]:
    names = sorted({name for names in data.models.values() for name in names} - set(WATER_YEAR_LEVELS))
    return [
        {"first": a, "second": b, "r": np.corrcoef(data.years[a], data.years[b])[0, 1]}
        for a, b in itertools.combinations(names, 2)
    ]


def curves(data: SpawnerData, name: str, fit: ModelFit, seed: int) -> tuple[list[Row], list[Row]]:
    """For Figures 3 and 4: the fitted curves against spawners and the first covariate, and each year's fit."""
    series, shared = data.series(name), {"model": name, "convergence": verdict_of(data, fit)}
    average, spawners = series.covariates.mean(axis=0), np.linspace(0, 1.05 * series.spawners.max(), CURVE_POINTS)
    conditions = {
        "by_spawners": Series.at(spawners, average),
        "fitted": Series.at(series.spawners, series.covariates),
        "at_mean_covariate": Series.at(series.spawners, average),
    }
    if one_covariate := series.covariates.shape[1] == 1:
        z = np.linspace(series.covariates.min(), series.covariates.max(), CURVE_POINTS)
        conditions["by_covariate"] = Series.at(np.ones(CURVE_POINTS), z[:, None])
        conditions["at_mean_spawners"] = Series.at(np.ones(data.years.height), series.covariates)
    fish = _expected_outmigrants(data, name, fit, conditions, seed)

    by_spawners = fish.pop("by_spawners")
    deviations = spaced(fit.average_year, len(by_spawners))  # the same at every point, so that the band is smooth
    with_error = by_spawners * np.exp((deviations["predicted"] - deviations["expected"]).clip(-50, 50))[:, None]
    intervals = quantiles(by_spawners) | quantiles(with_error, prefix="process_")
    rows = spread(shared | {"against": "spawners"}, x=data.mean_spawners * spawners, **intervals)
    years: Row = data.years.select("brood_year", "spawners", observed="mean").to_dict()
    if one_covariate:
        rows += spread(shared | {"against": "covariate"}, x=z, **quantiles(fish.pop("by_covariate")))
        years["covariate_z"] = series.covariates[:, 0]
    return rows, spread(shared, **years, **{column: np.median(draws, axis=0) for column, draws in fish.items()})


def _expected_outmigrants(
    data: SpawnerData, name: str, fit: ModelFit, conditions: dict[str, Series], seed: int
) -> dict[str, np.ndarray]:
    """Draws of fish under each set of conditions, shaped (draw, case)."""
    cases = functools.reduce(Series.followed_by, conditions.values())
    log_ratio = fit.predict(data.series(name), cases, seed, FOLD_DRAWS)["expected"]
    fish = data.mean_spawners * cases.spawners * np.exp(log_ratio.clip(-50, 50))
    ends = np.cumsum([len(series.spawners) for series in conditions.values()])
    return dict(zip(conditions, np.split(fish, ends[:-1], axis=1), strict=True))


def held_out_draws(data: SpawnerData, fits: Fits) -> Posterior:
    """Each fold's forecast of ln(outmigrants), as a mixture of normals, for the backtest."""
    held = list(fits["no_covariate"].folds)
    centre = (
        np.array([[fit.folds[at].prediction for at in held] for fit in fits.values()])
        + np.log(data.years["spawners"].to_numpy()[held])[:, None]
    )
    sigma_p = np.array([[fit.folds[at].sigma_p for at in held] for fit in fits.values()])
    variables = {"log_outmigrants": np.moveaxis(centre, -1, 0)[None], "sigma_p": np.moveaxis(sigma_p, -1, 0)[None]}
    coords = {"model": list(fits), "brood_year": data.years["brood_year"].gather(held).to_list()}
    return Posterior(variables, dict.fromkeys(variables, tuple(coords)), coords)

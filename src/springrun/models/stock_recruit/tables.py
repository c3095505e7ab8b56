"""One set's fits as the rows of the report's Tables 3-5, and of the tables that test the selection."""

import functools
import itertools
from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import ndtr

from springrun.config.inputs import SpawnerSet
from springrun.config.schema import Config
from springrun.data.schemas import METHODS, Tables
from springrun.inference import crossval, scores
from springrun.inference.comparison import BASELINE, BETTER, TOO_FEW
from springrun.inference.diagnostics import worst, worst_of
from springrun.inference.sampling import Fit, rng_for, spaced
from springrun.inference.summaries import central_cv, cv, quantiles, squared_correlation
from springrun.models.runner import FOLD_DRAWS, Candidate, Compared, Validated, parameter_rows
from springrun.models.stock_recruit.inputs import WATER_YEAR_LEVELS, Series, SpawnerData, spawner_counts
from springrun.models.stock_recruit.model import as_normals, forecast, predict
from springrun.results.draws import Posterior
from springrun.results.result import Row, spread, table

col = pl.col

CURVE_POINTS = 25


def score_year(candidate: Candidate, validated: Validated, held: int, seed: int) -> Row:
    """The scores of one held-out year, which `held` is the place of. `elpd` is PSIS-LOO's, where that is sound."""
    fold, loo, seen = validated.folds[held], validated.loo["log_lik"], candidate.observations
    assert seen.log_scale is not None and seen.error_sd is not None
    rng = _score_rng(candidate, held, seed)
    log_forecast = seen.log_scale[held] + forecast(fold, rng)
    one_out = len(validated.folds) == len(candidate.years)
    return scores.score(log_forecast, np.log(seen.values[held]), seen.error_sd[held], rng) | {
        "elpd": loo.elpd[held] if one_out else fold.elpd,
        "elpd_refit": fold.elpd,
        "pareto_k": loo.pareto_k[held] if one_out else None,
    }


def _score_rng(candidate: Candidate, held: int, seed: int) -> np.random.Generator:
    """The same noise for every model, so that their differences are not Monte Carlo error."""
    return rng_for(seed, "score", candidate.name.site, candidate.name.method, candidate.years[held])


def naive_years(candidate: Candidate, config: Config) -> list[Row]:
    """The report's baseline for each of a set's held-out years: the other years' outmigrants, with no spawners."""
    log_recruits, rows = np.log(candidate.observations.values), []
    folds = crossval.folds(len(log_recruits), config.stock_recruit.validation, config.selection.min_training_years)
    for held, training in folds.items():
        rng = _score_rng(candidate, held, config.seed)
        log_forecast = scores.naive_forecast(log_recruits[training], FOLD_DRAWS, rng)
        scored = scores.score(log_forecast, log_recruits[held], candidate.rows.observation_sd[held], rng)
        about = {"model": "naive", "brood_year": candidate.years[held]}
        rows.append(about | scored | {"convergence": worst(inputs=candidate.inputs)})
    return rows


def table_3(compared: Compared, naive: list[Row]) -> list[Row]:
    """The ranked rows with the report's columns, and then the naive forecast's row."""
    rows = []
    for row in compared.comparison:
        validated, series = compared.validated[row["model"]], compared.unit.candidates[row["model"]].rows
        draws, loo, one_out = validated.fit.flat(), validated.loo["log_lik"], len(validated.folds) == row["n"]
        gamma = draws["gamma"][:, -1] if "gamma" in draws else np.full(2, np.nan)
        of_the_report = {
            "r2": squared_correlation(series.log_ratio, validated.means["expected"]),
            "alpha": draws["alpha"].mean(),
            "sigma_p": draws["sigma_p"].mean(),
            **quantiles(gamma, prefix="gamma_"),
            "gamma_cv": cv(gamma),
            "n_held_out": len(validated.folds),
        }
        of_loo: Row = {"p_loo": None, "exact_refits": len(validated.folds)}
        if one_out:
            of_loo = {"p_loo": loo.p_loo, "exact_refits": int(loo.refitted.sum())}
        rows.append({"model": row["model"], "n": row["n"]} | of_the_report | row | of_loo)
    errors = table(naive).select(**scores.SUMMARY, convergence=worst_of()).rename({"n": "n_held_out"})
    return [*rows, {"model": "naive", "n": rows[0]["n"]} | errors.row(0, named=True)]


def parameters(data: SpawnerData, name: str, fit: Fit, curve: str | None) -> tuple[list[Row], Posterior]:
    """Beta is per spawner: the Ricker slope, or the Beverton-Holt b in R = S exp(alpha) / (1 + b S)."""
    chains = {key: fit.chains[key] for key in ("alpha", "sigma_p")}
    if curve:
        sign = -1 if curve == "ricker" else 1
        chains["beta"] = sign * fit.chains["strength"][..., 0] / data.mean_spawners
    chains |= {f"gamma_{label}": fit.chains["gamma"][..., at] for at, label in enumerate(data.effects(name))}
    chains |= fit.added
    verdict = worst(fit.diagnostics.verdict, inputs=data.years["convergence"])
    return parameter_rows(chains, verdict), Posterior({key.replace("/", "_"): values for key, values in chains.items()})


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


def forecast_error(data: SpawnerData, fit: Validated | None, row: Row, seed: int) -> Row:
    """Table 5: a forecast at mean spawners and covariates, without and with process error. No fit is the naive one."""
    rng = rng_for(seed, "forecast error", data.site, data.method)
    columns: Row = {}
    if fit:
        expected, predicted = (
            np.log(data.mean_spawners) + fit.further[name][:, 0] for name in ("expected", "predicted")
        )
        kinds = {"parameters_": expected, "process_": predicted}
    else:
        kinds = {"process_": scores.naive_forecast(np.log(data.years["mean"].to_numpy()), FOLD_DRAWS, rng)}
    for prefix, log_fish in kinds.items():
        fish = np.exp(np.clip(log_fish, -50, 50))
        columns |= quantiles(fish, ("q10", "median", "q90"), prefix) | {f"{prefix}cv": central_cv(fish)}
    return {"model": row["model"], **columns, "mae_rel": row["mae_rel"], "convergence": row["convergence"]}


def correlations(data: SpawnerData) -> list[Row]:
    """Between each pair of a set's numeric covariates, over its years."""
    names = sorted({name for names in data.models.values() for name in names} - set(WATER_YEAR_LEVELS))
    return [
        {"first": a, "second": b, "r": np.corrcoef(data.years[a], data.years[b])[0, 1]}
        for a, b in itertools.combinations(names, 2)
    ]


def curves(data: SpawnerData, own: Candidate, fit: Validated, seed: int) -> tuple[list[Row], list[Row]]:
    """For Figures 3 and 4: the fitted curves against spawners and the first covariate, and each year's fit."""
    series, shared = own.rows, {"model": own.name.model, "convergence": worst(*fit.verdicts, inputs=own.inputs)}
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
    fish = _expected_outmigrants(data, own, fit.fit, conditions, seed)

    by_spawners = fish.pop("by_spawners")
    deviations = spaced(fit.further, len(by_spawners))  # the same at every point, so that the band is smooth
    with_error = by_spawners * np.exp((deviations["predicted"] - deviations["expected"]).clip(-50, 50))
    intervals = quantiles(by_spawners) | quantiles(with_error, prefix="process_")
    rows = spread(shared | {"against": "spawners"}, x=data.mean_spawners * spawners, **intervals)
    years: Row = data.years.select("brood_year", "spawners", observed="mean").to_dict()
    if one_covariate:
        rows += spread(shared | {"against": "covariate"}, x=z, **quantiles(fish.pop("by_covariate")))
        years["covariate_z"] = series.covariates[:, 0]
    return rows, spread(shared, **years, **{column: np.median(draws, axis=0) for column, draws in fish.items()})


def _expected_outmigrants(
    data: SpawnerData, own: Candidate, fit: Fit, conditions: dict[str, Series], seed: int
) -> dict[str, np.ndarray]:
    """Draws of fish under each set of conditions, shaped (draw, case)."""
    cases = functools.reduce(Series.followed_by, conditions.values())
    log_ratio = predict(fit, own, cases, seed, FOLD_DRAWS)["expected"]
    fish = data.mean_spawners * cases.spawners * np.exp(log_ratio.clip(-50, 50))
    ends = np.cumsum([len(series.spawners) for series in conditions.values()])
    return dict(zip(conditions, np.split(fish, ends[:-1], axis=1), strict=True))


def held_out_draws(data: SpawnerData, validated: Mapping[str, Validated]) -> Posterior:
    """Each fold's forecast of ln(outmigrants), as a mixture of normals, for the backtest."""
    held = list(validated[BASELINE].folds)
    normals = np.array([[as_normals(own.folds[at].draws, own.fit) for at in held] for own in validated.values()])
    log_ratio, sigma_p = normals[:, :, 0], normals[:, :, 1]  # each (model, year, draw)
    centre = log_ratio + np.log(data.years["spawners"].to_numpy()[held])[:, None]
    variables = {"log_outmigrants": np.moveaxis(centre, -1, 0)[None], "sigma_p": np.moveaxis(sigma_p, -1, 0)[None]}
    coords = {"model": list(validated), "brood_year": data.years["brood_year"].gather(held).to_list()}
    return Posterior(variables, dict.fromkeys(variables, tuple(coords)), coords)


def with_chance_passes(selections: list[Row], standard_errors: float) -> list[Row]:
    """Each set is a separate test, so among several a pass says less than it seems to."""
    tested = sum(row["verdict"] != TOO_FEW for row in selections)
    rate = float(ndtr(-standard_errors))
    words = (
        f" Of the {tested} sets tested, about {tested * rate:.1f} would pass by chance alone, and at least one does "
        f"{1 - (1 - rate) ** tested:.0%} of the time."
    )
    if tested < 2:
        return selections
    return [row | {"in_words": row["in_words"] + words} if row["verdict"] == BETTER else row for row in selections]


def overlap(tables: Tables, recruits: pl.DataFrame, sets: list[SpawnerSet]) -> list[Row]:
    """Table 2: the years of each kind of data, and how many have outmigrants too."""
    rows = []
    for item in {item.site: item for item in sets}.values():
        years = recruits.filter(col("site") == item.site)
        row = {"site": item.site, "run": years["run"].first(), "outmigrants": years.height}
        for method in dict.fromkeys(METHODS.values()):
            counted = spawner_counts(tables, item.model_copy(update={"method": method}), with_error=False)
            row |= {method: counted.height, f"{method}_overlap": counted.join(years, on="brood_year").height}
        rows.append(row)
    return rows

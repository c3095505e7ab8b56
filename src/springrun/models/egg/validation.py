"""What each model's fit is worth on a year that it never saw."""

import numpy as np
from scipy.special import betaln, expit, log_expit

from springrun.inference import comparison, scores
from springrun.inference.diagnostics import FLAGGED, OK, worst
from springrun.inference.sampling import rng_for
from springrun.inference.summaries import squared_correlation
from springrun.models.egg.fit import EggFit
from springrun.models.egg.inputs import Broods
from springrun.models.egg.survival import MODELS
from springrun.results.result import Row, table

DRAWS = 2000


def student_log_density(error: float, freedom: int, scale: float) -> float:
    """scipy.stats has it too, but takes a second to import."""
    kernel = -(freedom + 1) / 2 * np.log1p((error / scale) ** 2 / freedom)
    return float(kernel - betaln(0.5, freedom / 2) - np.log(scale * np.sqrt(freedom)))


def held_out_years(broods: Broods, model: str, folds: list[EggFit], seed: int) -> list[Row]:
    """The forecast is Student-t on the logit scale, with the training years' residual variance."""
    rows, target = [], broods.target
    spare = len(target) - 1 - len(MODELS[model])
    for held, (year, fold) in enumerate(zip(broods.years["brood_year"], folds, strict=True)):
        scale = max(np.sqrt(np.square(np.delete(target - fold.predicted, held)).sum() / spare), 1e-6)
        rng = rng_for(seed, "egg score", broods.stream, year)
        draws = fold.predicted[held] + scale * rng.standard_t(spare, DRAWS)
        rows.append(
            {"model": model, "brood_year": year}
            | scores.score(log_expit(draws), log_expit(target[held]), 0.0, rng)
            | {"predicted": expit(fold.predicted[held]), "logit_error": fold.predicted[held] - target[held]}
            | {
                "elpd": student_log_density(target[held] - fold.predicted[held], spare, scale),
                "convergence": verdict_of(fold),
            }
        )
    return rows


def compare(broods: Broods, fits: dict[str, EggFit], held_out: dict[str, list[Row]]) -> list[Row]:
    """Table 4 with the held-out scores beside it, least held-out error first."""
    frames, observed = {model: table(rows) for model, rows in held_out.items()}, broods.survival()
    ranked = comparison.rank(
        {model: dict(frame.select("brood_year", "elpd").iter_rows()) for model, frame in frames.items()}
    )
    squares = {model: frame["logit_error"].to_numpy() ** 2 for model, frame in frames.items()}
    rows = []
    for model, frame in frames.items():
        gain, error = comparison.difference(squares["constant"], squares[model])
        rows.append(
            {
                "model": model,
                "k": len(MODELS[model]),
                "r2": squared_correlation(observed, expit(fits[model].predicted)),
                "ssq": np.square(broods.target - fits[model].predicted).sum(),
                "loo_rmse": np.sqrt(squares[model].mean()),
                "loo_rmse_survival": np.sqrt(np.mean((frame["predicted"].to_numpy() - observed) ** 2)),
                "loo_r2": 1 - squares[model].sum() / squares["constant"].sum(),
                "loo_ssq_gain": gain,
                "loo_ssq_gain_se": error,
                **frame.select(**scores.SUMMARY).row(0, named=True),
                **{key: value for key, value in ranked[model].items() if key != "rank"},
                "scored_on": comparison.scored_on(broods.years["brood_year"], observed),
                "convergence": worst(
                    *frame["convergence"], verdict_of(fits[model]), inputs=broods.years["convergence"]
                ),
            }
        )
    return sorted(rows, key=lambda row: row["loo_rmse"])


def verdict_of(fit: EggFit) -> str:
    """A search has converged if several of its starts reached the same best fit."""
    return OK if fit.agreed else FLAGGED

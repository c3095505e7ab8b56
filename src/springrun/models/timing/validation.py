"""Forecasts of each left-out year's total from its abundance so far: Eq. 9 and 10, and section 2.2."""

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference import scores
from springrun.inference.crossval import resample
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import rng_for
from springrun.models.timing.fit import TimingFit
from springrun.models.timing.inputs import SiteData, covariate_as_known, covariates_of
from springrun.models.timing.predict import predict_year
from springrun.results.result import Row

DRAWS = 1000


def forecast_weeks(data: SiteData, config: Config) -> list[int]:
    return [week for week in data.axis.season.weeks if week in config.timing.forecast_weeks]


def held_out_year(
    data: SiteData, name: str, held: int, full: TimingFit, refit: TimingFit | None, config: Config
) -> tuple[list[Row], np.ndarray]:
    """A row for each forecast week, and the draws of ln(proportion passed), shaped (draw, forecast week)."""
    model, season, run_year = data.models[name], data.axis.season, data.years["run_year"][held]
    series, rng = data.series(model), rng_for(config.seed, "timing fold", data.site, run_year)
    source = refit or full
    chosen = resample(0 * refit.log_weights[:, 0] if refit else full.log_weights[:, held], DRAWS, rng)
    hyper = {key: values[chosen] for key, values in source.hyper.flat(len(source.log_weights)).items()}
    own = data.weeks.filter(pl.col("run_year") == run_year)
    log_cumulative, log_sd = series.log_cumulative[held], series.log_sd[held]

    rows, columns = [], []
    for week in forecast_weeks(data, config):
        at, day = season.weeks.index(week), season.end(run_year, week)
        known = {
            c: covariate_as_known(data, c, run_year, own.head(at + 1), data.years[c][held], day, config, rng, DRAWS)
            for c in covariates_of(model)
        }
        x_phi, x_lambda = (known[c][0] if c else np.zeros(DRAWS) for c in (model.median_date, model.steepness))
        # The same noise for every model, so that their differences are not Monte Carlo error.
        noise = rng_for(config.seed, "timing noise", data.site, run_year, week)
        log_share = predict_year(source.hyper, hyper, x_phi, x_lambda, noise)[:, data.axis.lead + at]
        total = noise.normal(log_cumulative[at], log_sd[at], DRAWS) - log_share
        low, high = np.quantile(log_share, [0.1, 0.9])
        columns.append(log_share)
        rows.append(
            {
                "model": name,
                "run_year": run_year,
                "forecast_week": week,
                **scores.score(total, log_cumulative[-1], log_sd[-1], noise),
                "share_passed": np.exp(log_cumulative[at] - log_cumulative[-1]),
                "share_covered80": bool(low <= log_cumulative[at] - log_cumulative[-1] <= high),
                "covariate_known": all(certain for _, certain in known.values()) if known else None,
                "fold": "refit" if refit else "reweighted",
                "pareto_k": min(full.pareto_k[held], 99),
                "convergence": worst(source.hyper.diagnostics.verdict, inputs=data.weeks["convergence"].unique()),
            }
        )
    return rows, np.column_stack(columns)

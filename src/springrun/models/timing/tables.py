"""A timing fit as table rows, and its forecasts of each left-out year's total (Eq. 9 and 10, and section 2.2)."""

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.schema import Config
from springrun.inference import scores
from springrun.inference.comparison import scored_on
from springrun.inference.crossval import resample
from springrun.inference.diagnostics import worst, worst_of
from springrun.inference.sampling import rng_for
from springrun.inference.summaries import quantiles, summarise_chains
from springrun.models.runner import FOLD_DRAWS
from springrun.models.timing.curve import log_beta_shape, log_passed
from springrun.models.timing.inputs import SiteData, covariate_as_known, covariates_of, first_column, side_by_side
from springrun.models.timing.model import TimingFit, predict_year
from springrun.results.draws import Posterior
from springrun.results.result import Result, Row, spread

col = pl.col

INTERVAL_80 = ("q10", "median", "q90")


def forecast_weeks(data: SiteData, config: Config) -> list[int]:
    """Those of `timing.forecast_weeks` that are in the season window, in its order."""
    return [week for week in data.axis.season.weeks if week in config.timing.forecast_weeks]


def held_out_year(
    data: SiteData, name: str, held: int, full: TimingFit, refit: TimingFit | None, config: Config
) -> tuple[list[Row], np.ndarray]:
    """One season's forecasts of its total (Eq. 9, 10): a row for each forecast week, and ln(proportion passed).

    Args:
        data: The site's seasons.
        name: Of the model.
        held: The season's place.
        full: The fit to all seasons, whose draws are reweighted.
        refit: A fit without the season, where there is one. It is used instead.
        config: It reads `timing`.
    """
    model, season, run_year = data.models[name], data.axis.season, data.years["run_year"][held]
    series, rng = data.series(model), rng_for(config.seed, "timing fold", data.site, run_year)
    source = refit or full
    chosen = resample(0 * refit.log_weights[:, 0] if refit else full.log_weights[:, held], FOLD_DRAWS, rng)
    hyper = {key: values[chosen] for key, values in source.flat(len(source.log_weights)).items()}
    own = data.weeks.filter(pl.col("run_year") == run_year)
    log_cumulative, log_sd = series.log_cumulative[held], series.log_sd[held]

    rows, columns = [], []
    for week in forecast_weeks(data, config):
        at, day = season.weeks.index(week), season.end(run_year, week)
        values = data.known_by(day, run_year, config)
        known = {
            c: covariate_as_known(data, c, run_year, own.head(at + 1), values.get(c), day, config, rng, FOLD_DRAWS)
            for c in covariates_of(model)
        }
        x_phi, x_lambda = side_by_side({name: draws for name, (draws, _) in known.items()}, model, FOLD_DRAWS)
        # The same noise for every model, so that their differences are not Monte Carlo error.
        noise = rng_for(config.seed, "timing noise", data.site, run_year, week)
        log_share = predict_year(source, hyper, model, x_phi, x_lambda, noise)[:, data.axis.lead + at]
        total = noise.normal(log_cumulative[at], log_sd[at], FOLD_DRAWS) - log_share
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
                "convergence": worst(source.diagnostics.verdict, inputs=data.weeks["convergence"].unique()),
            }
        )
    return rows, np.column_stack(columns)


def describe(data: SiteData, name: str, fit: TimingFit, config: Config) -> tuple[dict[str, list[Row]], Posterior]:
    """The whole `fit` of the model of this `name`, as rows by table and as draws."""
    model, axis, run_years = data.models[name], data.axis, data.years["run_year"].to_list()
    chains, draws, series = fit.chains | fit.added, fit.flat(), data.series(model)
    reported = chains | {"phi": expit(chains["phi_mean"]), "lambda": np.exp(chains["lambda_mean"])}
    effects, rng = np.median(fit.effects, axis=(0, 1)), rng_for(config.seed, "timing curve", data.site)
    ahead = predict_year(fit, draws, model, 0 * series.x_phi[:1], 0 * series.x_lambda[:1], rng)
    average = np.exp(log_passed(log_beta_shape(np.median(draws["phi_mean"]), np.median(draws["lambda_mean"]))))
    positions = [axis.season.weeks.index(week) for week in forecast_weeks(data, config)]
    typical = np.exp(series.log_cumulative).mean(axis=0)[
        positions
    ]  # Figure 5 expands the average year's abundance so far
    totals = (
        rng.normal(np.log(typical), series.log_sd.mean(axis=0)[positions], (len(ahead), len(positions)))
        - ahead[:, axis.trapped][:, positions]
    )
    rows = {
        "parameters": [
            {"parameter": key, "n": len(run_years), **summarise_chains(values)} for key, values in reported.items()
        ],
        "year_effects": spread(
            {}, run_year=run_years, logit_phi=effects[:, 0], log_lambda=effects[:, 1], x_phi=first_column(series.x_phi)
        ),
        "new_year": spread({}, week=axis.weeks, **quantiles(np.exp(ahead), INTERVAL_80), average_curve=average),
        "average_year": spread(
            {},
            forecast_week=forecast_weeks(data, config),
            so_far=typical,
            **quantiles(np.exp(totals.clip(max=50)), INTERVAL_80),
        ),
    }
    if "beta_phi" in draws:  # the median date has one covariate
        x = np.linspace(series.x_phi.min(), series.x_phi.max(), 9)
        rows["covariate_effect"] = spread(
            {}, x_phi=x, **quantiles(draws["phi_mean"][:, None] + draws["beta_phi"][:, None] * x)
        )
    if name == next(iter(data.models)):  # the weekly deviates make every model's fit look alike
        smooth, observed = (
            np.exp(log_passed(log_beta_shape(*effects.T))),
            np.exp(series.log_cumulative - series.log_cumulative[:, -1:]),
        )
        rows["fitted"] = [
            row
            for at, year in enumerate(run_years)
            for row in spread(
                {"run_year": year},
                week=axis.season.weeks,
                observed=observed[at],
                **dict(zip(("q025", "median", "q975"), fit.passed[:, at, axis.trapped], strict=True)),
                beta_curve=smooth[at, axis.trapped],
                average_curve=average[axis.trapped],
            )
        ]
    verdict = worst(fit.diagnostics.verdict, inputs=data.weeks["convergence"].unique())
    yearly = {"logit_phi": fit.effects[..., 0], "log_lambda": fit.effects[..., 1]}
    posterior = Posterior(chains | yearly, {key: ["run_year"] for key in yearly}, {"run_year": run_years})
    return {
        table: [{"model": name, **row, "convergence": verdict} for row in some] for table, some in rows.items()
    }, posterior


def add_scores(result: Result) -> None:
    """Table 3, and the models ranked over all forecast weeks."""
    held_out, key = result.tables["held_out"], ["site", "run", "model"]
    extras = {"coverage80_share": col("share_covered80").mean(), "convergence": worst_of()}
    result.tables["accuracy"] = held_out.group_by(*key, "forecast_week", maintain_order=True).agg(
        **scores.SUMMARY, refits=(col("fold") == "refit").sum(), covariate_known=col("covariate_known").min(), **extras
    )
    observed = {
        site: scored_on(rows["forecast_week"].unique().sort(), rows["observed"].unique().sort())
        for (site,), rows in held_out.group_by("site")
    }
    overall = held_out.group_by(key, maintain_order=True).agg(
        **scores.SUMMARY | {"n": col("run_year").n_unique()}, **extras
    )
    result.tables["comparison"] = overall.with_columns(scored_on=col("site").replace_strict(observed)).sort(
        "site", "crps_log", "model"
    )
    result.metrics |= {
        f"{site}/{model}/crps_log": value
        for site, model, value in overall.select("site", "model", "crps_log").iter_rows()
    }

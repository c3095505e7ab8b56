"""A timing fit as table rows."""

import numpy as np
from scipy.special import expit

from springrun.config.schema import Config
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import rng_for
from springrun.inference.summaries import quantiles, summarise_chains
from springrun.models.timing.curve import log_beta_shape, log_passed
from springrun.models.timing.fit import TimingFit
from springrun.models.timing.inputs import SiteData
from springrun.models.timing.predict import predict_year
from springrun.models.timing.validation import forecast_weeks
from springrun.results.result import Posterior, Row, spread

INTERVAL_80 = ("q10", "median", "q90")


def describe(data: SiteData, name: str, fit: TimingFit, config: Config) -> tuple[dict[str, list[Row]], Posterior]:
    model, axis, run_years = data.models[name], data.axis, data.years["run_year"].to_list()
    chains, draws, series = fit.hyper.chains | fit.hyper.added, fit.hyper.flat(), data.series(model)
    reported = chains | {"phi": expit(chains["phi_mean"]), "lambda": np.exp(chains["lambda_mean"])}
    effects, rng = np.median(fit.effects, axis=(0, 1)), rng_for(config.seed, "timing curve", data.site)
    ahead = predict_year(fit.hyper, draws, 0.0, 0.0, rng)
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
            {}, run_year=run_years, logit_phi=effects[:, 0], log_lambda=effects[:, 1], x_phi=series.x_phi
        ),
        "new_year": spread({}, week=axis.weeks, **quantiles(np.exp(ahead), INTERVAL_80), average_curve=average),
        "average_year": spread(
            {},
            forecast_week=forecast_weeks(data, config),
            so_far=typical,
            **quantiles(np.exp(totals.clip(max=50)), INTERVAL_80),
        ),
    }
    if model.median_date:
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
    verdict = worst(fit.hyper.diagnostics.verdict, inputs=data.weeks["convergence"].unique())
    yearly = {"logit_phi": fit.effects[..., 0], "log_lambda": fit.effects[..., 1]}
    posterior = Posterior(chains | yearly, {key: ["run_year"] for key in yearly}, {"run_year": run_years})
    return {
        table: [{"model": name, **row, "convergence": verdict} for row in some] for table, some in rows.items()
    }, posterior

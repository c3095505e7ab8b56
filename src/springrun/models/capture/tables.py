"""The capture stage's fits and predictions as tables and draws."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.models import Capture
from springrun.inference import comparison
from springrun.inference.crossval import log_mean_exp
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import FitName
from springrun.inference.summaries import quantiles
from springrun.models.capture.inputs import SEASON_KEY
from springrun.models.capture.model import HeldOutTrials
from springrun.models.capture.predict import SeasonCapture
from springrun.models.capture.trials import CaptureFit, Site
from springrun.results.draws import Posterior
from springrun.results.result import Row, spread

col = pl.col
PRECISE_CV = 0.25
WEEKLY = (
    "site run_year week position mainstem finished count effort unmarked flow_cfs flow_z released recaptured "
    "share_of_days doubts outside_window"
)


def parameter_draws(fit: CaptureFit) -> Posterior:
    """A fit's reported parameters, labelled by site and by covariate."""
    dims = {
        name: ["trait" if name == "beta_trait" else "site"] for name, values in fit.chains.items() if values.ndim == 3
    }
    traits = {"trait": fit.effects} if fit.effects else {}
    return Posterior(fit.chains, dims, {"site": fit.sites} | traits)


def weekly_rows(weeks: pl.DataFrame, season: SeasonCapture, settings: Capture, verdict: str) -> pl.DataFrame:
    """One season's rows of weekly.csv: each week's catch, effort and capture probability."""
    expansion = np.exp(season.log_expansion) if settings.year_effects else 1 / col("effort")
    return weeks.select(
        *WEEKLY.split(),
        **quantiles(expit(season.logit_p)),
        source=pl.lit(season.site.source),
        convergence=pl.lit(verdict),
        extreme_effort=col("effort").log().abs() > np.log(settings.extreme_effort),
        expected=expit(np.median(season.usual, axis=0)),
        expansion=expansion,
        length="length",
        spoiled=pl.Series(season.spoiled).fill_nan(None),
    )


def weekly_draws(seasons: Mapping[int, SeasonCapture], weeks: list[int]) -> Posterior:
    """One site's draws for the abundance stage, by run year and by these `weeks`."""

    def by_year(name: str) -> np.ndarray:
        return np.stack([getattr(season, name).astype(np.float32) for season in seasons.values()], axis=1)[None]

    newest, dims = seasons[max(seasons)].site, ["run_year", "week"]
    variables = {"logit_p": by_year("logit_p"), "expected_logit_p": by_year("before_noise")}
    noise_sd = by_year("noise_sd")
    if noise_sd.ndim > 3:
        variables["noise_sd"], noise_sd = noise_sd, np.sqrt(np.square(noise_sd).mean(axis=-1))
    of_the_site = {
        "intercept": newest.intercept,
        "slope": newest.slope,
        "sigma_year": newest.sigma_year,
        "weekly_sd": newest.sigma_p,
    }
    return Posterior(
        variables | {"sigma_p": noise_sd} | {name: draws[None] for name, draws in of_the_site.items()},
        dict.fromkeys(variables, dims) | {"sigma_p": dims[:1]},
        {"run_year": list(seasons), "week": weeks},
    )


def flow_curve(draws: Site, trials: pl.DataFrame, verdict: str) -> list[Row]:
    """Capture probability against standardised flow (Eq. 11a), over the flows of a site's `trials`."""
    tried = trials["flow_z"].to_numpy()
    flows = np.linspace(min(tried.min(), -1), max(tried.max(), 1), 15)
    curve = expit(draws.intercept[:, None] + draws.slope[:, None] * flows)
    return spread({"site": trials["site"][0], "convergence": verdict}, flow_z=flows, **quantiles(curve))


def describe(weeks: pl.DataFrame, trials: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The report's Tables 1-3."""
    efficiency = col("recaptured") / col("released")
    in_season = col("week").is_in(weeks["week"].unique().to_list())
    by_season = trials.group_by(SEASON_KEY).agg(
        trials=pl.len(), trials_in_season=in_season.sum(), trials_outside_season=(~in_season).sum()
    )
    effort = weeks.group_by(SEASON_KEY).agg(
        weeks_sampled=col("count").count(), weeks_on_record=col("reference").count()
    )
    columns = ["site", "run_year", "week", "released", "recaptured", "flow_z", "fork_length_mm", "origin"]
    described = {
        "seasons": effort.join(by_season, on=SEASON_KEY, how="full", coalesce=True).fill_null(0).sort(SEASON_KEY),
        "efficiency": trials.group_by("site", maintain_order=True).agg(
            trials=pl.len(),
            mean_efficiency=efficiency.mean(),
            share_precise=(((1 - efficiency) / col("recaptured")).sqrt() <= PRECISE_CV).mean(),  # Eq. 10
        ),
        "trials": trials.select(*columns, efficiency=efficiency),
    }
    return {name: frame for name, frame in described.items() if frame.height}


def ranked_variants(
    folds: Mapping[FitName, HeldOutTrials], seasons: Mapping[FitName, np.ndarray], about: Row, also_jointly: bool
) -> list[Row]:
    """Rows of comparison.csv, with standard errors over seasons.

    Args:
        folds: Each variant's folds.
        seasons: The season of each of a fold's held-out trials.
        about: Columns for every row.
        also_jointly: Whether to rank "NAME + joint" too, which scores a season's trials together.
    """
    elpd: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    verdicts = defaultdict(list)
    for name, fold in folds.items():
        verdicts[name.model].append(fold.diagnostics.verdict)
        for season in np.unique(seasons[name]).tolist():
            log_lik = fold.log_lik[:, seasons[name] == season].astype(float)
            elpd[name.model][season] += float(log_mean_exp(log_lik).sum())
            if also_jointly:
                elpd[f"{name.model} + joint"][season] = float(log_mean_exp(log_lik.sum(axis=1)))
    ranked = comparison.rank(elpd) if elpd else {}
    return [
        {"model": name, **about, **row, "convergence": worst(*verdicts[name.removesuffix(" + joint")])}
        for name, row in ranked.items()
    ]

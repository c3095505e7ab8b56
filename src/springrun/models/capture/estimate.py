"""The capture stage: trials in, draws of weekly capture probability out."""

from collections import defaultdict

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.models import Capture
from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.inference.diagnostics import FAILED, OK
from springrun.inference.runner import Runner
from springrun.inference.sampling import Fitter, rng_for, seed_for
from springrun.inference.summaries import quantiles
from springrun.models.capture import fit as fitting
from springrun.models.capture import inputs, validation
from springrun.models.capture.update import add_season
from springrun.results.result import Posterior, Result, Row, spread, table

col = pl.col
PRECISE_CV = 0.25
WEEKLY = (
    "site",
    "run_year",
    "week",
    "position",
    "mainstem",
    "finished",
    "count",
    "effort",
    "unmarked",
    "flow_cfs",
    "flow_z",
    "released",
    "recaptured",
)


def estimate_capture(
    tables: Tables,
    config: Config,
    runner: Runner | None = None,
    sites: list[str] | None = None,
    open_year: int | None = None,
    only_year: int | None = None,
) -> Result:
    """Fit capture probability to every trial, and draw it for each week of each season, at `sites` or at all.

    Tributaries share one hierarchical fit; each mainstem site has its own. The trials of an `open_year` inform
    that season alone, so that a new week of data leaves every earlier season, and all that rests on it, unchanged.
    """
    runner, settings, season = runner or Runner(), config.capture, Season.of(config.season)
    data = inputs.prepare(tables, season, settings, config.exclusions, open_year)
    weeks = data.weeks if sites is None else data.weeks.filter(col("site").is_in(sites))
    if only_year:
        weeks = weeks.filter(run_year=only_year)
    if weeks.is_empty():
        raise MissingInputs(f"there is no catch in weeks {season.first_week}-{season.last_week}")
    result, fitter = Result(notes=data.notes), Fitter.of(config)
    group = pl.when("mainstem").then("site").otherwise(pl.lit("")).alias("group")
    weeks, trials = weeks.with_columns(group), data.trials.with_columns(group)
    jobs = {
        name: fitting.job(rows, settings, fitter, seed_for(config.seed, "capture", name))
        for (name,), rows in trials.filter(col("run_year") != (open_year or 0))
        .sort("group", maintain_order=True)
        .group_by("group", maintain_order=True)
        if name in weeks["group"]
    }
    fits, failed = runner.run("Capture probability", jobs)

    rows: dict[str, list[Row]] = defaultdict(list)
    for name, reason in failed.items():
        result.record_failure("capture", reason, name or None)
        rows["parameters"].append({"parameter": "all", "site": name or None, "convergence": FAILED})
    for name, fit in fits.items():
        result.record_fit("capture", fit.diagnostics, name or None)
        rows["parameters"] += [
            row | {"site": row["site"] or name or None, "convergence": fit.diagnostics.verdict} for row in fit.summary
        ]
        dims = {n: ["trait" if n == "beta_trait" else "site"] for n, values in fit.chains.items() if values.ndim == 3}
        coords = {"site": fit.sites} | ({"trait": settings.trial_covariates} if settings.trial_covariates else {})
        result.draws[f"parameters {name}".strip()] = Posterior(fit.chains, dims, coords)
    weekly = []
    for (site, name), site_weeks in weeks.filter(~col("group").is_in(list(failed))).group_by(
        "site", "group", maintain_order=True
    ):
        own = trials.filter(col("site") == site)
        by_year: dict[int, fitting.CaptureFit | None] = dict.fromkeys(site_weeks["run_year"], fits.get(name))
        if open_year and open_year in by_year and open_year in own["run_year"]:
            by_year[open_year] = add_season(
                fits.get(name), trials.filter(col("group") == name), site, open_year, config, runner
            )
        recaught = own.filter((col("recaptured") > 0) & (col("run_year") != (open_year or 0)))
        floor = recaught.select(
            (col("recaptured") / col("released")).min() * pl.lit(settings.cap_multiple, pl.Float64)
        ).item()
        predicted = _predict_site(site_weeks, own, by_year, settings, config.seed, result, rows)
        weekly.append(predicted.with_columns(min_capture=pl.lit(floor, pl.Float64)))
    result.add_rows(rows)
    if weekly:
        result.tables["weekly"] = pl.concat(weekly)
    result.tables |= _describe(weeks, trials)
    if data.exclusions.height:
        result.tables["exclusions"] = data.exclusions
        result.notes += [
            (
                f"Excluded the {item.what} at {item.site}, "
                f"{item.run_year}{f', week {item.week}' if item.week else ''}: {item.reason}"
            )
            for item in config.exclusions
        ]
    if settings.compare and trials.filter(~col("mainstem")).height > settings.folds:
        variants = {
            name: (variant, inputs.prepare(tables, season, variant, config.exclusions).trials.filter(~col("mainstem")))
            for name, variant in settings.compare.items()
        }
        result.tables["comparison"] = validation.compare(variants, settings.folds, fitter, config.seed, runner, result)
    result.metrics["trials"] = trials.height
    if "" in fits and fits[""].pooled:
        result.metrics["mean_capture_probability"] = float(expit(fits[""].chains["mu_site"].mean()))
    return result


def _predict_site(
    weeks: pl.DataFrame,
    trials: pl.DataFrame,
    fits: dict[int, fitting.CaptureFit | None],
    settings: Capture,
    seed: int,
    result: Result,
    rows: dict[str, list[Row]],
) -> pl.DataFrame:
    """`fits` has the fit that serves each run year."""
    site = weeks["site"][0]
    logits, means, spreads, labels = [], [], [], []
    for (run_year,), season in weeks.group_by("run_year", maintain_order=True):
        fit, rng = fits[run_year], rng_for(seed, "weekly deviates", site, run_year)
        draws, verdict = fitting.site_draws(fit, site, settings, seed), fit.diagnostics.verdict if fit else OK
        expected = fitting.expected_logit(fit, draws, season, seed)
        logit_p = expected + draws.sigma_p[:, None] * rng.standard_normal((season.height, settings.draws)).T  # Eq. 11b
        own = trials.filter(col("run_year") == run_year).join(
            season.select("week", "position"), on="week", maintain_order="left"
        )
        if fit and own.height:
            fitted = [fit.trials.index((site, run_year, week)) for week in own["week"]]
            at, traits = own["position"].to_numpy(), fitting.trait_effect(fit, own, settings)
            logit_p[:, at] = fit.draws["logit_p"][:, fitted] - traits
            p_value = validation.recapture_p_value(own, expected[:, at] + traits, draws.sigma_p, rng)
            rows["checks"].append(
                {
                    "site": site,
                    "run_year": run_year,
                    "trials": own.height,
                    "recapture_p_value": p_value,
                    "convergence": verdict,
                }
            )
        logits.append(logit_p.astype(np.float32))
        means.append(expected.astype(np.float32))
        spreads.append(draws.sigma_p.astype(np.float32))
        labels += [{"source": draws.source, "convergence": verdict}] * season.height
    if draws.source == "prior":
        result.cautions.append(
            f"{site} has no trials and too few other sites to borrow from, so its abundance rests on the prior "
            f"capture.prior_efficiency={settings.prior_efficiency}. Treat it as an index, not an estimate."
        )
    elif draws.source == "other sites":
        result.notes.append(f"{site} has no trials, so its capture probability comes from the other sites.")

    dims, logit_p = ["run_year", "week"], np.stack(logits, axis=1)
    result.draws[f"weekly {site}"] = Posterior(
        {
            "logit_p": logit_p[None],
            "expected_logit_p": np.stack(means, axis=1)[None],
            "sigma_p": np.stack(spreads, axis=1)[None],
        }
        | {name: getattr(draws, name)[None] for name in ("intercept", "slope", "sigma_year")},
        {"logit_p": dims, "expected_logit_p": dims, "sigma_p": dims[:1]},
        {dim: weeks[dim].unique(maintain_order=True).to_list() for dim in dims},
    )
    if trials.height:
        flows = np.linspace(min(trials["flow_z"].to_numpy().min(), -1), max(trials["flow_z"].to_numpy().max(), 1), 15)
        curve = expit(draws.intercept[:, None] + draws.slope[:, None] * flows)
        rows["flow_curves"] += spread({"site": site, "convergence": verdict}, flow_z=flows, **quantiles(curve))
    return (
        weeks.select(WEEKLY)
        .hstack(table(spread({}, **quantiles(expit(logit_p.reshape(settings.draws, -1))))))
        .hstack(table(labels))
        .with_columns(
            extreme_effort=col("effort").log().abs() > np.log(settings.extreme_effort),
        )
    )


def _describe(weeks: pl.DataFrame, trials: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The report's Tables 1-3."""
    efficiency = col("recaptured") / col("released")
    by_season = trials.group_by(inputs.SEASON_KEY).agg(trials=pl.len())
    effort = weeks.group_by(inputs.SEASON_KEY).agg(weeks_sampled=col("count").count())
    described = {
        "seasons": effort.join(by_season, on=inputs.SEASON_KEY, how="full", coalesce=True)
        .fill_null(0)
        .sort(inputs.SEASON_KEY),
        "efficiency": trials.group_by("site", maintain_order=True).agg(
            trials=pl.len(),
            mean_efficiency=efficiency.mean(),
            share_precise=(((1 - efficiency) / col("recaptured")).sqrt() <= PRECISE_CV).mean(),  # Eq. 10
        ),
        "trials": trials.select(
            "site",
            "run_year",
            "week",
            "released",
            "recaptured",
            "flow_z",
            "fork_length_mm",
            "origin",
            efficiency=efficiency,
        ),
    }
    return {name: frame for name, frame in described.items() if frame.height}

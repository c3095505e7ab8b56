"""The checks and figures of one fit, as a self-contained page."""

import base64
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from springrun.config.compose import load_config
from springrun.config.schema import Thresholds
from springrun.inference.comparison import BASELINE, HIGHER_IS_BETTER, standard_errors_needed
from springrun.inference.diagnostics import OK
from springrun.inference.sampling import NUTS, FitName
from springrun.inference.whole_data import whole_data
from springrun.jobs.job import Job
from springrun.models.registry import scores_of
from springrun.report.diagnosis import checks, plots
from springrun.report.diagnosis.checks import UNKNOWN, Verdict, judged
from springrun.report.names import joined
from springrun.report.pages import templates
from springrun.results import cautions
from springrun.results.figures import Canvas, render
from springrun.results.folder import StageFolder


@dataclass(frozen=True)
class Check:
    title: str
    verdict: Verdict
    how_to_read: str = ""
    figure: Job[Canvas] | None = None


def diagnose(folder: StageFolder, name: FitName, title: str) -> tuple[str, list[Check]]:
    """The page, and its checks."""
    fit, simulated = folder.stan_fits[name], folder.manifest.simulated
    assert fit.recipe
    idata, limits, folds = whole_data(fit, as_reported=True), fit.recipe.fitter.limits, _folds_of(folder, name)
    found = [*_of_the_sampler(idata, limits), *_of_the_prior(idata), _of_the_predictions(idata)]
    found += [_of_the_intervals(idata, limits, folds, name), _of_the_comparison(folder, folds, name)]
    pictures = [base64.b64encode(render(check.figure, simulated)).decode() if check.figure else None for check in found]
    page = templates().get_template("diagnosis.html")
    about = {"manifest": folder.manifest, "attrs": idata.attrs, "notes": idata.attrs["notes"].splitlines()}
    about["cautions"] = _cautions(folder, folds, name)
    return page.render(title=title, checks=list(zip(found, pictures, strict=True)), **about), found


def _cautions(folder: StageFolder, folds: pl.DataFrame, name: FitName) -> list[str]:
    """Those that the stage holds on this fit's seasons, and on its site."""
    seasons = folds.filter(model=name.model)
    if folder.manifest.stage == "abundance" and "annual" in folder.manifest.tables:
        annual = folder.table("annual").filter(site=name.site).with_columns(unit="run_year")
        seasons = annual.filter(pl.lit(name.model).str.contains(pl.col("unit").cast(pl.String)))
    years_of: dict[str, set[str]] = {}
    for year, cell in seasons.select("unit", "cautions").rows() if "cautions" in seasons.columns else []:
        for code in cautions.codes(cell):
            years_of.setdefault(code, set()).add(str(year))
    lines = [f"{joined(sorted(years))}: {cautions.MEANINGS[code]}" for code, years in years_of.items()]
    of_the_site = [line for line in folder.manifest.cautions if not name.site or line.startswith(name.site)]
    return lines + of_the_site


def _lacking(idata: Any, *groups: str) -> Verdict | None:
    if missing := [group for group in groups if group not in idata.children]:
        return Verdict(UNKNOWN, f"This program gives no {missing[0].replace('_', ' ')}.", "See the notes above.")
    return None


def _of_the_sampler(idata: Any, limits: Thresholds) -> Iterator[Check]:
    if idata["posterior"].sizes["chain"] == 1:
        words = f"The stage made this fit with no chains ({idata.attrs['method']})."
        if not math.isnan(pareto_k := idata.attrs["pareto_k"]):
            words += f" The approximation's Pareto k is {pareto_k:.2f}."
        yield Check("Is the approximation sound?", judged(idata.attrs["convergence"] == OK, words, "Fit it in Stan."))
        return
    how = "Each line is a chain's ranks, less what equal chains would give. They should stay within the grey band."
    yield Check("Did the chains agree?", checks.mixing(idata, limits), how, Job(plots.ranks, idata))
    how = "Each chain's draws in order should look like even noise. Black ticks mark divergences."
    yield Check("Did the sampler diverge?", checks.divergences(idata), how, Job(plots.traces, idata))


def _of_the_prior(idata: Any) -> Iterator[Check]:
    learnt, expected, driven = (
        "What did the data add to the prior?",
        "Does the prior allow these data?",
        "Does the prior drive the result?",
    )
    if lacking := _lacking(idata, "prior", "prior_predictive"):
        yield from (Check(title, lacking) for title in (learnt, expected))
    else:
        how = "Cumulative distributions: the steeper the posterior's against the prior's, the more the data taught."
        yield Check(learnt, checks.prior_against_posterior(idata), how, Job(plots.prior_and_posterior, idata))
        how = "What the model predicts from its priors alone."
        yield Check(expected, checks.prior_predictive(idata), how, Job(plots.predictions, idata, "prior_predictive"))
    if idata.attrs["method"] != NUTS:
        words = f"The stage fitted this by a shortcut ({idata.attrs['method']}), which keeps no log likelihood."
        yield Check(driven, Verdict(UNKNOWN, words, "`idata()` samples it in Stan, for ArviZ's `psense_summary`."))
        return
    if lacking := _lacking(idata, "log_likelihood"):
        yield Check(driven, lacking)
        return
    verdict, table = checks.sensitivity(idata)
    how = "Power-scaling: the prior, and then the likelihood, is made to count slightly more and less."
    yield Check(driven, verdict, how, None if table is None else Job(plots.sensitivity, table))


def _of_the_predictions(idata: Any) -> Check:
    title, how = "Can the model reproduce the data?", "What the fitted model predicts, beside what was observed."
    if lacking := _lacking(idata, "posterior_predictive"):
        return Check(title, lacking)
    return Check(title, checks.posterior_predictive(idata), how, Job(plots.predictions, idata, "posterior_predictive"))


def _of_the_intervals(idata: Any, limits: Thresholds, folds: pl.DataFrame, name: FitName) -> Check:
    """By the stage's own folds, so that the page and its tables agree; by PSIS only where it has none."""
    title, own = "Do its intervals hold on held-out data?", folds.filter(model=name.model).drop_nulls("covered80")
    if own.height:
        how = "The stage's own forecasts of what it held out, as in its comparison."
        return Check(title, checks.coverage(own), how, Job(plots.held_out, own))
    if "log_likelihood" not in idata.children or "posterior_predictive" not in idata.children:
        return Check(title, Verdict(UNKNOWN, "The stage held nothing out of this fit, and it has no log likelihood."))
    pit, high_k = checks.held_out_pit(idata, limits)
    how = "A hump means that it predicts too high, and a dip too low. Up and then down means too narrow."
    return Check(title, checks.calibration(pit, high_k), how, Job(plots.pit, pit))


def _of_the_comparison(folder: StageFolder, folds: pl.DataFrame, name: FitName) -> Check:
    title = "Which years decide the comparison?"
    scores = folds.drop_nulls("score").group_by("model", "unit").agg(pl.col("score").sum())
    totals = scores.group_by("model").agg(pl.col("score").sum()).sort("score", "model", descending=True)["model"]
    others = [model for model in totals if model != name.model]
    if name.model not in totals or not others or scores.filter(model=name.model).height < 2:
        return Check(title, Verdict(UNKNOWN, "This fit was not compared with another, year by year."))
    rival = BASELINE if BASELINE in others else others[0]
    both = scores.filter(model=name.model).join(scores.filter(model=rival), on="unit").sort("unit")
    gaps = both.select("unit", gap=pl.col("score") - pl.col("score_right"))
    if "cautions" in folds.columns:
        gaps = gaps.join(
            folds.group_by("unit").agg(pl.col("cautions").drop_nulls().first()), on="unit", maintain_order="left"
        )
    rules = folder.manifest.config.get("selection") or load_config().selection.model_dump()
    needed = standard_errors_needed(len(others), rules["standard_errors"])
    verdict = checks.deciding_years(gaps, name.model, rival, needed, _stages_verdict(folder, name))
    return Check(title, verdict, "From the stage's own held-out fits.", Job(plots.gaps, gaps, name.model, rival))


def _at_its_site(rows: pl.DataFrame, name: FitName) -> pl.DataFrame:
    place = {column: value for column, value in (("site", name.site), ("method", name.method)) if value}
    return rows.rename({"stream": "site", "covariate": "model"}, strict=False).filter(True, **place)


def _stages_verdict(folder: StageFolder, name: FitName) -> str | None:
    for table, column in (("selection", "winner"), ("own_years", "model")):
        if table in folder.manifest.tables:
            rows = _at_its_site(folder.table(table), name).filter(pl.col(column) == name.model)
            if rows.height:
                return str(rows["verdict"][0])
    return None


def _folds_of(folder: StageFolder, name: FitName) -> pl.DataFrame:
    """The held-out rows of every model at this fit's site, with the year as `unit`. A higher `score` is better."""
    scores = scores_of(folder.manifest.stage)
    if folder.manifest.stage == "spring_run" and "held_out" in folder.manifest.tables:  # its score is a mean, by fish
        rows = folder.table("held_out").filter(held_out="each season")
        return rows.with_columns(unit="run_year", score=-pl.col("log_loss") * pl.col("n"))
    if not (scores and scores.pointwise and scores.pointwise.table in folder.manifest.tables):
        return pl.DataFrame(schema={"model": pl.String, "unit": pl.Int64, "score": pl.Float64, "covered80": pl.Boolean})
    table, unit, score = scores.pointwise
    rows = _at_its_site(folder.table(table), name).rename({"heard": "observed"}, strict=False)
    unit = "year" if "year" in rows.columns else unit
    sign = 1 if scores.ranked in HIGHER_IS_BETTER else -1
    return rows.with_columns(unit=unit, score=sign * pl.col(score))

"""The checks and figures of one fit, as a self-contained page."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from springrun.config.schema import Thresholds
from springrun.inference.comparison import BASELINE, HIGHER_IS_BETTER
from springrun.inference.recipe import FitName
from springrun.inference.whole_data import whole_data
from springrun.jobs.job import Job
from springrun.models.registry import all_stages
from springrun.report.diagnosis import checks, plots
from springrun.report.diagnosis.checks import UNKNOWN, Verdict
from springrun.report.pages import templates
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
    recipe, simulated = folder.recipes[name](), folder.manifest.simulated
    idata = whole_data(recipe)
    found = [*_of_the_sampler(idata, recipe.limits), *_of_the_prior(idata), *_of_the_fit(idata, recipe.limits)]
    found.append(_of_the_comparison(folder, name))
    pictures = [base64.b64encode(render(check.figure, simulated)).decode() if check.figure else None for check in found]
    page = templates().get_template("diagnosis.html")
    about = {"manifest": folder.manifest, "attrs": idata.attrs, "notes": idata.attrs["notes"].splitlines()}
    return page.render(title=title, checks=list(zip(found, pictures, strict=True)), **about), found


def _lacking(idata: Any, *groups: str) -> Verdict | None:
    if missing := [group for group in groups if group not in idata.children]:
        return Verdict(UNKNOWN, f"This program gives no {missing[0].replace('_', ' ')}.", "See the notes above.")
    return None


def _of_the_sampler(idata: Any, limits: Thresholds) -> Iterator[Check]:
    how = "Each line is a chain's ranks, less what equal chains would give. They should stay within the grey band."
    yield Check("Did the chains agree?", checks.mixing(idata, limits), how, Job(plots.ranks, idata))
    how = "Each chain's draws in order should look like even noise. Black ticks mark divergences."
    yield Check("Did the sampler diverge?", checks.divergences(idata, limits), how, Job(plots.traces, idata))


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
        how = "What the model predicts from its priors alone, on a log scale."
        yield Check(expected, checks.prior_predictive(idata), how, Job(plots.predictions, idata, "prior_predictive"))
    if lacking := _lacking(idata, "log_likelihood"):
        yield Check(driven, lacking)
        return
    verdict, table = checks.sensitivity(idata)
    how = "Power-scaling: the prior, and then the likelihood, is made to count slightly more and less."
    yield Check(driven, verdict, how, None if table is None else Job(plots.sensitivity, table))


def _of_the_fit(idata: Any, limits: Thresholds) -> Iterator[Check]:
    title, how = "Can the model reproduce the data?", "What the fitted model predicts, on a log scale."
    if lacking := _lacking(idata, "posterior_predictive"):
        yield Check(title, lacking)
    else:
        yield Check(
            title, checks.posterior_predictive(idata), how, Job(plots.predictions, idata, "posterior_predictive")
        )
    title = "Do its intervals hold on held-out data?"
    if lacking := _lacking(idata, "posterior_predictive", "log_likelihood"):
        yield Check(title, lacking)
        return
    pit, high_k = checks.held_out_pit(idata, limits)
    how = "A hump means that it predicts too high, and a dip too low. Up and then down means too narrow."
    yield Check(title, checks.calibration(pit, high_k), how, Job(plots.pit, pit))


def _of_the_comparison(folder: StageFolder, name: FitName) -> Check:
    title, scores = "Which years decide the comparison?", _held_out_scores(folder, name)
    totals = scores.group_by("model").agg(pl.col("score").sum()).sort("score", "model", descending=True)["model"]
    others = [model for model in totals if model != name.model]
    if name.model not in totals or not others or scores.filter(model=name.model).height < 2:
        return Check(title, Verdict(UNKNOWN, "This fit was not compared with another, year by year."))
    rival = BASELINE if BASELINE in others else others[0]
    both = scores.filter(model=name.model).join(scores.filter(model=rival), on="unit").sort("unit")
    gaps = both.select("unit", gap=pl.col("score") - pl.col("score_right"))
    how = "From the stage's own held-out fits."
    return Check(title, checks.deciding_years(gaps, name.model, rival), how, Job(plots.gaps, gaps, name.model, rival))


def _held_out_scores(folder: StageFolder, name: FitName) -> pl.DataFrame:
    """Of every model at this fit's site, by `model` and `unit`. Higher is better."""
    scores = all_stages()[folder.manifest.stage].scores
    if not (scores and scores.pointwise and scores.pointwise.table in folder.manifest.tables):
        return pl.DataFrame(schema={"model": pl.String, "unit": pl.Int64, "score": pl.Float64})
    table, unit, score = scores.pointwise
    rows = folder.table(table).rename({"stream": "site", "covariate": "model"}, strict=False)
    place = {column: value for column, value in (("site", name.site), ("method", name.method)) if value}
    unit = "year" if "year" in rows.columns else unit
    sign = 1 if scores.ranked in HIGHER_IS_BETTER else -1
    return (
        rows.filter(True, **place).drop_nulls(score).group_by("model", unit=unit).agg(score=sign * pl.col(score).sum())
    )

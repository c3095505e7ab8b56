"""The spring_run stage: genotypes and catch lengths in, draws of each week's spring-run share out."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.prepare.lengths import POSSIBLE_MM
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.inference.diagnostics import OK
from springrun.inference.sampling import FitName
from springrun.inference.summaries import summarise
from springrun.jobs.runner import Runner
from springrun.models.records import sampled_weeks
from springrun.models.runner import Fitting
from springrun.models.spring_run.figures import figures
from springrun.models.spring_run.inputs import ShareFit, count_cells
from springrun.models.spring_run.model import MODEL, job
from springrun.models.spring_run.shares import TrapShares
from springrun.models.spring_run.tables import (
    EACH_SEASON,
    FORWARD,
    add_scores,
    score_folds,
    training_cells,
    weekly_rows,
)
from springrun.results.draws import Posterior
from springrun.results.result import Result, table
from springrun.results.stage import MainTable, Output, Scores, Section, Stage, Support

col = pl.col
FEW_SEASONS = 3


@dataclass(frozen=True)
class ShareModel:
    """The genetic share as fitted. The default stands for no genotypes."""

    fit: ShareFit | None = None
    weak: dict[str, str] = field(default_factory=dict)  # stations that it predicts badly, and the evidence
    report: Result = field(default_factory=Result)


def estimate_spring_run(tables: Tables, config: Config, runner: Runner) -> Result:
    """The share of every week of every sampled season, from `genetics` and `lengths`, or as given in `spring_run`.

    Gives the tables `weekly`, `parameters` and `comparison`, and for each site the draws "share SITE".
    """
    if tables["genetics"].is_empty() and tables["spring_run"].is_empty():
        raise MissingInputs(
            "it needs genetics.csv with lengths.csv, or spring_run.csv; without them all runs are counted"
        )
    schemes = (EACH_SEASON, FORWARD)
    model = fit_share_model(tables["genetics"], config, runner, schemes)
    result = weekly_shares(tables, sampled_weeks(tables, config), config, model)
    result.include(model.report)
    result.tables |= model.report.tables
    result.metrics |= model.report.metrics
    if model.fit:
        result.stan_fits[FitName(None, "genetic_share")] = model.fit
    return result


def fit_share_model(
    genetics: pl.DataFrame, config: Config, runner: Runner, schemes: tuple[str, ...] = (EACH_SEASON,)
) -> ShareModel:
    """Fit the genotypes, and test the fit on held-out seasons.

    Args:
        genetics: A genotyped fish a row.
        config: It reads `spring_run` and `season`.
        runner: To fit in parallel, and through the cache.
        schemes: How seasons are held out: EACH_SEASON, and perhaps FORWARD.
    """
    season, report = Season.of(config.season), Result()
    cells = count_cells(genetics, season)
    if outside := genetics.height - int(cells["fish"].sum()):
        report.notes.append(f"{outside:,} genotyped fish were caught outside the season window, and are not used.")
    if cells.is_empty():
        return ShareModel(report=report)
    training = {fold: own for scheme in schemes for fold, own in training_cells(cells, scheme).items()}
    whole, fitting = FitName(None, "genetic share"), Fitting(config, runner, report)
    names = {(scheme, year): whole._replace(fold=f"without {year}, {scheme}") for scheme, year in training}
    jobs = {names[fold]: job(own, season, config) for fold, own in training.items()}
    done = fitting.run("Genetic share", {whole: job(cells, season, config, criticised=True)} | jobs)
    if whole not in done:
        raise SpringrunError(f"The genetic share could not be fitted: {fitting.failed[whole]}")
    fit, fits = done[whole], {fold: done[name] for fold, name in names.items() if name in done}
    if (seasons := cells["run_year"].n_unique()) < FEW_SEASONS:
        report.cautions.append(
            f"Genotypes cover only {seasons} seasons, too few to show how the spring-run share varies between "
            "seasons. Other seasons' shares are too precise."
        )
    report.tables["parameters"] = table(
        {"parameter": name, **summarise(draws.ravel()), "convergence": fit.diagnostics.verdict}
        for name, draws in ({f"sd_{term}": sd for term, sd in fit.sds.items()} | fit.added).items()
    )
    report.metrics |= {"genotypes": int(cells["fish"].sum()), "spring_run_genotypes": int(cells["spring"].sum())}
    held_out = score_folds(cells, training, fits, config.seed)
    return ShareModel(fit, add_scores(held_out, report), report)


def with_genotypes(
    model: ShareModel, earlier: pl.DataFrame, new: pl.DataFrame, config: Config, runner: Runner
) -> ShareModel:
    """Refitted with a season's new genotypes. Which stations it predicts badly stays as the earlier ones showed."""
    season, report = Season.of(config.season), Result()
    if model.fit is None or (added := count_cells(new, season)).is_empty():
        return model
    cells, name = count_cells(pl.concat([earlier, new]), season), FitName(None, "genetic share with this season")
    fits = Fitting(config, runner, report).run("Genetic share", {name: job(cells, season, config)}, quick=True)
    if not fits:
        return replace(model, report=report)
    report.notes.append(f"The spring-run share uses {added['fish'].sum():,} of this season's genotypes.")
    return ShareModel(fits[name], model.weak, report)


def weekly_shares(
    tables: Tables, seasons: pl.DataFrame, config: Config, model: ShareModel, season: Season | None = None
) -> Result:
    """For the sites and run years in `seasons`."""
    season, result, frames = season or Season.of(config.season), Result(), []
    names = dict(tables["sites"].select("site", "name").iter_rows())
    if model.fit and (slips := tables["lengths"].filter(~col("fork_length_mm").is_between(*POSSIBLE_MM)).height):
        result.notes.append("{} rows of lengths are outside {}-{} mm, and are not used.".format(slips, *POSSIBLE_MM))
    for site, years in seasons.group_by("site").agg(col("run_year").unique().sort()).sort("site").iter_rows():
        trap = TrapShares.of(site, tables, season, config.spring_run, config.seed, model.fit, set(model.weak))
        shares = {year: share for year in years if (share := trap.in_season(year))}
        if not shares:
            lacking = "lengths" if trap.station else "genotypes"
            result.cautions.append(f"{names[site]} has no {lacking} and no given share, so it counts all runs.")
            continue
        verdict = model.fit.diagnostics.verdict if model.fit and trap.station else OK
        frames.append(weekly := weekly_rows(site, shares, season, verdict))
        result.draws[f"share {site}"] = Posterior(
            {"share": np.stack([share.draws for share in shares.values()], axis=1).astype(np.float32)[None]},
            {"share": ["run_year", "week"]},
            {"run_year": list(shares), "week": season.weeks},
        )
        counted = weekly.group_by("basis", maintain_order=True).len().iter_rows()
        result.notes.append(f"Weeks at {names[site]}, by source: {'; '.join(f'{n} {basis}' for basis, n in counted)}.")
        if site in model.weak and weekly["basis"].str.starts_with("genotypes").any():
            result.cautions.append(f"At {names[site]} {model.weak[site]}.")
    if frames:
        result.tables["weekly"] = pl.concat(frames)
    return result


def _support(tables: Tables, _config: Config) -> Support:
    met = tables["spring_run"].height or (tables["genetics"].height and tables["lengths"].height)
    return Support(bool(met), "genetics and lengths, or spring_run")


STAGE: Stage = Stage.of(
    MODEL,
    lambda context: estimate_spring_run(context.tables, context.config, context.runner),
    keys=("season", "spring_run"),
    outputs={
        "comparison": Output(
            "The genetic share against a constant, each season held out",
            "model n log_loss brier",
            shown="model n log_loss brier coverage80",
        ),
        "forward": Output("The same, from earlier seasons only", shown="model n log_loss brier coverage80"),
        "stations": Output("Held-out scores by station"),
        "parameters": Output("The SD of each term, in logits"),
        "weekly": Output(None, "site run_year week mean sd q025 median q975 basis"),
    },
    figures=figures,
    main=MainTable("comparison", "model n log_loss brier observed predicted coverage80 convergence"),
    section=Section(
        "Spring-run share",
        "Runs look alike, so a sample of fish is genotyped. Our genetic share predicts a fish's run from its week and "
        "length, and averages that over the fish caught. It is not the reports' model, which is not public.",
        place=25,
    ),
    scores=Scores(),
    support=_support,
    optional=True,
)

"""The spring_run stage: genotypes and catch lengths in, draws of each week's spring-run share out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.prepare.lengths import POSSIBLE_MM
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.inference.diagnostics import OK
from springrun.inference.recipe import FitName
from springrun.inference.summaries import summarise
from springrun.jobs.runner import Runner
from springrun.models.records import sampled_weeks
from springrun.models.spring_run import fit as fitting
from springrun.models.spring_run import validation
from springrun.models.spring_run.design import ShareFit
from springrun.models.spring_run.genotypes import count_cells
from springrun.models.spring_run.recipe import recipe
from springrun.models.spring_run.shares import SeasonShare, TrapShares
from springrun.results.result import Posterior, Result, spread, table

col = pl.col
FEW_SEASONS = 3


@dataclass(frozen=True)
class ShareModel:
    """The genetic share as fitted. The default stands for no genotypes."""

    fit: ShareFit | None = None
    weak: dict[str, str] = field(default_factory=dict)  # stations that it predicts badly, and the evidence
    report: Result = field(default_factory=Result)


def estimate_spring_run(tables: Tables, config: Config, runner: Runner | None = None) -> Result:
    """The share of every week of every sampled season, from `genetics` and `lengths`, or as given in `spring_run`.

    Gives the tables `weekly`, `parameters` and `comparison`, and for each site the draws "share SITE".
    """
    if tables["genetics"].is_empty() and tables["spring_run"].is_empty():
        raise MissingInputs(
            "it needs genetics.csv with lengths.csv, or spring_run.csv; without them all runs are counted"
        )
    schemes = (validation.EACH_SEASON, validation.FORWARD)
    model = fit_share_model(tables["genetics"], config, runner or Runner(), schemes)
    result = weekly_shares(tables, sampled_weeks(tables, config), config, model)
    result.include(model.report)
    result.tables |= model.report.tables
    result.metrics |= model.report.metrics
    if model.fit:
        result.stan_fits[FitName(None, "genetic_share")] = partial(recipe, tables["genetics"], config)
    return result


def fit_share_model(
    genetics: pl.DataFrame, config: Config, runner: Runner, schemes: tuple[str, ...] = (validation.EACH_SEASON,)
) -> ShareModel:
    season, report = Season.of(config.season), Result()
    cells = count_cells(genetics, season)
    if outside := genetics.height - int(cells["fish"].sum()):
        report.notes.append(f"{outside:,} genotyped fish were caught outside the season window, and are not used.")
    if cells.is_empty():
        return ShareModel(report=report)
    training = {fold: own for scheme in schemes for fold, own in validation.training_cells(cells, scheme).items()}
    everything = ("all seasons", 0)
    jobs = {fold: fitting.job(own, len(season.weeks), config) for fold, own in ({everything: cells} | training).items()}
    fits, failed = runner.run("Genetic share", jobs)
    if everything in failed:
        raise SpringrunError(f"The genetic share could not be fitted: {failed[everything]}")
    fit = fits.pop(everything)
    report.record_fit("genetic share", fit.diagnostics)
    for (scheme, year), reason in failed.items():
        report.record_failure(f"genetic share without {year}, {scheme}", reason)
    for (scheme, year), fold in fits.items():
        report.record_fit(f"genetic share without {year}, {scheme}", fold.diagnostics)
    if (seasons := cells["run_year"].n_unique()) < FEW_SEASONS:
        report.cautions.append(
            f"Genotypes cover only {seasons} seasons, too few to show how the spring-run share varies between "
            "seasons. Other seasons' shares are too precise."
        )
    report.tables["parameters"] = table(
        {"parameter": name, **summarise(draws), "convergence": fit.diagnostics.verdict}
        for name, draws in ({f"sd_{term}": sd for term, sd in fit.sds.items()} | fit.added).items()
    )
    report.metrics |= {"genotypes": int(cells["fish"].sum()), "spring_run_genotypes": int(cells["spring"].sum())}
    held_out = validation.score_folds(cells, training, fits, config.seed)
    return ShareModel(fit, _add_scores(held_out, report), report)


def with_genotypes(
    model: ShareModel, earlier: pl.DataFrame, new: pl.DataFrame, config: Config, runner: Runner
) -> ShareModel:
    """Refitted with a season's new genotypes. Which stations it predicts badly stays as the earlier ones showed."""
    season, report = Season.of(config.season), Result()
    if model.fit is None or (added := count_cells(new, season)).is_empty():
        return model
    cells, name = count_cells(pl.concat([earlier, new]), season), "genetic share with this season"
    fits, failed = runner.run("Genetic share", {name: fitting.job(cells, len(season.weeks), config)}, quick=True)
    if failed:
        report.record_failure(name, failed[name])
        return replace(model, report=report)
    report.record_fit(name, fits[name].diagnostics)
    report.notes.append(f"The spring-run share uses {added['fish'].sum():,} of this season's genotypes.")
    return ShareModel(fits[name], model.weak, report)


def _add_scores(held_out: pl.DataFrame, report: Result) -> dict[str, str]:
    """Returns the weak stations."""
    if held_out.is_empty():
        report.notes.append("No station has genotypes from two seasons, so the genetic share is untested.")
        return {}
    each_season = held_out.filter(held_out=validation.EACH_SEASON)
    report.tables["held_out"] = held_out.cast({"covered80": pl.Boolean})
    report.tables["comparison"] = ranked = validation.compare(each_season)
    report.tables["stations"] = stations = validation.summarise(each_season, "site")
    if (forward := held_out.filter(held_out=validation.FORWARD)).height:
        report.tables["forward"] = validation.compare(forward)
    report.metrics |= {f"{name}/log_loss": loss for name, loss in ranked.select("model", "log_loss").iter_rows()}
    evidence = (
        "the genetic share is unreliable. On {n:,} held-out fish its log loss is {log_loss:.2f}, against "
        "{log_loss_constant:.2f} for a constant and 0.69 for a coin; it gave {predicted:.0%} spring run, and "
        "{observed:.0%} were"
    )
    return {row["site"]: evidence.format(**row) for row in validation.weak_stations(stations).iter_rows(named=True)}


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
        frames.append(weekly := _weekly_rows(site, shares, season, verdict))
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


def _weekly_rows(site: str, shares: Mapping[int, SeasonShare], season: Season, verdict: str) -> pl.DataFrame:
    rows = [
        row | {"convergence": verdict}
        for year, share in shares.items()
        for row in spread(
            {"site": site, "run_year": year},
            week=season.weeks,
            **summarise(share.draws),
            basis=share.basis,
            cautions=share.cautions,
        )
    ]
    return table(rows).cast({"cautions": pl.String})

"""The models of earlier seasons that a forecast rests on, and the choice of traps."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from springrun.config.inputs import Exclusion
from springrun.config.models import TimingModel
from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.inference.jobs import Job
from springrun.inference.runner import Runner
from springrun.inference.sampling import Fitter
from springrun.models.abundance import fit as abundance_fit
from springrun.models.abundance.counted import counted_seasons, counted_weeks, outmigrants
from springrun.models.abundance.estimate import estimate_abundance
from springrun.models.capture.estimate import estimate_capture
from springrun.models.forecast import so_far
from springrun.models.stock_recruit import fit as stock_recruit_fit
from springrun.models.stock_recruit import inputs as stock_recruit
from springrun.models.timing import fit as timing_fit
from springrun.models.timing import inputs as timing
from springrun.results.result import Result

col = pl.col


@dataclass
class Trap:
    """All that is known about one site on the forecast date. `missing` says what is not."""

    site: str
    earlier: pl.DataFrame  # annual outmigrants
    run: str
    weeks: pl.DataFrame = field(default_factory=pl.DataFrame)  # this season's, up to the date
    progress: so_far.Progress | None = None
    spawners: tuple[stock_recruit.SpawnerData, str, pl.DataFrame] | None = None  # the data, model and this year's row
    stock_recruit: stock_recruit_fit.ModelFit | None = None
    timing_data: tuple[timing.SiteData, str] | None = None
    timing: timing_fit.TimingFit | None = None
    verdicts: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)


def choose_sites(known: Tables, chosen: list[str] | None) -> list[str]:
    """One trap per tributary; by default the one with the longest record."""
    sites = known["sites"]
    if chosen is None:
        years = pl.concat(
            [
                known["catch"].drop_nulls("count").select("site", year="run_year"),
                known["outmigrants"].select("site", year="brood_year"),
            ]
        )
        longest = (
            years.unique()
            .group_by("site")
            .len()
            .join(sites.filter(~col("mainstem")), on="site")
            .sort("len", "site", descending=[True, False])
        )
        return sorted(longest.unique("stream", keep="first")["site"])
    for site in set(chosen) - set(sites["site"]):
        raise SpringrunError(f"forecast.sites names '{site}'. {suggest(site, sites['site'])}")
    twice = sites.filter(col("site").is_in(chosen) & ~col("mainstem")).filter(col("stream").is_duplicated())
    if twice.height:
        raise SpringrunError(
            f"forecast.sites has {' and '.join(twice['site'])} on one stream, which would count its fish twice."
        )
    return sorted(set(chosen))


def gather(
    known: Tables,
    sites: list[str],
    run_year: int,
    weeks_over: list[int],
    config: Config,
    runner: Runner,
    result: Result,
) -> list[Trap]:
    config = _without_comparisons(config, known)
    capture, abundance = Result(), Result()
    if (
        known["catch"]
        .filter(
            col("site").is_in(sites) & col("count").is_not_null() & col("week").is_in(Season.of(config.season).weeks)
        )
        .height
    ):
        capture = estimate_capture(known, config, runner, sites, open_year=run_year)
    weekly = capture.tables.get(
        "weekly", pl.DataFrame(schema={"site": pl.String, "run_year": pl.Int64, "week": pl.Int64})
    )
    if (before := weekly.filter(col("run_year") < run_year)).height:
        abundance = estimate_abundance(known, {"weekly": before}, capture.draws, config, runner, check_cap=False)
    result.fits += capture.fits + abundance.fits
    result.cautions += capture.cautions
    annual = outmigrants(known, abundance.tables, config.run, result.notes).filter(col("mean") > 0)
    counted = (
        counted_weeks(abundance.tables, counted_seasons(abundance.tables, config.run, []))
        if "weekly" in abundance.tables
        else None
    )

    traps, fitter = [], Fitter.of(config)
    jobs: dict[tuple[str, str], Job[Any]] = {}
    for site in sites:
        earlier = annual.filter(col("site") == site)
        trap = Trap(site, earlier, str(earlier["run"].first() or "all"), verdicts=earlier["convergence"].to_list())
        traps.append(trap)
        trap.weeks = weekly.filter(
            (col("site") == site) & (col("run_year") == run_year) & col("week").is_in(weeks_over)
        )
        if usable := _usable_weeks(trap, weeks_over):
            jobs[site, "abundance so far"] = abundance_fit.job(
                trap.weeks.head(usable), capture.draws[f"weekly {site}"], config.abundance, fitter, config.seed
            )
        _find_spawners(trap, known, run_year - 1, config, result.notes)
        if trap.spawners:
            jobs[site, "stock-recruit"] = stock_recruit_fit.job(*trap.spawners[:2], config, fitter, validate=False)
        if counted is not None and trap.run != "as given":
            _find_timing(trap, known, counted, config, result.notes)
        if trap.timing_data:
            jobs[site, "timing"] = timing_fit.job(*trap.timing_data, config)
        else:
            trap.missing.append("too few earlier seasons for a timing model")

    done, failed = runner.run("Forecast models", jobs)
    for trap in traps:
        for (site, what), reason in failed.items():
            if site == trap.site:
                result.record_failure(what, reason, site)
                trap.missing.append(f"the {what} fit failed")
        trap.stock_recruit, trap.timing, current = (
            done.get((trap.site, what)) for what in ("stock-recruit", "timing", "abundance so far")
        )
        fits = {
            "stock-recruit": trap.stock_recruit and trap.stock_recruit.fit,
            "timing": trap.timing and trap.timing.hyper,
            "abundance so far": current,
        }
        for what, fit in fits.items():
            if fit:
                result.record_fit(what, fit.diagnostics, trap.site)
                trap.verdicts.append(fit.diagnostics.verdict)
        if current:
            trap.verdicts += trap.weeks["convergence"].to_list()
            trap.progress = so_far.progress(
                trap.weeks.head(current.weekly.shape[1]), current, trap.run, known["spring_run"], config.seed
            )
            if trap.progress is None:
                trap.missing.append("no spring-run proportions yet this season")
            elif trap.progress.filled:
                trap.missing.append(
                    f"{trap.progress.filled} weeks' spring-run proportions are taken from the nearest week"
                )
    return traps


def _without_comparisons(config: Config, known: Tables) -> Config:
    """Also without exclusions of data that do not exist yet."""

    def exists(item: Exclusion) -> bool:
        rows = known["trials" if item.what == "trial" else "catch"].filter(
            (col("site") == item.site) & (col("run_year") == item.run_year)
        )
        return item.week in rows["week"] if item.week else rows.height > 0

    plain = {name: getattr(config, name).model_copy(update={"compare": {}}) for name in ("capture", "abundance")}
    return config.model_copy(update=plain | {"exclusions": [item for item in config.exclusions if exists(item)]})


def _usable_weeks(trap: Trap, weeks_over: list[int]) -> int:
    usable = so_far.usable_weeks(trap.weeks) if trap.weeks.height else None
    if usable is None:
        trap.missing.append(
            f"fewer than {so_far.MIN_WEEKS} weeks of catch so far" if weeks_over else "the season has not begun"
        )
        return 0
    if idle := len(weeks_over) - usable.height:
        trap.missing.append(f"no catch for the last {idle} weeks, so the forecast is from week {usable['week'][-1]}")
    return usable.height


def _find_spawners(trap: Trap, known: Tables, brood_year: int, config: Config, notes: list[str]) -> None:
    """The first of the site's spawner sets that has this year's count."""
    wanted = config.forecast.stock_recruit_model
    covariates = [] if wanted in stock_recruit.PLAIN else wanted.split("+")
    sets = [
        item
        for item in stock_recruit.spawner_sets(known, trap.earlier, config.stock_recruit.sets)
        if item.site == trap.site
    ]
    for item in sets:
        now = stock_recruit.spawner_counts(known, item, config.stock_recruit.spawner_error).filter(
            (col("brood_year") == brood_year) & (col("spawners") > 0)
        )
        for name, needed in {wanted: covariates, "no_covariate": []}.items() if now.height else []:
            pairs = [tuple(needed)] if len(needed) == 2 else []
            narrowed = config.model_copy(
                update={"stock_recruit": config.stock_recruit.model_copy(update={"covariates": needed, "pairs": pairs})}
            )
            row = now.join(stock_recruit.covariate_columns(known, trap.site, narrowed), on="brood_year", how="left")
            if not all(c in row.columns and row[c].count() for c in needed):
                continue
            if (data := stock_recruit.prepare(known, trap.earlier, item, narrowed, notes)) and name in data.models:
                trap.spawners = data, name, row
                if name != wanted:
                    trap.missing.append(f"{wanted} is not known for this year, so no_covariate is used")
                return
    trap.missing.append(f"no spawner count for {brood_year}, or too few earlier ones")


def _find_timing(trap: Trap, known: Tables, weekly: pl.DataFrame, config: Config, notes: list[str]) -> None:
    name, models = config.forecast.timing_model, config.timing.models
    if name not in models:
        raise SpringrunError(f"forecast.timing_model is '{name}', which timing.models lacks. {suggest(name, models)}")
    for option, model in {name: models[name], "no_covariate": TimingModel()}.items():
        if data := timing.prepare(known, weekly, trap.site, {option: model}, config, notes):
            trap.timing_data = data, option
            return

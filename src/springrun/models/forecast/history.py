"""Step 2: what earlier seasons teach. It is stored once a season, so a new week of catch does not repeat it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import PREPARED, Tables
from springrun.errors import MissingInputs
from springrun.inference.engines import choose_engine
from springrun.inference.model import Model
from springrun.inference.sampling import Fit, FitName, rng_for
from springrun.inference.scores import naive_mixture
from springrun.jobs.job import content_key
from springrun.jobs.runner import Runner
from springrun.models import abundance, capture, spring_run, stock_recruit, survival, timing
from springrun.models.forecast.known import Known, for_known_data
from springrun.models.forecast.methods.combine import Prior
from springrun.models.jpe import choose_traps
from springrun.models.records import sampled_weeks
from springrun.models.runner import Fitting
from springrun.results.draws import Posterior
from springrun.results.result import Result

col = pl.col
MIN_NAIVE_YEARS = 3
DRAWS_KEPT = 200  # of each earlier season
SETTINGS = "seed sampler diagnostics season run exclusions capture abundance spring_run stock_recruit timing covariates"
LEARNT: tuple[Model, ...] = (  # the models that are fitted to earlier seasons here
    capture.MODEL,
    spring_run.MODEL,
    abundance.MODEL,
    survival.SURVIVAL,
    survival.TRAVEL_TIME,
    stock_recruit.MODEL,
    timing.MODEL,
)
OF_THE_FORECAST = ("stock_recruit_model", "timing_model", "draws")


@dataclass(frozen=True)
class PreSeason:
    model: str  # stock_recruit or naive
    prior: Prior
    spawners: str | None = None  # in words
    count: float | None = None
    covariates: str | None = None  # the name of the stock-recruit model


@dataclass(frozen=True)
class TrapHistory:
    site: str
    run: str
    annual: pl.DataFrame  # earlier outmigrants, by brood year
    weekly: pl.DataFrame  # their rows of the abundance stage's weekly table, if they came from there
    pre_season: PreSeason | None = None
    timing_plan: "timing.TimingPlan | None" = None
    timing_fit: Fit | None = None
    verdicts: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    weekly_draws: np.ndarray | None = None  # of the fish in those rows, (draw, season, week)


@dataclass(frozen=True)
class History:
    traps: dict[str, TrapHistory]
    shares: "spring_run.ShareModel"
    tags: Result  # the survival stage's, or empty
    report: Result  # notes, cautions and fits
    key: str = ""  # names all that it was made from


def choose_sites(known: Tables, chosen: list[str] | None) -> list[str]:
    """One trap per tributary; by default the one with the longest record."""
    traps = choose_traps(known, chosen, [])
    return sorted([*traps.summed, *traps.mainstem])


def learn(known: Known, sites: list[str], config: Config, runner: Runner) -> History:
    """What the seasons before this one teach at these `sites`: from the cache, unless one of them has changed."""
    tables = _earlier_seasons(known, config)
    config = for_known_data(config, tables)
    settings = [getattr(config, key) for key in SETTINGS.split()]
    settings += [
        config.jpe.reconcile,
        config.survival.covariates,
        *(getattr(config.forecast, key) for key in OF_THE_FORECAST),
    ]
    programs = [model.program(model.settings(config)) for model in LEARNT]
    code = [_learn, choose_engine(config.engine.name), programs]
    key = content_key(code, tables, sites, known.run_year, settings)
    history = runner.remember(
        key, lambda: _learn(tables, sites, known.run_year, config, runner), keep_if=lambda own: not own.report.failures
    )
    return history if history.report.failures else replace(history, key=key)


def _earlier_seasons(known: Known, config: Config) -> dict[str, pl.DataFrame]:
    """Only what the chosen models read, so that nothing else that arrives during a season changes it."""
    tables = {name: frame for name, frame in known.tables.items() if name in PREPARED}
    earlier = col("run_year") < known.run_year
    model = config.timing.models.get(config.forecast.timing_model)
    used = [
        *stock_recruit.covariates_in(config.forecast.stock_recruit_model),
        *(timing.covariates_of(model) if model else []),
        *config.capture.covariates,
        *config.capture.trial_covariates,
        *survival.named_in(config.survival.covariates),
    ]
    tagged_months = tables["tags"].select(year=col("date").dt.year(), month=col("date").dt.month()).cast(pl.Int64)
    return tables | {
        **{name: tables[name].filter(earlier) for name in ("catch", "trials", "lengths")},
        "week_covariates": tables["week_covariates"].filter(earlier, col("covariate").is_in(used)),
        # A site whose only given shares are this season's lends them to the earlier ones.
        "spring_run": tables["spring_run"].filter(earlier | ~earlier.any().over("site")),
        "returns": tables["returns"].clear(),
        "covariates": tables["covariates"].filter(col("covariate").is_in(used)),
        "river_flows": tables["river_flows"].join(
            tagged_months, on=["year", "month"], how="semi", maintain_order="left"
        ),
    }


def _learn(tables: Tables, sites: list[str], run_year: int, config: Config, runner: Runner) -> History:
    report = Result()
    shares = spring_run.ShareModel()
    if config.run != "all":
        shares = spring_run.fit_share_model(tables["genetics"], config, runner)
    tags = (
        survival.fit_tags(tables, config, runner)
        if tables["tags"].height and tables["river_flows"].height
        else Result()
    )
    estimates = _estimate_abundance(tables, sites, run_year, shares, config, runner)
    for step in (shares.report, tags, estimates):
        report.include(step)
    lag = config.season.years_since_spawning
    doubted = abundance.doubt_missed_weeks(estimates.tables, tables["catch"], config, report.notes)
    annual = abundance.outmigrants(tables, doubted, config.run, report.notes, lag).filter(col("mean") > 0)
    weekly = pl.DataFrame(schema={"site": pl.String})
    if "weekly" in estimates.tables:
        weekly = abundance.counted_weeks(doubted, abundance.counted_seasons(doubted, config.run, []))
    traps = {site: _record(site, annual, weekly, estimates.draws, lag) for site in sites}
    traps = _with_pre_season(traps, tables, run_year - lag, config, runner, report)
    traps = _with_timing(traps, tables, config, runner, report)
    return History(traps, replace(shares, report=Result()), tags, report)


def _estimate_abundance(
    tables: Tables, sites: list[str], run_year: int, shares: "spring_run.ShareModel", config: Config, runner: Runner
) -> Result:
    """The result has the abundance stage's tables and draws, and the fits of every step."""
    if (sampled := sampled_weeks(tables, config).filter(col("site").is_in(sites))).is_empty():
        return Result()
    caught = capture.estimate_capture(tables, config, runner, sites, open_year=run_year)
    weekly_shares = spring_run.weekly_shares(tables, sampled, config, shares)
    try:
        estimates = abundance.estimate_abundance(
            tables, caught.tables, caught.draws, config, runner, shares=weekly_shares
        )
    except MissingInputs as missing:
        estimates = Result(notes=[f"Earlier seasons give no abundance: {missing}"])
    return replace(estimates, cautions=caught.cautions, fits=caught.fits + estimates.fits)


def _record(
    site: str, annual: pl.DataFrame, weekly: pl.DataFrame, draws: Mapping[str, Posterior], lag: int
) -> TrapHistory:
    own = annual.filter(site=site)
    run = str(own["run"].first() or "all")
    weeks = weekly.clear() if run == "as given" else weekly.filter(site=site)
    trap = TrapHistory(site, run, own, weeks, verdicts=tuple(own["convergence"]))
    if weeks.is_empty():
        return trap
    seasons = [draws[f"{run} {site}"].pick("weekly", run_year=year + lag) for year in own["brood_year"].sort()]
    return replace(trap, weekly_draws=np.stack([fish[:DRAWS_KEPT] for fish in seasons], axis=1))


def _run_fits(what: str, plans: Mapping[str, Any], fitting: Fitting) -> dict[str, Any]:
    """The fit of each site's plan, by site."""
    jobs = {FitName(site, what): plan.job(fitting.config) for site, plan in plans.items()}
    return {str(name.site): fit for name, fit in fitting.run(f"Forecast, {what}", jobs).items()}


def _with_pre_season(
    traps: dict[str, TrapHistory], tables: Tables, brood_year: int, config: Config, runner: Runner, report: Result
) -> dict[str, TrapHistory]:
    plans = {
        site: plan
        for site, trap in traps.items()
        if (plan := stock_recruit.plan_spawners(tables, trap.annual, site, brood_year, config, report.notes))
    }
    fits = _run_fits("stock-recruit", plans, Fitting(config, runner, report))
    updated, count, wanted = {}, config.forecast.draws, config.forecast.stock_recruit_model
    for site, trap in traps.items():
        rng = rng_for(config.seed, "pre-season", site)
        if site in fits:
            plan, diagnostics = plans[site], fits[site].diagnostics
            remarks = [] if plan.model == wanted else [f"{wanted} is not known for this year, so no_covariate is used"]
            forecast = PreSeason(
                "stock_recruit", Prior(*plan.predict(fits[site].fit, config, rng)), str(plan), plan.spawners, plan.model
            )
            updated[site] = replace(
                trap, pre_season=forecast, verdicts=(*trap.verdicts, diagnostics.verdict), remarks=(*remarks,)
            )
            continue
        why = (
            "the stock-recruit fit failed"
            if site in plans
            else f"no spawner count for {brood_year}, or too few earlier ones"
        )
        updated[site] = replace(trap, pre_season=_naive(trap, count, rng), remarks=(why,))
    return updated


def _naive(trap: TrapHistory, count: int, rng: np.random.Generator) -> PreSeason | None:
    totals = trap.annual.filter(abundance.saw_its_peak())["mean"].to_numpy()
    if len(totals) < MIN_NAIVE_YEARS:
        return None
    return PreSeason("naive", Prior(*naive_mixture(np.log(totals), count, rng)))


def _with_timing(
    traps: dict[str, TrapHistory], tables: Tables, config: Config, runner: Runner, report: Result
) -> dict[str, TrapHistory]:
    longest_first = sorted(traps.values(), key=lambda trap: -trap.weekly.height)  # so that no worker has a long tail
    timed = {trap.site: trap.weekly.filter(abundance.saw_its_peak()) for trap in longest_first if trap.weekly.height}
    plans = {
        site: plan
        for site, weekly in timed.items()
        if weekly.height and (plan := timing.plan_timing(tables, weekly, site, config, report.notes))
    }
    fits = _run_fits("timing", plans, Fitting(config, runner, report))
    updated = {}
    for site, trap in traps.items():
        if fit := fits.get(site):
            verdicts = (*trap.verdicts, fit.diagnostics.verdict)
            updated[site] = replace(trap, timing_plan=plans[site], timing_fit=fit, verdicts=verdicts)
        else:
            why = "the timing fit failed" if site in plans else "too few earlier seasons for a timing model"
            updated[site] = replace(trap, remarks=(*trap.remarks, why))
    return updated

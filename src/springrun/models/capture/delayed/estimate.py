"""The capture stage with capture=delayed. It gives the usual tables and draws, and those of shorter strata."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.prepare.marked_fish import late_recaptures
from springrun.data.problems import listed
from springrun.data.schemas import BY_DAY, Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.inference.diagnostics import FAILED
from springrun.inference.sampling import Draws, FitName, seed_for
from springrun.inference.summaries import quantiles, summarise_chains
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.capture import inputs
from springrun.models.capture.delayed.inputs import (
    Layout,
    lay_out,
    mean_by_week,
    short_strata,
    usable_fish,
    weekly_strata,
    with_daily_catch,
)
from springrun.models.capture.delayed.model import DelayedFit, fit_site, recipe_for
from springrun.models.capture.marked import log_passing_error
from springrun.models.capture.predict import scaled
from springrun.models.capture.tables import WEEKLY, describe
from springrun.models.runner import Fitting
from springrun.results.draws import Posterior
from springrun.results.result import Result, table

col = pl.col
AS_THE_SITES = {"intercept": "beta_site", "slope": "beta_flow", "sigma_year": "sigma_year", "weekly_sd": "sigma_p"}


def estimate_delayed(
    tables: Tables, config: Config, runner: Runner, sites: list[str] | None, only_year: int | None
) -> Result:
    """Each site is fitted alone, to its own dated releases."""
    season = Season.of(config.season)
    by_day = {name: tables.get(name, schema.empty()) for name, schema in BY_DAY.items()}
    effort_as_offset = config.capture.model_copy(update={"year_effects": True, "drift": True})
    data = inputs.prepare(tables, season, effort_as_offset, config.exclusions)
    result = Result(notes=data.notes, cautions=data.cautions)
    weeks = data.weeks if sites is None else data.weeks.filter(col("site").is_in(sites))
    if weeks.is_empty():
        raise MissingInputs(f"there is no catch in weeks {season.first_week}-{season.last_week}")
    weeks = weeks if config.capture.flow else weeks.with_columns(flow_z=0.0)
    weeks, strata = _strata(weeks, by_day["catch_days"], config, result)
    fish = usable_fish(by_day["marked_fish"], weeks, season, result.cautions)
    layouts = _layouts(fish, strata, config.capture.max_travel_days, result)
    if only_year is not None:
        weeks, strata = weeks.filter(run_year=only_year), strata.filter(run_year=only_year)

    output = _Output(config, result)
    for site, fit in _fit_sites(layouts, strata, config, runner, output).items():
        output.add_site(
            fit, layouts[site], weeks.filter(site=site), strata.filter(site=site), data.trials.filter(site=site)
        )
    result.tables |= {name: pl.concat(parts, how="diagonal_relaxed") for name, parts in output.parts.items()}
    result.tables |= describe(weeks, data.trials) | {"late_recaptures": late_recaptures(tables)}
    if data.exclusions.height:
        result.tables["exclusions"] = data.exclusions
    result.metrics["trials"] = data.trials.height
    return result


def _strata(
    weeks: pl.DataFrame, catch_days: pl.DataFrame, config: Config, result: Result
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The weeks that can be cut into the strata asked for, and those strata."""
    season, days = Season.of(config.season), config.season.stratum_days
    if days == 7:
        return weeks, weekly_strata(weeks, season)
    weeks = with_daily_catch(weeks, catch_days, season, result.cautions)
    if weeks.is_empty():
        raise SpringrunError(f"season.stratum_days={days} needs the daily_catch table, and this catch is weekly.")
    return weeks, short_strata(weeks, catch_days, season, days)


def _layouts(fish: pl.DataFrame, strata: pl.DataFrame, max_travel_days: int, result: Result) -> dict[str, Layout]:
    layouts = {}
    for (site,), own in fish.group_by("site", maintain_order=True):
        if layout := lay_out(own, strata.filter(site=site), max_travel_days):
            layouts[site] = layout
    if not layouts:
        raise SpringrunError("capture=delayed needs the releases and recaptures tables, with each recapture's date.")
    if others := sorted(set(strata["site"]) - set(layouts)):
        result.cautions.append(
            f"These sites have no releases with dated recaptures, and are left out: {listed(others)}."
        )
    for site, layout in layouts.items():
        if layout.not_counted:
            result.notes.append(
                f"At {site}, {layout.not_counted} fish came back after the season's window or after "
                f"capture.max_travel_days={max_travel_days}, and are not counted."
            )
    return layouts


def _fit_sites(
    layouts: dict[str, Layout], strata: pl.DataFrame, config: Config, runner: Runner, output: "_Output"
) -> dict[str, DelayedFit]:
    fitting, jobs = Fitting(config, runner, output.result), {}
    for site, layout in layouts.items():
        seasons = strata.filter(site=site).partition_by("run_year", maintain_order=True)
        if cases := {own["run_year"][0]: layout.cases(own) for own in seasons}:
            recipe = recipe_for(layout, config, seed_for(config.seed, "delayed", site))
            jobs[FitName(site, "capture")] = Job(fit_site, recipe, cases)
    fits = fitting.run("Capture probability", jobs)
    output.result.stan_fits |= fits
    for name in fitting.failed:
        output.parts["parameters"].append(table([{"parameter": "all", "site": name.site, "convergence": FAILED}]))
    return {str(name.site): fit for name, fit in fits.items()}


@dataclass
class _Output:
    """Collects each site's tables, and puts its draws in `result`."""

    config: Config
    result: Result
    parts: dict[str, list[pl.DataFrame]] = field(default_factory=lambda: defaultdict(list))

    def add_site(
        self, fit: DelayedFit, layout: Layout, weeks: pl.DataFrame, strata: pl.DataFrame, trials: pl.DataFrame
    ) -> None:
        site, verdict = weeks["site"][0], fit.diagnostics.verdict
        self.result.draws[f"parameters {site}"] = Posterior(fit.chains, {}, {})
        about = {"site": site, "convergence": verdict}
        parameters = [{"parameter": name} | about | summarise_chains(chains) for name, chains in fit.chains.items()]
        self.parts["parameters"].append(table(parameters))
        releases = layout.releases.select("site", "release_id", "date", "released", "recaptured")
        travel = {f"{name}_days": days for name, days in quantiles(fit.travel_days).items()}
        self.parts["travel"].append(releases.with_columns(**travel, convergence=pl.lit(verdict)))

        weekly = {}
        for year, of_marked_fish in fit.seasons.items():
            scale = self._scale(weeks, trials, year)
            draws = {name: scaled(values, scale) for name, values in of_marked_fish.items()}
            own = strata.filter(run_year=year)
            weekly[year] = {name: mean_by_week(values, own) for name, values in draws.items()}
            self.parts["weekly"].append(self._weekly_rows(weeks.filter(run_year=year), weekly[year], verdict))
            if self.config.season.stratum_days < 7:
                self.parts["strata"].append(own.with_columns(**_probability(draws["logit_p"], verdict)))
                self.result.draws[f"strata {site} {year}"] = _posterior({year: draws}, fit, list(range(own.height)))
        self.result.draws[f"weekly {site}"] = _posterior(weekly, fit, Season.of(self.config.season).weeks)

    def _scale(self, weeks: pl.DataFrame, trials: pl.DataFrame, run_year: int) -> np.ndarray:
        """For marked fish that never pass; and for days off, unless short strata show those. Shaped (draw, 1)."""
        own = trials.filter(run_year=run_year) if run_year in trials["run_year"] else trials
        given = own.select(col("share_passing").fill_null(1).mean()).item() or 1.0
        passing = given * np.exp(log_passing_error(trials, run_year, self.config.capture.draws, self.config.seed))
        days = weeks["share_of_days"][0] if self.config.season.stratum_days == 7 else 1.0
        return np.asarray(days / passing[:, None])

    def _weekly_rows(self, weeks: pl.DataFrame, draws: Draws, verdict: str) -> pl.DataFrame:
        return weeks.select(
            *WEEKLY.split(),
            **_probability(draws["logit_p"], verdict),
            source=pl.lit("own trials"),
            extreme_effort=col("effort").log().abs() > np.log(self.config.capture.extreme_effort),
            expansion=1 / col("effort"),
            length="length",
        )


def _probability(logit_p: np.ndarray, verdict: str) -> dict[str, np.ndarray | pl.Expr]:
    return {**quantiles(expit(logit_p)), "convergence": pl.lit(verdict), "min_capture": pl.lit(None, pl.Float64)}


def _posterior(seasons: dict[int, Draws], fit: DelayedFit, labels: list[int]) -> Posterior:
    """Laid out as the other capture models' draws are."""
    dims = ["run_year", "week"]
    variables = {
        name: np.stack([own[name] for own in seasons.values()], axis=1).astype(np.float32)[None]
        for name in ("logit_p", "expected_logit_p")
    }
    noise = {"sigma_p": np.repeat(fit.site["sigma_p"][None, :, None], len(seasons), axis=2)}
    of_the_site = {name: fit.site[ours][None] for name, ours in AS_THE_SITES.items()}
    return Posterior(
        variables | noise | of_the_site,
        dict.fromkeys(variables, dims) | {"sigma_p": dims[:1]},
        {"run_year": list(seasons), "week": labels},
    )

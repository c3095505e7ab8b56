"""The capture stage: trials in, draws of weekly capture probability out."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import polars as pl
from scipy.special import expit

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.prepare.marked_fish import late_recaptures
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.inference.diagnostics import FAILED, OK
from springrun.inference.recipe import FitName
from springrun.inference.sampling import Fitter, seed_for
from springrun.jobs.runner import Runner
from springrun.models.capture import fit as fitting
from springrun.models.capture import inputs, summaries, validation
from springrun.models.capture.definition import choice_for
from springrun.models.capture.delayed.estimate import estimate_delayed
from springrun.models.capture.predict import predict_seasons
from springrun.models.capture.recipe import recipe
from springrun.models.capture.update import add_season
from springrun.results.result import Result, Row

col = pl.col
TRIBUTARIES = ""  # the name of their shared fit; a mainstem site's fit has the site's name
FEWEST_EXPECTED = 3  # recaptures, for none at all to be a finding and not a small trial


def estimate_capture(
    tables: Tables,
    config: Config,
    runner: Runner | None = None,
    sites: list[str] | None = None,
    open_year: int | None = None,
    only_year: int | None = None,
) -> Result:
    """Fit `trials` (Eq. 11-13 of the trap report), and draw capture probability for each week in `catch`.

    Tributaries share one hierarchical fit; each mainstem site has its own. The trials of an `open_year` inform
    that season alone, so that a new week of data leaves every earlier season, and all that rests on it, unchanged.
    Gives the tables `parameters` and `weekly`, and the draws "weekly SITE", at `sites` and in `only_year`, or all.
    """
    if config.capture.delayed:
        if open_year is not None:
            raise MissingInputs("a season under way is not estimated with capture=delayed")
        return estimate_delayed(tables, config, runner or Runner(), sites, only_year)
    if config.season.stratum_days < 7:
        raise SpringrunError(
            f"season.stratum_days={config.season.stratum_days} needs capture=delayed, since marked fish do not all "
            "pass within so short a stratum."
        )
    season = Season.of(config.season)
    data = inputs.prepare(tables, season, config.capture, config.exclusions, open_year)
    group = pl.when("mainstem").then("site").otherwise(pl.lit(TRIBUTARIES)).alias("group")
    weeks, trials = data.weeks.with_columns(group), data.trials.with_columns(group)
    if sites is not None:
        weeks = weeks.filter(col("site").is_in(sites))
    if only_year is not None:
        weeks = weeks.filter(run_year=only_year)
    if weeks.is_empty():
        raise MissingInputs(f"there is no catch in weeks {season.first_week}-{season.last_week}")

    work = _Work(trials, open_year, config, runner or Runner(), Result(notes=data.notes, cautions=data.cautions))
    result, fits = work.result, work.fit_groups(weeks["group"].unique().sort().to_list())
    fitted = weeks.filter(col("group").is_in(list(fits))).partition_by("site", maintain_order=True)
    weekly = [work.predict_site(site_weeks, fits[site_weeks["group"][0]]) for site_weeks in fitted]
    result.add_rows(work.rows)
    result.tables |= ({"weekly": pl.concat(weekly)} if weekly else {}) | summaries.describe(weeks, trials)
    if (late := late_recaptures(tables)).height:
        result.tables["late_recaptures"] = late
    if data.exclusions.height:
        result.tables["exclusions"] = data.exclusions
    if config.capture.compare and trials.filter(~col("mainstem")).height > config.capture.folds:
        result.tables["comparison"] = work.compare_variants(tables)
    result.metrics["trials"] = trials.height
    if (shared := fits.get(TRIBUTARIES)) and shared.pooled:
        result.metrics["mean_capture_probability"] = float(expit(shared.chains["mu_site"].mean()))
    return result


@dataclass
class _Work:
    """The steps of one call, and the result that they fill in."""

    trials: pl.DataFrame
    open_year: int | None
    config: Config
    runner: Runner
    result: Result
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))

    @property
    def closed_trials(self) -> pl.DataFrame:
        return self.trials.filter(col("run_year") != (self.open_year or 0))

    def fit_groups(self, groups: list[str]) -> dict[str, fitting.CaptureFit | None]:
        """None for a group with no trials. One whose fit failed is left out."""
        settings, fitter = self.config.capture, Fitter.of(self.config)
        jobs = {
            name: fitting.job(own, settings, fitter, seed_for(self.config.seed, "capture", name))
            for name in groups
            if (own := self.closed_trials.filter(group=name)).height
        }
        fits, failed = self.runner.run("Capture probability", jobs)
        for name, reason in failed.items():
            self.result.record_failure("capture", reason, name or None)
            self.rows["parameters"].append({"parameter": "all", "site": name or None, "convergence": FAILED})
        for name, fit in fits.items():
            self.result.record_fit("capture", fit.diagnostics, name or None)
            make = partial(recipe, self.closed_trials.filter(group=name), name, self.config)
            self.result.stan_fits[FitName(name or None, "capture")] = make
            verdict = {"convergence": fit.diagnostics.verdict}
            self.rows["parameters"] += [row | {"site": row["site"] or name or None} | verdict for row in fit.summary]
            self.result.draws[f"parameters {name}".strip()] = summaries.parameter_draws(fit, settings)
        return {name: fits.get(name) for name in groups if name not in failed}

    def predict_site(self, weeks: pl.DataFrame, shared: fitting.CaptureFit | None) -> pl.DataFrame:
        site, settings, frames = weeks["site"][0], self.config.capture, []
        own, closed = self.trials.filter(site=site), weeks
        fits = dict.fromkeys(weeks["run_year"].unique(maintain_order=True), shared)
        seasons = {}
        if self.open_year in fits and (tried := own.filter(run_year=self.open_year)).height:
            fits[self.open_year] = updated = self._with_open_season(shared, tried)
            seasons = predict_seasons(updated, weeks.filter(run_year=self.open_year), own, settings, self.config.seed)
            closed = weeks.filter(col("run_year") != self.open_year)
        if closed.height:
            seasons = dict(sorted((seasons | predict_seasons(shared, closed, own, settings, self.config.seed)).items()))
        for (year,), season_weeks in weeks.group_by("run_year", maintain_order=True):
            fit, season = fits[year], seasons[year]
            verdict = fit.diagnostics.verdict if fit else OK
            rows = summaries.weekly_rows(season_weeks, season, settings, verdict)
            frames.append(rows.with_columns(only_a_bound=self._only_a_bound(site, year)))
            if season.recapture_p_value is not None:
                key = {"site": site, "run_year": year, "trials": season_weeks["released"].count()}
                self.rows["checks"].append(
                    key | {"recapture_p_value": season.recapture_p_value, "convergence": verdict}
                )
        self.result.draws[f"weekly {site}"] = summaries.weekly_draws(seasons, Season.of(self.config.season).weeks)
        if own.height:
            self.rows["flow_curves"] += summaries.flow_curve(season.site, own, verdict)
        self._note_source(site, season.site.source)
        if None in fits.values() and not choice_for(settings).is_shortcut:
            self.result.cautions.append(
                f"The edited capture program has no trials to fit for {site}, which takes the packaged one's priors."
            )
        return pl.concat(frames).with_columns(min_capture=pl.lit(self._least_capture(site), pl.Float64))

    def _with_open_season(self, shared: fitting.CaptureFit | None, tried: pl.DataFrame) -> fitting.CaptureFit:
        site, year, group = tried.select("site", "run_year", "group").row(0)
        fit = add_season(shared, self.trials.filter(group=group), site, year, self.config, self.runner)
        self.result.record_fit(f"capture with {year}", fit.diagnostics, site)
        return fit

    def _only_a_bound(self, site: str, run_year: int) -> bool:
        """Whether the season's trials recaptured nothing, though at the trap's usual rate they would have."""
        own = self.trials.filter(site=site)
        released, recaptured = own.filter(run_year=run_year).select(col("released", "recaptured").sum()).row(0)
        usual = own.select((col("recaptured") / col("released")).filter(col("recaptured") > 0).median()).item()
        return bool(released and not recaptured and (usual is None or released * usual >= FEWEST_EXPECTED))

    def _least_capture(self, site: str) -> float | None:
        """The cap's p_min, where it comes from the site's own trials."""
        recaught = self.closed_trials.filter(col("recaptured") > 0, site=site)
        if recaught.is_empty() or self.config.capture.cap_multiple is None:
            return None
        return float(min(recaught["recaptured"] / recaught["released"]) * self.config.capture.cap_multiple)

    def _note_source(self, site: str, source: str) -> None:
        if source == fitting.PRIOR:
            settings = self.config.capture
            unset = settings.priors["mu_site"]["mean"] is None
            prior = f"prior_efficiency={settings.prior_efficiency}" if unset else "priors.mu_site"
            self.result.cautions.append(
                f"{site} has no trials and too few other sites to borrow from, so its abundance rests on the prior "
                f"capture.{prior}. "
                "Treat it as an index, not an estimate."
            )
        elif source == fitting.OTHER_SITES:
            self.result.notes.append(f"{site} has no trials, so its capture probability comes from the other sites.")

    def compare_variants(self, tables: Tables) -> pl.DataFrame:
        config, season = self.config, Season.of(self.config.season)
        variants = {
            name: (variant, inputs.prepare(tables, season, variant, config.exclusions).trials.filter(~col("mainstem")))
            for name, variant in config.capture.compare.items()
        }
        return validation.compare(
            variants, config.capture.folds, Fitter.of(config), config.seed, self.runner, self.result
        )

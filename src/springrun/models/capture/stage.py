"""The capture stage: trials in, draws of weekly capture probability out."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.prepare.marked_fish import late_recaptures
from springrun.data.schemas import WEEK_KEY, Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.inference import comparison
from springrun.inference.diagnostics import FAILED, OK
from springrun.inference.sampling import FitName, rng_for, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models import records
from springrun.models.capture import inputs
from springrun.models.capture.delayed.estimate import estimate_delayed
from springrun.models.capture.figures import figures
from springrun.models.capture.model import MODEL, add_season, job, score_trials
from springrun.models.capture.predict import predict_seasons
from springrun.models.capture.tables import (
    describe,
    flow_curve,
    parameter_draws,
    ranked_variants,
    weekly_draws,
    weekly_rows,
)
from springrun.models.capture.trials import OTHER_SITES, PRIOR, CaptureFit
from springrun.models.runner import Fitting
from springrun.results.result import Result, Row
from springrun.results.stage import MainTable, Output, Scores, Section, Stage, Support

col = pl.col
TRIBUTARIES = ""  # the name of their shared fit; a mainstem site's fit has the site's name
FEWEST_EXPECTED = 3  # recaptures, for none at all to be a finding and not a small trial


def estimate_capture(
    tables: Tables,
    config: Config,
    runner: Runner,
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
        return estimate_delayed(tables, config, runner, sites, only_year)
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

    work = _Work(trials, open_year, config, runner, Result(notes=data.notes, cautions=data.cautions))
    result, fits = work.result, work.fit_groups(weeks["group"].unique().sort().to_list())
    fitted = weeks.filter(col("group").is_in(list(fits))).partition_by("site", maintain_order=True)
    weekly = [work.predict_site(site_weeks, fits[site_weeks["group"][0]]) for site_weeks in fitted]
    result.add_rows(work.rows)
    result.tables |= ({"weekly": pl.concat(weekly)} if weekly else {}) | describe(weeks, trials)
    if (late := late_recaptures(tables)).height:
        result.tables["late_recaptures"] = late
    if data.exclusions.height:
        result.tables["exclusions"] = data.exclusions
    if config.capture.compare:
        result.add_rows({"comparison": _compare_variants(tables, Fitting(config, runner, result))})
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

    def fit_groups(self, groups: list[str]) -> dict[str, CaptureFit | None]:
        """None for a group with no trials. One whose fit failed is left out."""
        fitting, jobs = Fitting(self.config, self.runner, self.result), {}
        for group in groups:
            if (own := self.closed_trials.filter(group=group)).height:
                seed = seed_for(self.config.seed, "capture", group)
                jobs[FitName(group or None, "capture")] = job(own, self.config, seed, criticised=True)
        fits = fitting.run("Capture probability", jobs)
        self.result.stan_fits |= fits
        for name in fitting.failed:
            self.rows["parameters"].append({"parameter": "all", "site": name.site, "convergence": FAILED})
        for name, fit in fits.items():
            verdict = {"convergence": fit.diagnostics.verdict}
            self.rows["parameters"] += [row | {"site": row["site"] or name.site} | verdict for row in fit.summary]
            self.result.draws[f"parameters {name.site or ''}".strip()] = parameter_draws(fit)
        names = {group: FitName(group or None, "capture") for group in groups}
        return {group: fits.get(name) for group, name in names.items() if name not in fitting.failed}

    def predict_site(self, weeks: pl.DataFrame, shared: CaptureFit | None) -> pl.DataFrame:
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
            rows = weekly_rows(season_weeks, season, settings, verdict)
            frames.append(rows.with_columns(only_a_bound=self._only_a_bound(site, year)))
            if season.recapture_p_value is not None:
                key = {"site": site, "run_year": year, "trials": season_weeks["released"].count()}
                self.rows["checks"].append(
                    key | {"recapture_p_value": season.recapture_p_value, "convergence": verdict}
                )
        self.result.draws[f"weekly {site}"] = weekly_draws(seasons, Season.of(self.config.season).weeks)
        if own.height:
            self.rows["flow_curves"] += flow_curve(season.site, own, verdict)
        self._note_source(site, season.site.source)
        if None in fits.values() and MODEL.is_edited(settings):
            self.result.cautions.append(
                f"The edited capture program has no trials to fit for {site}, which takes the packaged one's priors."
            )
        return pl.concat(frames).with_columns(min_capture=pl.lit(self._least_capture(site), pl.Float64))

    def _with_open_season(self, shared: CaptureFit | None, tried: pl.DataFrame) -> CaptureFit:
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
        if source == PRIOR:
            settings = self.config.capture
            unset = settings.priors["mu_site"]["mean"] is None
            prior = f"prior_efficiency={settings.prior_efficiency}" if unset else "priors.mu_site"
            self.result.cautions.append(
                f"{site} has no trials and too few other sites to borrow from, so its abundance rests on the prior "
                f"capture.{prior}. "
                "Treat it as an index, not an estimate."
            )
        elif source == OTHER_SITES:
            self.result.notes.append(f"{site} has no trials, so its capture probability comes from the other sites.")


def _compare_variants(tables: Tables, fitting: Fitting) -> list[Row]:
    """K-fold cross-validation of each variant on its tributary trials, holding out trials and then whole seasons.

    A held-out season is scored twice: with its trials independent, as Eq. 18 treats weeks, and jointly.
    """
    config, window, folds = fitting.config, Season.of(fitting.config.season), fitting.config.capture.folds
    trials_of = {
        name: inputs.prepare(tables, window, variant, config.exclusions).trials.filter(~col("mainstem"))
        for name, variant in config.capture.compare.items()
    }
    trials = _in_every_variant(trials_of, fitting.result.notes)
    if trials.height <= folds:
        fitting.result.notes.append(f"{trials.height} trials are too few to compare the variants in {folds} folds.")
        return []
    season = trials.select(pl.struct("site", "run_year").rle_id()).to_series().to_numpy()
    rng = rng_for(config.seed, "capture folds")
    fold_of = {
        "trials": rng.permutation(trials.height) % folds,
        "seasons": (rng.permutation(season.max() + 1) % folds)[season],
    }
    rows = []
    for scheme, assigned in fold_of.items():
        jobs, held_seasons = {}, {}
        for name, variant in config.capture.compare.items():
            for fold in np.unique(assigned).tolist():
                held = assigned == fold
                if held.all():
                    continue
                own, left_out = trials_of[name], trials.filter(held)
                unit = ["site", "run_year"] if scheme == "seasons" else WEEK_KEY
                training = own.join(left_out, on=unit, how="anti", maintain_order="left")
                cases = own.join(left_out, on=WEEK_KEY, how="semi", maintain_order="left")
                fit = job(training, config, seed_for(config.seed, name, scheme, fold), variant)
                key = FitName(None, name, fold=f"without {scheme} fold {fold}")
                jobs[key] = Job(score_trials, fit, cases, variant, config.seed)
                held_seasons[key] = season[held]
        scored = fitting.hold_out(f"Capture variants, on held-out {scheme}", jobs)
        about = {"n": trials.height, "scored_on": comparison.scored_on(assigned, trials["recaptured"])}
        rows += [
            {"held_out": scheme} | row for row in ranked_variants(scored, held_seasons, about, scheme == "seasons")
        ]
    return rows


def _in_every_variant(trials_of: dict[str, pl.DataFrame], notes: list[str]) -> pl.DataFrame:
    """The trials that all variants see alike, in order. Some count a late trial for another week than others do."""
    alike = [*WEEK_KEY, "released", "recaptured"]
    shared = next(iter(trials_of.values())).select(alike)
    for own in trials_of.values():
        shared = shared.join(own, on=alike, how="semi", maintain_order="left")
    if others := max(own.height for own in trials_of.values()) - shared.height:
        notes.append(
            f"The variants are scored on the {shared.height} trials that they all count for the same week. "
            f"The other {others} are only fitted."
        )
    return shared


def _support(tables: Tables, config: Config) -> Support:
    season = config.season
    met = records.sampled_weeks(tables, config).height > 0
    return Support(met, f"catch in weeks {season.first_week}-{season.last_week}")


STAGE: Stage = Stage.of(
    MODEL,
    lambda context: estimate_capture(context.tables, context.config, context.runner),
    keys=("season", "exclusions", "capture"),
    outputs={
        "efficiency": Output("Table 3. Trials by site"),
        "seasons": Output(
            "Tables 1 and 2. Weeks sampled and trials",
            shown="site_name run_year weeks_sampled trials_in_season trials_outside_season",
        ),
        "parameters": Output(
            "Parameters",
            "parameter site mean sd q025 median q975 rhat ess_bulk",
            shown="parameter site_name median q025 q975",
        ),
        "late_recaptures": Output(
            "Recaptures after their week of release", shown="site_name recaptured late share_late"
        ),
        "travel": Output(
            "Each release's travel time", shown="site_name release_id date released recaptured median_days"
        ),
        "comparison": Output(
            "Variants on held-out trials and seasons", shown="held_out model n elpd_diff elpd_diff_se"
        ),
    },
    figures=figures,
    main=MainTable("efficiency", "site_name trials mean_efficiency share_precise"),
    section=Section(
        "Capture probability",
        "Releases of marked fish show what share of passing fish each trap catches, and how flow changes it.",
        place=30,
    ),
    scores=Scores(),
    support=_support,
)

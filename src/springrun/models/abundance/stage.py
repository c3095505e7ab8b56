"""The abundance stage: catch and draws of capture probability in, weekly and annual abundance out."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.inference import comparison
from springrun.inference.diagnostics import FAILED, worst
from springrun.inference.sampling import FitName, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models import records, spring_run
from springrun.models.abundance.figures import figures
from springrun.models.abundance.inputs import season_data
from springrun.models.abundance.model import MODEL, Method, for_criticism, score_weeks
from springrun.models.abundance.seasons import fit_seasons, fit_strata
from springrun.models.abundance.tables import finish, summarise_site
from springrun.models.runner import Fitting
from springrun.results.draws import Posterior
from springrun.results.result import Result, Row, Stored, table
from springrun.results.stage import Context, MainTable, Output, Scores, Section, Stage, Support

col = pl.col


def estimate_abundance(
    tables: Tables,
    capture: Tables,
    capture_draws: Mapping[str, Posterior],
    config: Config,
    runner: Runner,
    check_cap: bool = True,
    shares: Stored | None = None,
) -> Result:
    """Abundance for every season in the capture stage's tables and draws: Eq. 13-20 of the trap report.

    `shares` is the spring_run stage's result; without it, only the proportions in `tables` are used. Gives the
    tables `annual`, `weekly`, `checks` and `precision`, and for each run and site the draws "RUN SITE".
    """
    if "weekly" not in capture:
        raise MissingInputs("the capture stage gave no capture probabilities")
    settings, result = config.abundance, Result()
    window = capture["weekly"]["week"].unique()
    if len(window) < 2:
        raise SpringrunError(
            "Abundance needs a season window of two weeks or more. Widen season.first_week and last_week."
        )
    if stray := [week for week in settings.jump_weeks if week not in window]:
        raise SpringrunError(f"abundance.jump_weeks has week {stray[0]}, which is outside the season window.")
    shares = shares or _given_shares(tables, capture["weekly"], config, result)
    parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
    method = Method.of(config)
    # One site at a time, so that memory does not grow with the number of sites.
    for (site,), site_weeks in capture["weekly"].group_by("site", maintain_order=True):
        rows: dict[str, list[Row]] = defaultdict(list)
        seasons = _usable_seasons(site_weeks, min(settings.min_weeks_sampled, len(window)), result, rows)
        stored = spring_run.Shares(shares.tables, shares.draws)
        if "strata" in capture:
            by_strata = fit_strata(seasons, capture["strata"], capture_draws, stored, config, runner, check_cap)
            estimates, failed, rows["strata"] = by_strata
        else:
            estimates, failed = fit_seasons(
                f"Abundance, {site}", seasons, capture_draws, stored, config, runner, check_cap, whole=True
            )
        for year, reason in failed.items():
            result.record_failure(str(year), reason, site)
            rows["annual"].append({"site": site, "run_year": year, "run": "all", "convergence": FAILED})
        summarise_site(site, estimates, settings, result, rows)
        for year, own in sorted(estimates.items(), reverse=True):
            result.stan_fits[FitName(site, str(year))] = for_criticism(own.fit, own.weeks, method, config)
        for name, some in rows.items():
            parts[name] += [table(some)] if some else []
        if settings.compare and seasons:
            fitting = Fitting(config, runner, result)
            parts["comparison"].append(_compare_variants(site, seasons, capture_draws[f"weekly {site}"], fitting))

    result.tables = {name: pl.concat(frames, how="diagonal_relaxed") for name, frames in parts.items() if frames}
    if "weekly" not in result.tables:
        if result.failures:
            return result
        raise MissingInputs("no season has enough sampled weeks. " + " ".join(result.notes))
    annual = result.tables["annual"].join(tables["sites"].select("site", "stream"), on="site")
    result.tables["annual"] = annual.with_columns(shared_log_sd=_shared_log_sd(annual, capture_draws))
    finish(result, capture)
    return result


def _shared_log_sd(annual: pl.DataFrame, capture_draws: Mapping[str, Posterior]) -> pl.Expr:
    """A trap's seasons without trials all err by as much as its usual capture probability does."""
    stored = {site: capture_draws[f"weekly {site}"].variables for site in annual["site"].unique()}
    sds = {site: float(own["intercept"].std()) for site, own in stored.items() if "intercept" in own}
    of_the_trap = col("site").replace_strict(sds, default=None, return_dtype=pl.Float64)
    return pl.when(col("trials") == 0).then(of_the_trap).when(col("trials") > 0).then(0.0)


def _given_shares(tables: Tables, weeks: pl.DataFrame, config: Config, result: Result) -> Result:
    if tables["spring_run"].is_empty():
        return Result()
    window = weeks.unique("position").sort("position")["week"]
    given = spring_run.weekly_shares(tables, weeks, config, spring_run.ShareModel(), Season(window[0], window[-1]))
    result.include(given)
    return given


def _usable_seasons(
    site_weeks: pl.DataFrame, fewest: int, result: Result, rows: dict[str, list[Row]]
) -> dict[int, pl.DataFrame]:
    seasons = {}
    for (site, year), weeks in site_weeks.group_by("site", "run_year", maintain_order=True):
        if (sampled := weeks["unmarked"].count()) >= fewest:
            seasons[year] = weeks
        else:
            reason = f"only {sampled} weeks were sampled, and abundance.min_weeks_sampled is {fewest}"
            rows["left_out"].append({"site": site, "run_year": year, "reason": reason})
            result.notes.append(f"{site} {year} is left out: {reason}.")
    return seasons


def _compare_variants(
    site: str, seasons: dict[int, pl.DataFrame], capture: Posterior, fitting: Fitting
) -> pl.DataFrame:
    """Each variant at one site, ranked on held-out weeks of catch. A fold holds out every `folds`-th sampled week."""
    config, folds, jobs, scored = fitting.config, fitting.config.abundance.folds, {}, {}
    for name, variant in config.abundance.compare.items():
        method = Method.of(config, variant)
        for year, weeks in seasons.items():
            season = season_data(weeks, capture, variant, config.seed)
            sampled = np.flatnonzero(season.sampled)
            for fold in range(folds) if len(sampled) >= 2 * folds else ():
                key, seed = FitName(site, name, fold=f"{year} fold {fold}"), seed_for(config.seed, site, year)
                jobs[key], scored[key] = (
                    Job(score_weeks, season, method, sampled[fold::folds], seed_for(seed, fold)),
                    year,
                )
    done = fitting.run(f"Abundance variants, {site}", jobs)
    lost_years = {scored[key] for key in fitting.failed}
    elpd: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    verdicts = defaultdict(list)
    for key, held_out in done.items():
        verdicts[key.model].append(held_out.diagnostics.verdict)
        if scored[key] not in lost_years:
            elpd[key.model][scored[key]] += held_out.elpd
    observations = comparison.scored_on(folds, *(weeks["unmarked"].fill_null(-1) for weeks in seasons.values()))
    ranked = comparison.rank(elpd) if elpd else {}
    return table(
        {"site": site, "model": name, "n": len(elpd[name]), **row}
        | {"scored_on": observations, "convergence": worst(*verdicts[name])}
        for name, row in ranked.items()
    )


def _run(context: Context) -> Result:
    capture = context.stored("capture")
    shares = context.stored("spring_run") if "spring_run" in context.upstream else None
    return estimate_abundance(
        context.tables, capture.tables, capture.draws, context.config, context.runner, shares=shares
    )


def _support(tables: Tables, config: Config) -> Support:
    met = records.sampled_seasons(tables, config).height > 0
    return Support(met, f"a season with {config.abundance.min_weeks_sampled} sampled weeks")


def _newest_seasons(annual: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    return annual.filter(pl.col("run_year") == pl.col("run_year").max().over("site")), "newest season at each site"


STAGE: Stage = Stage.of(
    MODEL,
    _run,
    keys=("abundance", "spring_run"),
    needs=("capture", "spring_run"),
    outputs={
        "weekly": Output(None, "site run_year run week median q025 q975 capture_probability petersen"),
        "annual": Output(
            "Annual abundance, run timing and Petersen baselines",
            "site run_year run mean median cv q025 q975 weeks_sampled trials cautions",
            shown="site_name run_year run median q025 q975 weeks_sampled trials",
            of_fish=True,
        ),
        "cautions": Output(
            "What is doubtful about each total, and the total without it",
            shown="site_name run_year run in_words total_without",
        ),
        "precision": Output("Table 4. Precision by site"),
        "checks": Output(
            "Checks by season", shown="site_name run_year catch_p_value recapture_p_value share_unsampled cap_drives"
        ),
        "comparison": Output("Variants on held-out weeks", shown="site_name model n elpd_diff elpd_diff_se"),
        "left_out": Output("Seasons left out"),
        "exclusions": Output("Exclusions"),
    },
    figures=figures,
    main=MainTable(
        "annual",
        "site_name run_year run median q025 q975 cv weeks_sampled trials at_least cautions convergence",
        shorten=_newest_seasons,
    ),
    section=Section(
        "Trap abundance",
        (
            "Each week's catch is expanded by that week's capture probability, and a spline bridges the weeks "
            "that were not sampled."
        ),
        place=20,
    ),
    scores=Scores(),
    support=_support,
)

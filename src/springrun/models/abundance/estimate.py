"""The abundance stage: catch and draws of capture probability in, weekly and annual abundance out."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np
import polars as pl

from springrun.config.models import Abundance
from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.inference.diagnostics import FAILED, worst_of
from springrun.inference.recipe import FitName
from springrun.inference.sampling import Fitter
from springrun.inference.summaries import cv, quantiles
from springrun.jobs.runner import Runner
from springrun.models import spring_run
from springrun.models.abundance import fit as fitting
from springrun.models.abundance import petersen, validation
from springrun.models.abundance.definition import DEFINITION
from springrun.models.abundance.moments import Moments, stable_moments
from springrun.models.abundance.recipe import recipe
from springrun.models.abundance.seasons import SeasonEstimate, fit_seasons
from springrun.models.abundance.strata import fit_strata
from springrun.results import cautions
from springrun.results.result import Posterior, Result, Row, Stored, spread, table

col = pl.col
MOST_SPELLED_OUT = 8
PASSED = {"week_10": 0.1, "week_50": 0.5, "week_90": 0.9}


def estimate_abundance(
    tables: Tables,
    capture: Tables,
    capture_draws: Mapping[str, Posterior],
    config: Config,
    runner: Runner | None = None,
    check_cap: bool = True,
    shares: Stored | None = None,
) -> Result:
    """Abundance for every season in the capture stage's tables and draws: Eq. 13-20 of the trap report.

    `shares` is the spring_run stage's result; without it, only the proportions in `tables` are used. Gives the
    tables `annual`, `weekly`, `checks` and `precision`, and for each run and site the draws "RUN SITE".
    """
    if "weekly" not in capture:
        raise MissingInputs("the capture stage gave no capture probabilities")
    runner, settings, result = runner or Runner(), config.abundance, Result()
    window = capture["weekly"]["week"].unique()
    if len(window) < 2:
        raise SpringrunError(
            "Abundance needs a season window of two weeks or more. Widen season.first_week and last_week."
        )
    if stray := [week for week in settings.jump_weeks if week not in window]:
        raise SpringrunError(f"abundance.jump_weeks has week {stray[0]}, which is outside the season window.")
    shares = shares or _given_shares(tables, capture["weekly"], config, result)
    parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
    program, fitter = DEFINITION.program(settings), Fitter.of(config)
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
        _summarise_site(site, estimates, settings, result, rows)
        for year, own in sorted(estimates.items(), reverse=True):
            make = partial(recipe, own.weeks, own.fit.capture_probability, settings, program, fitter, config.seed)
            result.stan_fits[FitName(site, str(year))] = make
        for name, some in rows.items():
            parts[name] += [table(some)] if some else []
        if settings.compare and seasons:
            every = list(seasons.values())
            parts["comparison"].append(
                validation.compare(every, capture_draws, settings, fitter, config.seed, runner, result)
            )

    result.tables = {name: pl.concat(frames, how="diagonal_relaxed") for name, frames in parts.items() if frames}
    if "weekly" not in result.tables:
        if result.failures:
            return result
        raise MissingInputs("no season has enough sampled weeks. " + " ".join(result.notes))
    annual = result.tables["annual"].join(tables["sites"].select("site", "stream"), on="site")
    result.tables["annual"] = annual.with_columns(shared_log_sd=_shared_log_sd(annual, capture_draws))
    _finish(result, capture)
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


def _summarise_site(
    site: str, estimates: dict[int, SeasonEstimate], settings: Abundance, result: Result, rows: dict[str, list[Row]]
) -> None:
    stacks: dict[str, dict[int, np.ndarray]] = defaultdict(dict)
    for year, estimate in estimates.items():
        weeks, fit = estimate.weeks, estimate.fit
        result.record_fit(str(year), fit.diagnostics, site)
        for run in estimate.runs:
            stacks[run][year] = weekly = estimate.weekly(run)
            key, verdict = {"site": site, "run_year": year, "run": run}, {"convergence": estimate.verdict(run)}
            share = estimate.share.draws.mean(axis=0) if estimate.share and run == "spring" else None
            moments = stable_moments(weekly.cumsum(axis=1, dtype=float)[:, -1])
            codes = [*estimate.cautions(run), *[cautions.UNSTABLE_MEAN] * (not moments.stable)]
            doubts = _doubt_columns(weekly, codes) | _log_columns(weekly.sum(axis=1), settings)
            rows["cautions"] += [key | vars(doubt) | verdict for doubt in estimate.doubts(run)]
            rows["annual"].append(key | _annual(weeks, weekly, moments, run) | doubts | verdict)
            so_far = _cumulative_columns(weekly, settings, moments)
            rows["weekly"] += [row | verdict for row in _weekly(key, weeks, weekly, fit, share, so_far)]
        checks = _checks(weeks, fit, settings) | {"convergence": estimate.verdict("all")}
        rows["checks"].append({"site": site, "run_year": year, "run": "all"} | checks)

    for run, by_year in stacks.items():
        weekly, dims = np.stack(list(by_year.values()), axis=1)[None], ["run_year", "week"]
        result.draws[f"{run} {site}"] = Posterior(
            {"weekly": weekly, "cumulative": weekly.cumsum(axis=-1), "annual": weekly.sum(axis=-1)},
            {"weekly": dims, "cumulative": dims, "annual": dims[:1]},
            {"run_year": list(by_year), "week": weeks["week"].to_list()},
        )


def _doubt_columns(weekly: np.ndarray, codes: list[str]) -> Row:
    least = np.quantile(weekly.sum(axis=1, dtype=float), 0.025) if cautions.AT_LEAST in codes else np.nan
    return {"at_least": least, "cautions": cautions.cell(codes)}


def _log_columns(fish: np.ndarray, settings: Abundance, prefix: str = "") -> Row:
    """Later stages read these where they are present."""
    if not settings.log_totals:
        return {}
    logs = np.log(np.maximum(fish, 1e-30), dtype=float)
    return {f"{prefix}log_mean": logs.mean(axis=0), f"{prefix}log_sd": logs.std(axis=0, ddof=1)}


def _cumulative_columns(weekly: np.ndarray, settings: Abundance, of_the_season: Moments) -> Row:
    """Without log_totals, the timing model reads every week's mean and CV of each season whose total has them."""
    cumulative = weekly.cumsum(axis=1, dtype=float)
    are_read = of_the_season.stable and not settings.log_totals
    moments = Moments(cumulative.mean(axis=0), cv(cumulative)) if are_read else stable_moments(cumulative)
    logs = _log_columns(weekly.cumsum(axis=1), settings, "cumulative_")
    return {"cumulative_mean": moments.mean, "cumulative_cv": moments.cv, **logs}


def _annual(weeks: pl.DataFrame, weekly: np.ndarray, moments: Moments, run: str) -> Row:
    cumulative = weekly.cumsum(axis=1, dtype=float)
    total = cumulative[:, -1]
    reached = {name: np.median((cumulative >= share * total[:, None]).argmax(axis=1)) for name, share in PASSED.items()}
    return {
        "mean": moments.mean,
        **quantiles(total, ("median",)),
        "cv": moments.cv,
        **quantiles(total, ("q025", "q975", "q10", "q90")),
        "weeks_sampled": weeks["unmarked"].count(),
        "trials": weeks["released"].count(),
        **{name: weeks["week"][int(at)] for name, at in reached.items()},
        **(petersen.baselines(weeks) if run == "all" else {}),
        "capture_from": weeks["source"][0],
        "finished": weeks["finished"][0],
    }


def _weekly(
    key: Row, weeks: pl.DataFrame, weekly: np.ndarray, fit: fitting.SeasonFit, share: np.ndarray | None, so_far: Row
) -> list[Row]:
    simple = pl.when((col("recaptured") > 0) & (share is None)).then(
        col("unmarked") * col("released") / col("recaptured")
    )
    return spread(
        key,
        week=weeks["week"],
        position=weeks["position"],
        **quantiles(weekly, ("median", "q025", "q975")),
        capture_probability=fit.capture_probability,
        petersen=weeks.select(simple).to_series(),
        unmarked=weeks["unmarked"],
        **so_far,
        spring_proportion=[None] * weeks.height if share is None else share,
        flow_cfs=weeks["flow_cfs"],
        extreme_effort=weeks["extreme_effort"],
    )


def _checks(weeks: pl.DataFrame, fit: fitting.SeasonFit, settings: Abundance) -> Row:
    share = (fit.weekly / fit.weekly.sum(axis=1, keepdims=True, dtype=float).clip(1e-300)).mean(axis=0)
    row = {
        "catch_p_value": fit.catch_p_value,
        "share_unsampled": share[weeks["unmarked"].is_null().to_numpy()].sum(),
        "share_no_trial": share[weeks["released"].is_null().to_numpy()].sum(),
        "extreme_effort_weeks": weeks["extreme_effort"].sum(),
    }
    if ratio := fit.looser_cap_ratio:
        held_down = max(1 - 1 / ratio, 0.0)
        row |= {
            "median_looser_cap": ratio * float(np.median(fit.weekly.sum(axis=1))),
            "held_down_by_cap": held_down,
            "cap_drives": held_down > settings.cap_warning,
        }
    return row


def _in_words(doubts: pl.DataFrame) -> list[str]:
    """Each doubt, if they are few. Otherwise the lower bounds, and a count of the rest."""
    counted = doubts.filter(col("run") == col("run").max().over("site", "run_year"))  # spring, where there is any
    spelled_out = counted if counted.height <= MOST_SPELLED_OUT else counted.filter(code=cautions.AT_LEAST)
    lines = ["{site} {run_year}: {in_words}.".format(**row) for row in spelled_out.iter_rows(named=True)]
    if spelled_out.height < counted.height:
        seasons = counted.group_by("code").agg(pl.struct("site", "run_year").n_unique()).sort("code")
        listed = ", ".join(f"{code} {count}" for code, count in seasons.iter_rows())
        lines.append(f"Seasons with each doubt: {listed}. cautions.csv has each one, with the total without it.")
    return lines


def _finish(result: Result, capture: Tables) -> None:
    tables, key = result.tables, ["site", "run_year"]
    if "checks" in capture:
        tables["checks"] = tables["checks"].join(
            capture["checks"].select(*key, "recapture_p_value"), on=key, how="left", maintain_order="left"
        )
    if "exclusions" in capture:
        tables["exclusions"] = capture["exclusions"]
    annual = tables["annual"].sort(*key, "run")
    if "cap_drives" in tables["checks"].columns:
        capped = tables["checks"].select(*key, "run", "median_looser_cap")
        annual = annual.join(capped, on=[*key, "run"], how="left", maintain_order="left")
        annual = annual.join(tables["checks"].select(*key, "cap_drives"), on=key, how="left", maintain_order="left")
    tables["annual"] = annual.cast({"cautions": pl.String})
    result.cautions += _in_words(tables["cautions"]) if "cautions" in tables else []
    tables["precision"] = (
        annual.drop_nulls("median")
        .group_by("site", "run")
        .agg(  # the report's Table 4
            years=col("cv").count(),
            cv_min=col("cv").min(),
            cv_mean=col("cv").mean(),
            cv_max=col("cv").max(),
            years_unstable=col("cv").null_count(),
            convergence=worst_of("convergence"),
        )
        .sort("site", "run")
    )
    if unstable := tables["precision"]["years_unstable"].sum():
        result.cautions.append(
            f"{unstable} totals have a mean or CV that a few draws decide, so it is left empty (unstable_mean). "
            "Their medians and intervals hold."
        )
    if extreme := tables["checks"]["extreme_effort_weeks"].sum():
        result.notes.append(f"{extreme} weeks have an extreme effort adjustment; see extreme_effort in weekly.csv.")
    for site, year in annual.filter(~col("finished") & (col("run") == "all")).select(key).iter_rows():
        result.notes.append(
            f"{site} {year} is unfinished: its total extends the spline. The forecast stage is made for that."
        )
    if "spring" not in annual["run"]:
        result.cautions.append(
            "There are no spring-run shares, from genotypes or spring_run.csv, so abundance counts Chinook of all runs."
        )
    everything = annual.filter(col("run") == "all")
    result.metrics["site_years"] = everything.height
    if everything["cv"].count():
        result.metrics["mean_cv"] = float(everything["cv"].drop_nulls().to_numpy().mean())

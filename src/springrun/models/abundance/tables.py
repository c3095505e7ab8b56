"""Fitted seasons as the stage's tables and draws."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import polars as pl

from springrun.config.models import Abundance
from springrun.data.schemas import Tables
from springrun.inference.diagnostics import worst_of
from springrun.inference.summaries import cv, quantiles
from springrun.models.abundance.model import SeasonFit
from springrun.models.abundance.seasons import SeasonEstimate
from springrun.results import cautions
from springrun.results.draws import Posterior
from springrun.results.result import Result, Row, spread

col = pl.col
MOST_SPELLED_OUT = 8
PASSED = {"week_10": 0.1, "week_50": 0.5, "week_90": 0.9}
TOP = 0.005  # of the draws
MOST_OF_THE_MEAN = 0.1  # that those may hold
MOST_CV_RATIO = 2.0  # of the CV with them to the CV without


class Moments(NamedTuple):
    """Each is NaN where it is not stable."""

    mean: np.ndarray
    cv: np.ndarray

    @property
    def stable(self) -> bool:
        return not np.isnan(self.cv).any()


def stable_moments(fish: np.ndarray) -> Moments:
    """The mean and CV of draws of fish, over the first axis. Each is NaN where a few of the draws decide it."""
    ordered = np.sort(np.asarray(fish, float), axis=0)
    bulk = ordered[: len(ordered) - int(TOP * len(ordered))]
    mean_holds = bulk.sum(axis=0) >= (1 - MOST_OF_THE_MEAN) * ordered.sum(axis=0)
    mean_holds &= ordered.mean(axis=0) <= np.quantile(ordered, 0.975, axis=0) * (1 + 1e-9)
    cv_holds = mean_holds & (cv(ordered) <= MOST_CV_RATIO * cv(bulk) + 1e-9)
    return Moments(np.where(mean_holds, fish.mean(axis=0, dtype=float), np.nan), np.where(cv_holds, cv(fish), np.nan))


def summarise_site(
    site: str, estimates: dict[int, SeasonEstimate], settings: Abundance, result: Result, rows: dict[str, list[Row]]
) -> None:
    """Adds one site's seasons, by run year, to `rows` and their draws to `result`."""
    stacks: dict[str, dict[int, np.ndarray]] = defaultdict(dict)
    for year, estimate in estimates.items():
        weeks, fit = estimate.weeks, estimate.fit
        result.record_fit(str(year), fit.diagnostics, site)
        for run in estimate.runs:
            stacks[run][year] = weekly = estimate.weekly(run)
            key, verdict = {"site": site, "run_year": year, "run": run}, {"convergence": estimate.verdict(run)}
            share = estimate.share.draws.mean(axis=0) if estimate.share and run == "spring" else None
            moments = stable_moments(weekly.cumsum(axis=1, dtype=float)[:, -1])
            codes = estimate.cautions(run)
            if not moments.stable:
                codes.append(cautions.UNSTABLE_MEAN)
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
        **(baselines(weeks) if run == "all" else {}),
        "capture_from": weeks["source"][0],
        "finished": weeks["finished"][0],
    }


def _weekly(
    key: Row, weeks: pl.DataFrame, weekly: np.ndarray, fit: SeasonFit, share: np.ndarray | None, so_far: Row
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


def _checks(weeks: pl.DataFrame, fit: SeasonFit, settings: Abundance) -> Row:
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


def finish(result: Result, capture: Tables) -> None:
    """Adds what spans the sites: the capture stage's checks, the report's Table 4, and the cautions in words."""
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


def petersen(unmarked: np.ndarray, released: np.ndarray, recaptured: np.ndarray) -> Row:
    """The sum over strata of u R / r (Eq. 2), in fish, with a lognormal 95% interval from the binomial variances.

    Args:
        unmarked: u, the catch in each stratum.
        released: R, the marked fish released in each.
        recaptured: r, those of them that were caught. None may be zero.
    """
    efficiency = recaptured / released
    estimate = float((unmarked / efficiency).sum())
    variance = ((1 - efficiency) / efficiency**2 * (unmarked + unmarked**2 / recaptured)).sum()
    factor = np.exp(1.96 * np.sqrt(np.log1p(variance / estimate**2))) if estimate else np.nan
    return {"": estimate, "_q025": estimate / factor, "_q975": estimate * factor}


def baselines(weeks: pl.DataFrame) -> Row:
    """The classical estimators of Eq. 1 and 2, which cover the sampled weeks only.

    One is pooled. The other is stratified, with each week joined to the nearest trial that had a recapture.
    """
    counts = weeks.select(pl.col("unmarked", "released", "recaptured").fill_null(0)).to_numpy().astype(float)
    anchors = np.flatnonzero(counts[:, 2] > 0)
    if not anchors.size:
        return {}
    nearest = np.abs(np.arange(len(counts))[:, None] - anchors).argmin(axis=1)
    strata = {
        "pooled": counts.sum(axis=0, keepdims=True),
        "stratified": np.array([counts[nearest == at].sum(axis=0) for at in range(anchors.size)]),
    }
    return {f"petersen_{name}{end}": value for name, rows in strata.items() for end, value in petersen(*rows.T).items()}

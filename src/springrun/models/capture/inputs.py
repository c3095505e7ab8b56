"""Every week of every season, with its effort, flow and trial."""

from dataclasses import dataclass

import polars as pl

from springrun.config.inputs import Exclusion
from springrun.config.models import Capture
from springrun.data.calendar import Season
from springrun.data.schemas import WEEK_KEY, Tables
from springrun.errors import SpringrunError, suggest

col = pl.col
SEASON_KEY = ("site", "run_year")
# A season that the data stop in is unfinished when more than this share of its window is still to come.
UNFINISHED_SHARE = 0.25


@dataclass(frozen=True)
class TrapData:
    weeks: pl.DataFrame
    trials: pl.DataFrame
    exclusions: pl.DataFrame
    notes: list[str]


def prepare(
    tables: Tables, season: Season, settings: Capture, exclusions: list[Exclusion], open_year: int | None = None
) -> TrapData:
    """`open_year` is the season under way; by default, the newest one if the data stop before its last week."""
    sites = tables["sites"].select("site", "stream", "mainstem")
    last_day = season.last_sampled_day(tables["catch"])
    newest = open_year or (season.run_year(last_day) if last_day else 0)
    to_come = sum(last_day is not None and season.end(newest, week) > last_day for week in season.weeks)
    catch, trials, excluded = _exclude(tables["catch"], tables["trials"], exclusions)
    catch = _scale(catch.join(sites, on="site").sort(WEEK_KEY), open_year or (newest if to_come else None))

    seasons = catch.filter(col("count").is_not_null() & col("week").is_in(season.weeks)).select(SEASON_KEY).unique()
    window = pl.DataFrame({"week": season.weeks}).with_row_index("position")
    conditions = catch.drop("stream", "mainstem")
    trials = trials.join(conditions.drop("count"), on=WEEK_KEY, how="left").join(sites, on="site").sort(WEEK_KEY)
    weeks = seasons.join(window, how="cross").join(conditions, on=WEEK_KEY, how="left").join(sites, on="site")
    weeks = weeks.join(trials.select(*WEEK_KEY, "released", "recaptured"), on=WEEK_KEY, how="left").sort(
        *SEASON_KEY, "position"
    )

    notes = []
    no_flow = weeks.filter(col("count").is_not_null())["flow_z"].null_count(), trials["flow_z"].null_count()
    if settings.flow and any(no_flow):
        notes.append(
            f"{no_flow[0]} sampled weeks and {no_flow[1]} trials have no flow, and are taken to be at mean flow."
        )
    if outside := catch.filter(~col("week").is_in(season.weeks) & col("count").is_not_null()).height:
        notes.append(
            f"{outside} sampled weeks fall outside weeks {season.first_week}-{season.last_week}, and are not estimated."
        )

    hours = pl.when(col("hours_fished") > 0).then("hours_fished")
    usual = trials.filter("reference").group_by("site").agg(trial_hours=hours.mean().round(6))
    offset = (
        (hours / pl.coalesce("trial_hours", "mean_hours")).log().fill_null(0.0)
        if settings.year_effects
        else pl.lit(0.0)
    )
    effort = (hours / col("mean_hours")).fill_null(1.0)
    weeks, trials = (
        frame.join(usual, on="site", how="left", maintain_order="left").with_columns(
            col("flow_z").fill_null(0.0), log_effort=offset
        )
        for frame in (weeks, trials)
    )
    adjusted = (col("count") * col("mean_hours") / hours).round().cast(pl.Int64).fill_null(col("count"))
    weeks = weeks.with_columns(
        effort=pl.when(col("count").is_not_null()).then(effort),
        unmarked=col("count") if settings.year_effects else adjusted,
        finished=(col("run_year") != newest) | (to_come <= UNFINISHED_SHARE * len(season.weeks)),
    )
    return TrapData(weeks, _traits(trials, settings, notes), excluded, notes)


def _scale(catch: pl.DataFrame, open_year: int | None) -> pl.DataFrame:
    """Mean hours and standardised flow, by stream. An open season does not count, so a new week moves no old one."""
    closed = col("run_year") != (open_year or 0)
    reference = closed | ~closed.any().over("stream")
    flow = pl.when("reference").then("flow_cfs")
    fished = pl.when(col("reference") & col("count").is_not_null() & (col("hours_fished") > 0)).then("hours_fished")
    z = ((col("flow_cfs") - flow.mean().over("stream")) / flow.std().over("stream")).fill_nan(None)
    # Rounded, because the last bits of a sum depend on how polars splits it, and they would change cache keys.
    return catch.with_columns(reference=reference).with_columns(
        flow_z=pl.coalesce("standardized_flow", pl.when(z.is_finite()).then(z.round(6))),
        mean_hours=pl.coalesce("mean_hours_fished", fished.mean().over("stream").round(6)),
    )


def _exclude(
    catch: pl.DataFrame, trials: pl.DataFrame, exclusions: list[Exclusion]
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    rows = []
    for item in exclusions:
        chosen = (col("site") == item.site) & (col("run_year") == item.run_year)
        if item.week:
            chosen &= col("week") == item.week
        if not (trials if item.what == "trial" else catch).filter(chosen).height:
            hint = "" if item.site in catch["site"] else " " + suggest(item.site, catch["site"].unique())
            raise SpringrunError(
                f"The exclusion of a {item.what} at {item.site}, {item.run_year} matches no row.{hint}"
            )
        if item.what != "week":
            trials = trials.filter(~chosen)
        if item.what != "trial":
            catch = catch.with_columns(pl.when(~chosen).then(col("count")))
        rows.append(item.model_dump())
    return catch, trials, pl.DataFrame(rows)


def _traits(trials: pl.DataFrame, settings: Capture, notes: list[str]) -> pl.DataFrame:
    """Zero stands for the fish that abundance is about: wild, and of the site's usual length."""
    length = (
        col("fork_length_mm")
        - col("fork_length_mm").filter(col("reference").fill_null(True)).mean().over("site").round(6)
    ) / 10
    hatchery = col("origin").replace_strict(
        {"hatchery": 1.0, "mixed": 0.5, "natural": 0.0}, default=None, return_dtype=pl.Float64
    )
    trials = trials.with_columns(trait_fork_length=length, trait_origin=hatchery)
    for trait in settings.trial_covariates:
        if missing := trials[f"trait_{trait}"].null_count():
            notes.append(
                f"{missing} of {trials.height} trials record no {trait}, and are taken as wild fish of the "
                "usual length."
            )
    return trials.with_columns(col("trait_fork_length", "trait_origin").fill_null(0.0))

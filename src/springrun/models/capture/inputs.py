"""Every week of every season, with its effort, flow and trial."""

from dataclasses import dataclass

import polars as pl

from springrun.config.inputs import Exclusion
from springrun.config.models import Capture
from springrun.data.calendar import Season
from springrun.data.prepare.window import outside_window
from springrun.data.schemas import WEEK_KEY, Tables
from springrun.errors import SpringrunError, suggest
from springrun.models.capture import marked
from springrun.models.capture.covariates import with_covariates
from springrun.models.capture.effort import days_off, uneven_hours, with_effort
from springrun.results.cautions import SEPARATOR

col = pl.col
SEASON_KEY = ("site", "run_year")
# A season that the data stop in is unfinished when more than this share of its window is still to come.
UNFINISHED_SHARE = 0.25
LEAST_FLOW_CFS = 0.1  # keeps the log of a dry gauge finite


@dataclass(frozen=True)
class TrapData:
    weeks: pl.DataFrame
    trials: pl.DataFrame
    exclusions: pl.DataFrame
    notes: list[str]
    cautions: list[str]


def prepare(
    tables: Tables, season: Season, settings: Capture, exclusions: list[Exclusion], open_year: int | None = None
) -> TrapData:
    """`open_year` is the season under way; by default, the newest one if the data stop before its last week."""
    sites, notes = tables["sites"].select("site", "stream", "mainstem"), [_described(item) for item in exclusions]
    catch, trials, excluded = _exclude(
        tables["catch"].drop("source", strict=False), tables["trials"].drop("source", strict=False), exclusions
    )
    doubts = _doubts(catch, trials, season)
    catch, trials = catch.drop("doubts"), marked.of_those_passing(trials.drop("doubts"), notes)
    if settings.drifts and not settings.delayed:
        trials = marked.in_weeks_of_passage(trials, season, notes)
    catch, trials = _without_idle_weeks(catch, trials, notes)
    last_day = season.last_sampled_day(tables["catch"])
    newest = open_year or (season.run_year(last_day) if last_day else 0)
    to_come = sum(last_day is not None and season.end(newest, week) > last_day for week in season.weeks)
    catch = _scale(catch.join(sites, on="site").sort(WEEK_KEY), open_year or (newest if to_come else None), settings)

    seasons = catch.filter(col("count").is_not_null() & col("week").is_in(season.weeks)).select(SEASON_KEY).unique()
    window = pl.DataFrame({"week": season.weeks}).with_row_index("position")
    conditions = catch.drop("stream", "mainstem")
    trials = trials.join(conditions.drop("count"), on=WEEK_KEY, how="left").join(sites, on="site").sort(WEEK_KEY)
    weeks = seasons.join(window, how="cross").join(conditions, on=WEEK_KEY, how="left").join(sites, on="site")
    weeks = weeks.join(trials.select(*WEEK_KEY, "released", "recaptured"), on=WEEK_KEY, how="left")
    notes += _gaps(catch, weeks, trials, season, settings)

    weeks, trials = with_effort(weeks.sort(*SEASON_KEY, "position"), trials, season, settings)
    notes += days_off(weeks)
    weeks = weeks.with_columns(catch_fall=marked.catch_fall()).join(
        doubts, on=SEASON_KEY, how="left", maintain_order="left"
    )
    trials = trials.join(weeks.select(*WEEK_KEY, "catch_fall"), on=WEEK_KEY, how="left", maintain_order="left")
    shared = [col("catch_fall").fill_null(0.0), col("flow_z").fill_null(0.0), _time(season)]
    finished = (col("run_year") != newest) | (to_come <= UNFINISHED_SHARE * len(season.weeks))
    cautions = [] if settings.year_effects else uneven_hours(trials)
    weeks, trials = weeks.with_columns(*shared, finished=finished), trials.with_columns(shared)
    weeks, trials = with_covariates(weeks, trials, tables, settings, season.years_since_spawning, notes)
    return TrapData(weeks, trials, excluded, notes, cautions)


def _doubts(catch: pl.DataFrame, trials: pl.DataFrame, season: Season) -> pl.DataFrame:
    """For each season: the codes of what was doubtful in its input files, and any words on its window."""
    cells = pl.concat(rows.select(*SEASON_KEY, "doubts") for rows in (catch, trials)).drop_nulls()
    coded = cells.group_by(SEASON_KEY).agg(col("doubts").unique().sort().str.join(SEPARATOR))
    return coded.join(outside_window(catch, season), on=SEASON_KEY, how="full", coalesce=True)


def _time(season: Season) -> pl.Expr:
    """From -1 at the window's start to 1 at its end. A trial outside the window is at its nearer end."""
    count, position = len(season.weeks), (col("week") - season.first_week) % 53
    signed = pl.when(position >= (count + 53) / 2).then(position - 53).otherwise(position)
    return (2 * (signed.clip(0, count - 1) + 0.5) / count - 1).alias("time")


def _without_idle_weeks(
    catch: pl.DataFrame, trials: pl.DataFrame, notes: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """No fish in zero hours says nothing of abundance, and a trial then says nothing of the trap."""
    idle = ((col("hours_fished") == 0) & (col("count").fill_null(0) == 0)).fill_null(False)
    if zeros := catch.filter(idle, count=0).height:
        notes.append(f"{zeros} weeks with no fish in zero hours are taken as not sampled.")
    for site, run_year, week in (
        trials.join(catch.filter(idle), on=WEEK_KEY, how="semi").select(WEEK_KEY).sort(WEEK_KEY).rows()
    ):
        notes.append(
            f"The trial at {site}, {run_year}, week {week} is set aside, because the trap fished for zero hours."
        )
    kept = trials.join(catch.filter(idle), on=WEEK_KEY, how="anti", maintain_order="left")
    return catch.with_columns(pl.when(~idle).then(col("count"))), kept


def _gaps(
    catch: pl.DataFrame, weeks: pl.DataFrame, trials: pl.DataFrame, season: Season, settings: Capture
) -> list[str]:
    notes = []
    no_flow = weeks.filter(col("count").is_not_null())["flow_z"].null_count(), trials["flow_z"].null_count()
    if settings.flow and any(no_flow):
        notes.append("{} sampled weeks and {} trials have no flow, and are taken to be at mean flow.".format(*no_flow))
    if outside := catch.filter(~col("week").is_in(season.weeks) & col("count").is_not_null()).height:
        notes.append(
            f"{outside} sampled weeks fall outside weeks {season.first_week}-{season.last_week}, and are not estimated."
        )
    return notes


def _scale(catch: pl.DataFrame, open_year: int | None, settings: Capture) -> pl.DataFrame:
    """Mean hours and standardised flow, by stream. An open season does not count, so a new week moves no old one."""
    closed = col("run_year") != (open_year or 0)
    reference = closed | ~closed.any().over("stream")
    flow = col("flow_cfs").clip(LEAST_FLOW_CFS).log() if settings.log_flow else col("flow_cfs")
    usual = pl.when("reference").then(flow)
    fished = pl.when(col("reference") & col("count").is_not_null() & (col("hours_fished") > 0)).then("hours_fished")
    z = (flow - usual.mean().over("stream")) / usual.std().over("stream")
    # Rounded, because the last bits of a sum depend on how polars splits it, and they would change cache keys.
    ours = pl.when(z.is_finite()).then(z.round(6))
    given_only = pl.when(col("flow_cfs").count().over("stream") == 0).then("standardized_flow")
    return catch.with_columns(reference=reference).with_columns(
        flow_z=pl.coalesce(ours, given_only) if settings.log_flow else pl.coalesce("standardized_flow", ours),
        mean_hours=pl.coalesce("mean_hours_fished", fished.mean().over("stream").round(6)),
    )


def _described(item: Exclusion) -> str:
    week = f", week {item.week}" if item.week else ""
    return f"Excluded the {item.what} at {item.site}, {item.run_year}{week}: {item.reason}"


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

"""Weekly trials from single releases and their recaptures. A count that is empty is unknown, and never zero."""

import polars as pl

from springrun.data.calendar import Season
from springrun.data.prepare.daily import by_week
from springrun.data.prepare.entered import MOST_ARRIVE_WITHIN
from springrun.data.prepare.filters import of_species
from springrun.data.prepare.recaptures import with_recaptures
from springrun.data.prepare.release_sites import with_sites, without_strays
from springrun.data.problems import BadInput, Problem, listed
from springrun.data.schemas import SCHEMAS, WEEK_KEY, Tables

col = pl.col
TOO_MANY_TO_MISS = 15  # expected recaptures


def weekly_trials(
    tables: Tables, season: Season, species: list[str] | None = None, problems: list[Problem] | None = None
) -> tuple[pl.DataFrame, list[str]]:
    """Recaptures count towards the week of their release. Warnings are added to `problems`."""
    releases, _, notes = counted_releases(tables, species, problems)
    weeks = releases_by_week(releases, season)
    return weeks, notes + barren_seasons(weeks)


def counted_releases(
    tables: Tables, species: list[str] | None, problems: list[Problem] | None
) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    """The releases whose recaptures are known, the recapture rows that count, and notes."""
    notes: list[str] = []
    own_catch = tables.get("daily_catch", tables.get("catch"))
    traps = set() if own_catch is None else set(own_catch["site"].unique())
    releases, recaptures = _wanted(
        _in_full(tables, "releases"), _in_full(tables, "recaptures"), species or ["chinook"], notes
    )
    if "recaptures" in tables and tables["recaptures"].height:
        _refuse(
            releases.filter(col("release_id").is_null()).head(1), "this release has no id", "Its recaptures need one."
        )
    releases = releases.with_columns(col("release_id").fill_null(pl.format("{}, row {}", "_file", "_row")))
    if not traps and not releases["site"].count():
        traps = set(recaptures["site"].drop_nulls())
    if "released_fish" in tables:
        releases = _with_lengths(releases, tables["released_fish"])
    placed = with_sites(releases, recaptures if "recaptures" in tables else None, traps, notes)
    if "recaptures" in tables:
        recaptures = _within_test_days(without_strays(recaptures, releases, placed, traps, notes), placed, notes)
        placed = _without_copied_totals(placed, releases, recaptures)
        first_day = own_catch["date"].min() if own_catch is not None and "date" in own_catch.columns else None
        placed = with_recaptures(placed, recaptures, traps, notes, [] if problems is None else problems, first_day)
    elif not placed["recaptured"].count():
        remedy = "Add the recaptures table, or fill in a recaptured column."
        _refuse(placed, "the recaptures are not given", remedy)
    remedy = "Check the release_id and counts in the recaptures table."
    _refuse(
        placed.filter(col("recaptured") > col("released")),
        "{recaptured} were recaptured of {released} released",
        remedy,
    )
    return _finished(placed, tables.get("daily_catch"), notes), recaptures, notes


def _without_copied_totals(placed: pl.DataFrame, releases: pl.DataFrame, recaptures: pl.DataFrame) -> pl.DataFrame:
    """A release that names no trap and tests several has one total for them all, so only its rows can share it out.

    A trap with no row of such a release then has none of its fish. With no rows at all, a total above 0 is unknown.
    """
    names_no_trap = col("release_id").is_in(releases.filter(col("site").is_null())["release_id"].to_list())
    is_copied = names_no_trap & (pl.len().over("release_id") > 1) & (col("recaptured") > 0)
    has_rows = col("release_id").is_in(recaptures["release_id"].unique().to_list())
    return placed.with_columns(recaptured=pl.when(is_copied).then(pl.when(has_rows).then(0)).otherwise("recaptured"))


def barren_seasons(trials: pl.DataFrame) -> list[str]:
    """A warning for seasons with no recapture at all, where the trap's other seasons would have given many."""
    seasons = trials.group_by("site", "run_year").agg(col("released", "recaptured").sum()).sort("site", "run_year")
    expected = col("released") * (col("recaptured").sum() / col("released").sum()).over("site")
    barren = seasons.filter(col("recaptured") == 0, expected >= TOO_MANY_TO_MISS)
    names = listed(barren.select(pl.format("{} {}, of {} released", "site", "run_year", "released")).to_series(), "; ")
    warning = f"Warning: no marked fish came back in these seasons, so their recaptures may be missing: {names}."
    return [warning] if barren.height else []


def _in_full(tables: Tables, name: str) -> pl.DataFrame:
    """With every optional column."""
    empty = SCHEMAS[name].empty().with_columns(_row=pl.lit(None, pl.Int64), _file=pl.lit(None, pl.String))
    return pl.concat([empty, tables.get(name, empty)], how="diagonal_relaxed")


def _refuse(releases: pl.DataFrame, cause: str, remedy: str) -> None:
    rows = releases.iter_rows(named=True)
    if problems := [
        Problem(row["_file"], cause.format(**row), remedy, row["_row"], "release_id", row["release_id"]) for row in rows
    ]:
        raise BadInput(*problems)


def _wanted(
    releases: pl.DataFrame, recaptures: pl.DataFrame, species: list[str], notes: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    wanted = of_species(releases, species) & col("include").fill_null(True)
    kept, unwanted = releases.filter(wanted), releases.filter(~wanted)
    if unwanted.height:
        notes.append(
            f"{unwanted.height} releases are of another species or marked not to be included, and are set aside."
        )
    recaptures = recaptures.join(
        unwanted.join(kept, on="release_id", how="anti"), on="release_id", how="anti", maintain_order="left"
    )
    if others := recaptures.filter(~of_species(recaptures, species))["count"].sum():
        notes.append(f"{others} recaptures are of another species, and are not counted.")
    return kept, recaptures.filter(of_species(recaptures, species))


def _with_lengths(releases: pl.DataFrame, fish: pl.DataFrame) -> pl.DataFrame:
    means = fish.filter(col("fork_length_mm") > 0).group_by("release_id").agg(measured=col("fork_length_mm").mean())
    both = releases.join(means, on="release_id", how="left", maintain_order="left")
    return both.with_columns(col("fork_length_mm").fill_null(col("measured"))).drop("measured")


def _within_test_days(recaptures: pl.DataFrame, releases: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    last_days = (
        releases.filter(col("test_days") > 0)
        .group_by("release_id")
        .agg(last_day=(col("date") + pl.duration(days="test_days")).max())
    )
    dated = recaptures.join(last_days, on="release_id", how="left", maintain_order="left")
    late = (col("date") > col("last_day")).fill_null(False)
    if fish := dated.filter(late)["count"].sum():
        notes.append(f"{fish} fish were recaptured after their release's test days, and are not counted.")
    return dated.with_columns(count=pl.when(late).then(0).otherwise("count")).drop("last_day")


def _finished(releases: pl.DataFrame, daily_catch: pl.DataFrame | None, notes: list[str]) -> pl.DataFrame:
    """Without those whose recaptures are not entered, or that the catch has not yet had the time to show."""
    if (unknown := releases.filter(col("recaptured").is_null())).height:
        names = listed(unknown["release_id"])
        notes.append(f"{unknown.height} releases have no count of recaptures, and are set aside: {names}.")
    known = releases.drop_nulls("recaptured")
    if daily_catch is None:
        return known
    ends = daily_catch.group_by("site").agg(last_day=col("date").max())
    days_seen = (col("last_day") - col("date")).dt.total_days()
    too_soon = (days_seen < pl.min_horizontal("test_days", MOST_ARRIVE_WITHIN)) & col("test_days").is_not_null()
    known = known.join(ends, on="site", how="left", maintain_order="left").with_columns(
        too_soon=too_soon.fill_null(False)
    )
    if (open_trials := known.filter("too_soon")).height:
        notes.append(
            f"The catch ends too soon after these releases, so they are set aside: {listed(open_trials['release_id'])}."
        )
    return known.filter(~col("too_soon"))


def without_unknown_weeks(trials: pl.DataFrame, problems: list[Problem], notes: list[str]) -> pl.DataFrame:
    """For weekly trials as they were read. A cell that had a problem is empty too, and is not named again."""
    faulty = {(problem.file, problem.row) for problem in problems if not problem.warning}
    unknown = trials.filter(col("recaptured").is_null())
    if rows := [f"{file}, row {row}" for file, row in unknown["_file", "_row"].rows() if (file, row) not in faulty]:
        notes.append(f"{len(rows)} trials have no count of recaptures, and are set aside: {listed(rows, '; ')}.")
    return trials.drop_nulls("recaptured")


def releases_by_week(releases: pl.DataFrame, season: Season) -> pl.DataFrame:
    measured = col("fork_length_mm") > 0
    length = (col("fork_length_mm") * col("released")).filter(measured).sum() / col("released").filter(measured).sum()
    passing = col("share_passing").fill_null(1).dot("released") / col("released").sum()
    known = col("origin").filter(col("origin") != "unknown")
    origin = (
        pl.when(col("origin").n_unique() == 1)
        .then(col("origin").first())
        .when((known.n_unique() > 1) | (known == "mixed").any())
        .then(pl.lit("mixed"))
        .otherwise(pl.lit("unknown"))
    )
    return (
        by_week(releases, season)
        .group_by(WEEK_KEY, maintain_order=True)
        .agg(
            col("released", "recaptured").sum(),
            col("^_(file|row)$").first(),
            fork_length_mm=length.fill_nan(None).round(2),
            origin=origin,
            share_passing=pl.when(col("share_passing").count() > 0).then(passing.round(6)),
            passing_sample=col("passing_sample").max(),
        )
    )

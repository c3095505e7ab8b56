"""One table from the several files or sheets that hold it, with no record counted twice."""

import itertools
from collections.abc import Iterator

import polars as pl

from springrun.data.problems import Problem
from springrun.data.reading.exports import OPEN_SEASON, programme_of
from springrun.data.reading.grid import MAX_LISTED
from springrun.data.schemas import SCHEMAS

col = pl.col
Parts = dict[str, list[pl.DataFrame]]  # by table
OF_RELEASES = ("releases", "recaptures", "released_fish")


def join_parts(parts: Parts, problems: list[Problem], notes: list[str]) -> dict[str, pl.DataFrame]:
    tables = {}
    for table, own in _with_ids_apart(parts).items():
        own = _open_season_wins(table, own, notes)
        problems += _overlaps(table, own)
        whole = pl.concat(own, how="diagonal_relaxed")
        if "record_id" in whole.columns:
            whole = _one_row_a_record(whole, problems, notes)
        tables[table] = _one_row_a_release(whole, notes) if table == "releases" else whole
    return tables


def with_none_entered(file: str, recaptures: pl.DataFrame, releases: pl.DataFrame) -> pl.DataFrame:
    """An open season's `file` of recaptures that is a header alone leaves its releases' counts empty, and not zero."""
    if not OPEN_SEASON.search(file):
        return recaptures
    current = [name for name in releases["_file"].unique() if OPEN_SEASON.search(name)]
    own = [name for name in current if programme_of(name) == programme_of(file)]
    waiting = releases.filter(col("_file").is_in(own)).join(recaptures, on="release_id", how="anti")
    return pl.concat([recaptures, waiting.select("release_id", "site", "_file", "_row")], how="diagonal")


def _programme(part: pl.DataFrame) -> str:
    return programme_of(part["_file"][0])


def _with_ids_apart(parts: Parts) -> Parts:
    """Each programme numbers its own releases, so with several in a folder, an id takes its programme's name."""
    releases, recaptures = ({_programme(part) for part in parts.get(name, [])} for name in OF_RELEASES[:2])
    if len(releases) < 2 or not recaptures <= releases:
        return parts
    return parts | {
        name: [part.with_columns(release_id=f"{_programme(part)} " + col("release_id")) for part in parts[name]]
        for name in OF_RELEASES
        if name in parts
    }


def _open_season_wins(table: str, parts: list[pl.DataFrame], notes: list[str]) -> list[pl.DataFrame]:
    """A current_year file takes the place of the history's rows for the days, or the releases, that it covers."""
    current = [part for part in parts if OPEN_SEASON.search(part["_file"][0])]
    history = [part for part in parts if not OPEN_SEASON.search(part["_file"][0])]
    if not current or not history:
        return parts
    newest = pl.concat(current, how="diagonal")
    if table in ("releases", "released_fish"):
        covered = col("release_id").is_in(newest["release_id"].unique().to_list())
    else:
        day = col("time").dt.date() if table == "visits" else col("date")
        spans = newest.group_by("site").agg(first=day.min(), last=day.max()).drop_nulls().rows()
        covered = pl.any_horizontal(False, *((col("site") == site) & day.is_between(*span) for site, *span in spans))
    kept = [part.filter(~covered.fill_null(False)) for part in history]
    if replaced := sum(map(len, history)) - sum(map(len, kept)):
        notes.append(f"{newest['_file'][0]} takes the place of {replaced:,} rows of the history that it overlaps.")
    return [*(part for part in kept if part.height), *current]


def _overlaps(table: str, parts: list[pl.DataFrame]) -> Iterator[Problem]:
    """A table with no key would count a day twice if two sheets or files both held it, unless its rows have ids."""
    if SCHEMAS[table].key or "date" not in SCHEMAS[table].dtypes:
        return
    key = [name for name in ("site", "route", "release_id", "date") if name in SCHEMAS[table].dtypes]
    for first, second in itertools.combinations(parts, 2):
        if "record_id" in first.columns and first["record_id"].count():
            second = second.filter(col("record_id").is_null())
        both = second.join(first.select(key).unique(), on=key, how="semi", nulls_equal=True, maintain_order="left")
        if both.height:
            cause = f"{first['_file'][0]} has this day too, so its fish would count twice"
            yield Problem(
                both["_file"][0], cause, "Keep each day in one place.", both["_row"][0], "date", str(both["date"][0])
            )


def _one_row_a_record(rows: pl.DataFrame, problems: list[Problem], notes: list[str]) -> pl.DataFrame:
    """An export gives a fish one row for each of its marks. The row that names a mark stands for them."""
    if not rows["record_id"].count():
        return rows
    record = pl.struct("site", "date", "release_id", "record_id")
    repeated = col("record_id").is_not_null() & record.is_duplicated()
    if (repeats := rows.filter(repeated)).is_empty():
        return rows
    cause, remedy = "an earlier row has this record's id, and another count", "Correct the id or the count."
    clashes = repeats.filter(col("count").ne_missing(col("count").first().over(record))).head(MAX_LISTED)
    problems += [
        Problem(file, cause, remedy, row, "record_id", value)
        for file, row, value in clashes["_file", "_row", "record_id"].rows()
    ]
    marked_first = repeats.sort(col("mark").is_null(), maintain_order=True) if "mark" in rows.columns else repeats
    single = marked_first.filter(record.is_first_distinct())
    extra = repeats.height - single.height
    notes.append(f"{repeats['_file'][0]}: {extra:,} rows repeat a record's id, as for a second mark, and count once.")
    return pl.concat([rows.filter(~repeated), single]).sort("_file", "_row")


def _one_row_a_release(releases: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """A release has one row for each mark. Rows that differ in anything else stay, to be reported."""
    first = pl.struct(pl.exclude("mark", "_file", "_row")).is_first_distinct()
    kept = releases.filter(first | col("mark").is_null())
    if extra := releases.height - kept.height:
        notes.append(f"{extra} rows of releases only give a second mark, and add no fish.")
    return kept

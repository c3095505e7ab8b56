"""Joining recaptures to their releases. A join that fails is never a trial with no recaptures."""

import re
from datetime import timedelta
from difflib import SequenceMatcher
from typing import Any

import polars as pl

from springrun.data.prepare.entered import MOST_ARRIVE_WITHIN, recaptures_not_entered
from springrun.data.problems import BadInput, Problem, listed

col = pl.col
KEY = ["site", "release_id"]
FEW_ORPHANS = 0.01  # of the recaptured fish; fewer than this, with no release that could own them, are only noted
RECAUGHT_WITHIN = 14  # days
MOST_NAMED = 100
FEW_FISH, NEARBY_IDS = 10, 10  # an export may hold a few recaptures of a release that it leaves out


def with_recaptures(
    releases: pl.DataFrame,
    recaptures: pl.DataFrame,
    traps: set[str],
    notes: list[str],
    problems: list[Problem] | None = None,
    first_day: Any = None,
) -> pl.DataFrame:
    """The releases, with `recaptured` filled in where it is known.

    `traps` are the sites that have catch, and `first_day` is its first date. Warnings are added to `problems`.
    """
    matched = recaptures.join(releases, on=KEY, how="semi", maintain_order="left")
    strays = recaptures.join(releases, on=KEY, how="anti", maintain_order="left")
    rows = pl.concat([matched.select(*KEY, "count"), _joined_by_id(strays, releases, matched, traps, notes)])
    joined = rows.group_by(KEY).agg(
        pl.when(col("count").count() > 0).then(col("count").sum()), gaps=col("count").null_count()
    )
    orphans = strays.join(releases, on="release_id", how="anti", maintain_order="left")
    lost = _unexplained(
        orphans.filter(col("count") > 0), releases, joined, first_day, [] if problems is None else problems, notes
    )
    _refuse_lost_fish(lost, releases, joined, int(recaptures["count"].sum()))
    if orphans.height:
        notes.append(
            f"{orphans.height} recapture rows ({orphans['count'].sum()} fish) match no release, and are left out."
        )
    counted = releases.join(joined, on=KEY, how="left", maintain_order="left")
    if (partial := counted.filter(col("gaps") > 0, col("count").is_not_null())).height:
        notes.append(
            f"Some recapture counts of these releases are empty, so theirs may be low: {listed(partial['release_id'])}."
        )
    counted = counted.with_columns(entered=~recaptures_not_entered(counted, recaptures))
    if (waiting := counted.filter(~col("entered"), col("recaptured").is_null())).height:
        notes.append(f"The recaptures' dates do not cover these releases yet: {listed(waiting['release_id'])}.")
    # No row means none, but only where recaptures have been entered, and entered as rows.
    silent = (
        col("gaps").is_null() & col("recaptured").is_null() & (recaptures.height > 0) & (col("recaptured").count() == 0)
    )
    silent &= col("entered")
    if none := counted.filter(silent).height:
        notes.append(f"{none} releases have no row in recaptures, and count as trials that recaptured none.")
    return counted.with_columns(
        recaptured=pl.coalesce(pl.when("entered").then("count"), "recaptured", pl.when(silent).then(0))
    )


def _unexplained(
    orphans: pl.DataFrame,
    releases: pl.DataFrame,
    joined: pl.DataFrame,
    first_day: Any,
    problems: list[Problem],
    notes: list[str],
) -> pl.DataFrame:
    """Without the recaptures of releases from before the records begin, or that an export plainly leaves out."""
    empty = releases.join(joined, on=KEY, how="anti").filter(col("recaptured").is_null())
    begins = first_day or min(releases["date"], default=None)
    numbers = releases["release_id"].str.extract(r"(\d+)$").cast(pl.Int64, strict=False).drop_nulls().to_numpy()
    kept = []
    for (release_id,), rows in orphans.group_by("release_id", maintain_order=True):
        first, number = rows.sort("date").row(0, named=True), re.search(r"\d{1,9}$", release_id)
        is_early = bool(first["date"] and begins and first["date"] <= begins + timedelta(MOST_ARRIVE_WITHIN))
        is_early = is_early or bool(first["date"] and releases.height and (releases["date"] > first["date"]).all())
        in_sequence = bool(first["record_id"] and number and (abs(numbers - int(number[0])) <= NEARBY_IDS).any())
        if _could_own(empty, first, MOST_ARRIVE_WITHIN):
            kept.append(rows)
        elif is_early:
            notes.append(f"Release {release_id} was before these records begin, so its recaptures are not counted.")
        elif in_sequence and rows["count"].sum() < FEW_FISH:
            cause = f"the export has no such release, so its {rows['count'].sum()} recaptures are not counted"
            problems.append(
                Problem(
                    first["_file"],
                    cause,
                    "If it tested this trap, add it.",
                    first["_row"],
                    "release_id",
                    release_id,
                    True,
                )
            )
        else:
            kept.append(rows)
    return pl.concat([orphans.clear(), *kept])


def _joined_by_id(
    strays: pl.DataFrame, releases: pl.DataFrame, matched: pl.DataFrame, traps: set[str], notes: list[str]
) -> pl.DataFrame:
    """Recaptures under another site name, such as a cone's, go to the one release that has their id."""
    owners = releases.group_by("release_id").agg(owner=col("site").sort())
    rows, problems, downstream = [], [], 0
    for row in strays.join(owners, on="release_id", maintain_order="left").iter_rows(named=True):
        owner, *rivals = row["owner"]
        if not rivals and row["site"] not in traps - {owner}:
            rows.append((owner, row["release_id"], row["count"]))
        elif not row["count"] or (
            all(matched.filter(site=site, release_id=row["release_id"]).height for site in row["owner"])
            and row["site"] in traps
        ):
            downstream += row["count"] or 0
        else:
            cause = (
                f"this release is at {' and '.join(row['owner'])}, but its recaptures are at {row['site'] or 'no site'}"
            )
            remedy = "Give the release's site; or, if another trap caught them, add the release's own row, even a 0."
            problems.append(Problem(row["_file"], cause, remedy, row["_row"], "release_id", row["release_id"]))
    if problems:
        raise BadInput(*problems[:MOST_NAMED])
    if rows and strays["site"].count():
        notes.append(f"{len(rows)} recapture rows have another site name than their release, and are joined by its id.")
    if downstream:
        notes.append(f"{downstream} fish were recaptured at another trap than their release's, and are not counted.")
    return pl.DataFrame(rows, matched.select(*KEY, "count").schema, orient="row")


def _refuse_lost_fish(orphans: pl.DataFrame, releases: pl.DataFrame, joined: pl.DataFrame, all_fish: int) -> None:
    empty = releases.join(joined, on=KEY, how="anti").filter(col("recaptured").is_null())
    many = orphans["count"].sum() > FEW_ORPHANS * all_fish
    lost = [row for row in orphans.iter_rows(named=True) if many or _could_own(empty, row)]
    problems = []
    for row in lost[:MOST_NAMED]:
        nearest = _nearest_ids(row["release_id"], releases["release_id"].unique().to_list(), set(empty["release_id"]))
        remedy = f"The nearest ids are: {', '.join(nearest)}. Correct the id, add its release, or remove the row."
        problems.append(
            Problem(row["_file"], "no release has this id", remedy, row["_row"], "release_id", row["release_id"])
        )
    if problems:
        raise BadInput(*problems)


def _could_own(empty: pl.DataFrame, orphan: dict[str, Any], days: int = RECAUGHT_WITHIN) -> bool:
    """Whether a release with no recaptures was made shortly before, at a site that the orphan does not rule out."""
    same_site = empty.filter(site=orphan["site"]) if orphan["site"] else empty
    if orphan["date"] is None:
        return same_site.height > 0
    return same_site.filter((orphan["date"] - col("date")).dt.total_days().is_between(0, days)).height > 0


def _nearest_ids(lost: str, ids: list[str], empty: set[str]) -> list[str]:
    def bare(text: str) -> str:
        return re.sub(r"(?<!\d)0+|[\W_]", "", text)

    return sorted(ids, key=lambda own: (-SequenceMatcher(None, bare(lost), bare(own)).ratio(), own not in empty, own))[
        :3
    ]

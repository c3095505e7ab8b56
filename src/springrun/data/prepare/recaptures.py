"""Joining recaptures to their releases. A join that fails is never a trial with no recaptures."""

import re
from difflib import SequenceMatcher
from typing import Any

import polars as pl

from springrun.data.problems import BadInput, Problem

col = pl.col
KEY = ["site", "release_id"]
FEW_ORPHANS = 0.01  # of the recaptured fish; fewer than this, with no release that could own them, are only noted
RECAUGHT_WITHIN = 14  # days
MOST_NAMED = 100


def with_recaptures(
    releases: pl.DataFrame, recaptures: pl.DataFrame, traps: set[str], notes: list[str]
) -> pl.DataFrame:
    """The releases, with `recaptured` filled in. `traps` are the sites that have catch."""
    matched = recaptures.join(releases, on=KEY, how="semi", maintain_order="left")
    strays = recaptures.join(releases, on=KEY, how="anti", maintain_order="left")
    by_id = _joined_by_id(strays, releases, matched, traps, notes)
    joined = pl.concat([matched.select(*KEY, "count"), by_id]).group_by(KEY).agg(col("count").sum())
    orphans = strays.join(releases, on="release_id", how="anti", maintain_order="left")
    _refuse_lost_fish(orphans.filter(col("count") > 0), releases, joined, int(recaptures["count"].sum()))
    if orphans.height or recaptures["count"].null_count():
        notes.append(
            f"Left out of the trials: {orphans.height} recapture rows ({orphans['count'].sum()} fish) that "
            f"match no release, and {recaptures['count'].null_count()} with no count."
        )
    counted = releases.join(joined, on=KEY, how="left", maintain_order="left")
    if silent := counted.filter(col("count").is_null() & col("recaptured").is_null()).height:
        notes.append(f"{silent} releases have no row in recaptures, and count as trials that recaptured none.")
    return counted.with_columns(recaptured=pl.coalesce("count", "recaptured", 0))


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


def _could_own(empty: pl.DataFrame, orphan: dict[str, Any]) -> bool:
    """Whether a release with no recaptures was made shortly before, at a site that the orphan does not rule out."""
    same_site = empty.filter(site=orphan["site"]) if orphan["site"] else empty
    if orphan["date"] is None:
        return same_site.height > 0
    return same_site.filter((orphan["date"] - col("date")).dt.total_days().is_between(0, RECAUGHT_WITHIN)).height > 0


def _nearest_ids(lost: str, ids: list[str], empty: set[str]) -> list[str]:
    def bare(text: str) -> str:
        return re.sub(r"(?<!\d)0+|[\W_]", "", text)

    return sorted(ids, key=lambda own: (-SequenceMatcher(None, bare(lost), bare(own)).ratio(), own not in empty, own))[
        :3
    ]


def with_sites(
    releases: pl.DataFrame, recaptures: pl.DataFrame | None, traps: set[str], notes: list[str]
) -> pl.DataFrame:
    """Some exports give only where the fish were let go. Such a release tests each trap that its like have reached."""
    unplaced = releases.filter(col("site").is_null())
    if unplaced.is_empty():
        return releases
    reached = pl.DataFrame(schema=dict.fromkeys(KEY, pl.String)) if recaptures is None else recaptures.select(KEY)
    reached = reached.filter(col("site").is_in(list(traps))).unique()
    side_by_side = reached.join(reached, on="release_id").select("site", neighbour="site_right").unique()
    tested = reached.join(side_by_side, on="site").select("release_id", site="neighbour").unique()
    one_place = len(traps) == 1 or side_by_side.height == len(traps) ** 2
    lost = unplaced.join(tested, on="release_id", how="anti", maintain_order="left")
    if lost.height and not (traps and one_place):
        cause, remedy = "nothing says which trap this release tested", "Give it a site, as named in the catch."
        raise BadInput(
            *(Problem(file, cause, remedy, row, "site") for file, row in lost["_file", "_row"].head(MOST_NAMED).rows())
        )
    everywhere = lost.select("release_id").join(pl.DataFrame({"site": sorted(traps)}, {"site": pl.String}), how="cross")
    placed = unplaced.drop("site").join(pl.concat([tested, everywhere]), on="release_id").sort("_row", "site")
    notes.append(
        f"{unplaced.height} releases name no trap, and are taken to test {', '.join(placed['site'].unique().sort())}."
    )
    return pl.concat([releases.drop_nulls("site"), placed.select(releases.columns)])

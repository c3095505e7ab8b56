"""Which trap a release tested, where its table gives only the place at which the fish were let go."""

import re

import polars as pl

from springrun.data.prepare.recaptures import KEY, MOST_NAMED
from springrun.data.problems import BadInput, Problem, listed

col = pl.col
NO_PLACE = r"^not (applicable|recorded)"
SIDE_BY_SIDE = 0.5  # a second trap that this share of a place's releases also reach is tested by them too


def with_sites(
    releases: pl.DataFrame, recaptures: pl.DataFrame | None, traps: set[str], notes: list[str]
) -> pl.DataFrame:
    """A release with no site tests the trap that its release site serves: the one that recaptures most of its fish."""
    unplaced = releases.filter(col("site").is_null())
    if unplaced.is_empty():
        return releases
    reached = _reached(unplaced, recaptures, traps)
    places = _places(unplaced, reached)
    served = _served(reached.join(places, on="release_id"))
    unserved = places.join(served, on="place", how="anti")["place"].unique().sort()
    guessed = [(place, trap) for place in unserved for trap in _guess(place, served, traps)]
    served = pl.concat([served, pl.DataFrame(guessed, served.schema, orient="row")])
    tested = places.join(served, on="place").select(KEY)
    lost = unplaced.join(tested, on="release_id", how="anti", maintain_order="left")
    if (nowhere := lost.filter(col("release_site").str.contains(NO_PLACE))).height:
        names = listed(nowhere["release_id"])
        notes.append(f"These releases have no release site and no recaptures, and are set aside: {names}.")
    if (lost := lost.join(nowhere, on="release_id", how="anti", maintain_order="left")).height:
        cause, remedy = "nothing says which trap this release tested", "Give it a site, as named in the catch."
        raise BadInput(
            *(Problem(file, cause, remedy, row, "site") for file, row in lost["_file", "_row"].head(MOST_NAMED).rows())
        )
    placed = unplaced.drop("site").join(tested, on="release_id").sort("_file", "_row", "site")
    notes.append(
        f"{unplaced.height} releases name no trap, and are taken to test {', '.join(placed['site'].unique().sort())}."
    )
    return pl.concat([releases.drop_nulls("site"), placed.select(releases.columns)])


def _reached(releases: pl.DataFrame, recaptures: pl.DataFrame | None, traps: set[str]) -> pl.DataFrame:
    if recaptures is None:
        return pl.DataFrame(schema=dict.fromkeys(KEY, pl.String) | {"count": pl.Int64})
    own = recaptures.filter(col("site").is_in(list(traps))).join(releases, on="release_id", how="semi")
    return own.group_by(KEY).agg(col("count").sum())


def _places(releases: pl.DataFrame, reached: pl.DataFrame) -> pl.DataFrame:
    """Releases with no release site are grouped by the trap that caught most of their fish."""
    best = reached.sort("count", "site", descending=[True, False]).unique("release_id", keep="first")
    both = releases.select("release_id", "release_site").join(best, on="release_id", how="left")
    named = col("release_site")
    return both.select("release_id", place=pl.coalesce(named, "site", pl.lit("")), named=named.is_not_null()).unique()


def _served(reached: pl.DataFrame) -> pl.DataFrame:
    """Each place's main trap; and any that stands beside it, and has no release site of its own."""
    pairs = reached.group_by("place", "site").agg(col("count").sum(), col("named").any(), releases=pl.len())
    pairs = pairs.with_columns(main=col("count") == col("count").max().over("place"))
    has_its_own = (col("main") & col("named")).any().over("site")
    regular = col("releases") >= SIDE_BY_SIDE * col("releases").max().over("place")
    no_stray = (col("releases") > 1) | (col("count") > 1)
    return pairs.filter(col("main") | (regular & no_stray & ~has_its_own)).select("place", "site")


def _guess(place: str, served: pl.DataFrame, traps: set[str]) -> list[str]:
    """For a place none of whose fish came back: the trap in its name, or all the traps if they stand together."""
    if re.search(NO_PLACE, place):
        return []
    if named := [trap for trap in traps if trap in place]:
        return [max(named, key=len)]
    together = served.height > 0 and served.height == served["place"].n_unique() * len(traps)
    return sorted(traps) if len(traps) == 1 or together else []


def without_strays(
    recaptures: pl.DataFrame, releases: pl.DataFrame, placed: pl.DataFrame, traps: set[str], notes: list[str]
) -> pl.DataFrame:
    """Without the fish of a release that named no trap, caught at one that it was not taken to test."""
    inferred = releases.filter(col("site").is_null())
    elsewhere = recaptures.filter(col("site").is_in(list(traps))).join(inferred, on="release_id", how="semi")
    strays = elsewhere.join(placed, on=KEY, how="anti")
    if strays.height:
        notes.append(
            f"{strays['count'].sum()} strays were recaptured at another trap than their release's, and are not counted."
        )
    return recaptures.join(strays, on=KEY, how="anti", maintain_order="left")

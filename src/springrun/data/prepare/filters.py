"""Which of the fish in a catch table count: the wanted species and runs, unmarked, and young of the year."""

import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches

import polars as pl

from springrun.config.inputs import DailyFilters
from springrun.data.calendar import week_column
from springrun.data.prepare.lengths import with_cutoffs
from springrun.data.problems import PARTLY_CLIPPED, Problem
from springrun.data.schemas import WEEK_KEY, WHICH_FISH

col = pl.col
NAMES = {  # a pattern for the common and scientific names, and the codes in use
    "chinook": (
        r"\bchinook|tshawytscha|\bking salmon|\bquinnat|^(spring|fall|late fall|winter)( run)?$",
        "king chn chin chk chnk ck cs chs chf chns chnf chnw chnl chnlf chnt onts onctsh 161980 "
        "scs fcs wcs lfcs srcs frcs wrcs lfrcs",
    ),
    "steelhead": (r"steelhead|rainbow trout|mykiss", "sth sthd stl sh rbt omy onmy 161989"),
    "coho": (r"\bcoho|kisutch|silver salmon", "co coh onki 161977"),
}
OTHER_SPECIES, CLIPPED, MARKED, OTHER_RUN, YEARLING = (
    "other species",
    "clipped",
    "marked or recaptured",
    "other runs",
    "yearlings",
)
ADULT = "adults"
NO_RELEASE = ("0", "255", "none", "no", "not applicable")  # CAMP databases write 0 or 255 for an unmarked fish
NO_RUN = ("not recorded", "unknown", "mixed")
NEARLY_ALL = 0.9  # of the fish
USUAL_CLIP_RATE = 0.25  # of California's fall-run hatchery fish
MATERIAL = 0.05  # of the fish that count


def is_species(name: str, wanted: str) -> bool:
    words, wanted = _words(name), _words(wanted)
    if re.match(r"(non|not|no|other than)\b|non(?=chinook)", words):
        return False
    family = next((own for own in NAMES.values() if _matches(wanted, *own)), None)
    return words == wanted or (family is not None and _matches(words, *family))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def _matches(words: str, pattern: str, codes: str) -> bool:
    return bool(re.search(pattern, words)) or words.replace(" ", "") in codes.split()


def of_species(fish: pl.DataFrame, wanted: list[str]) -> pl.Expr:
    """True too for a fish whose species is not given."""
    names = [name for name in fish["species"].drop_nulls().unique() if any(is_species(name, own) for own in wanted)]
    return col("species").is_in(names).fill_null(True)


def _is_tally(fish: pl.DataFrame) -> pl.Expr:
    """Fish that were counted but not looked at: they have no length and no run."""
    if not {"fork_length_mm", "date"} <= set(fish.columns):
        return pl.lit(False)
    return col("run").is_in(NO_RUN).fill_null(True) & ~(col("fork_length_mm") > 0).fill_null(False)


def _run_share(fish: pl.DataFrame, runs: list[str] | None) -> pl.Expr:
    """How much of a tally is of the wanted runs: as its visit's fish with a run are, or its day's, or its week's."""
    if runs is None or "date" not in fish.columns:
        return pl.lit(1.0)
    called = col("removed_as").is_in([OTHER_RUN]).fill_null(True) & ~col("run").is_in(NO_RUN).fill_null(True)
    weight, wanted = col("count") * called, col("run").is_in(runs).fill_null(False)
    day, week = col("date"), col("date").dt.truncate("1w")
    periods = [[day], [week]]
    if "visit_id" in fish.columns:
        periods.insert(0, [day, col("visit_id")])
    shares = [((weight * wanted).sum() / weight.sum()).over("site", *period).fill_nan(None) for period in periods]
    return pl.when(_is_tally(fish) & ~wanted).then(pl.coalesce(*shares, 0.0)).otherwise(1.0)


def _removed_as(fish: pl.DataFrame, filters: DailyFilters, yearlings_count: bool) -> pl.Expr:
    clipped = pl.any_horizontal(
        "adipose_clipped", col("adipose_fin") == "clipped", col("fish_origin") == "hatchery", col("mark") == "adipose"
    )
    exempt = col("stream").is_in(filters.keep_clipped_in).fill_null(False) | col("site").is_in(filters.keep_clipped_in)
    marked = pl.any_horizontal("recapture", col("mark") == "other", ~col("release_id").is_in(NO_RELEASE))
    reasons = {
        OTHER_SPECIES: ~of_species(fish, filters.species),
        ADULT: col("life_stage") == "adult",
        CLIPPED: clipped & ~exempt & filters.drop_clipped,
        MARKED: marked & filters.drop_marked,
        OTHER_RUN: ~col("run").is_in(filters.runs or []).fill_null(False)
        & (filters.runs is not None)
        & ~_is_tally(fish),
        YEARLING: (col("life_stage") == "yearling") & filters.drop_yearlings & (not yearlings_count),
    }
    return pl.coalesce(pl.when(applies).then(pl.lit(reason)) for reason, applies in reasons.items())


def sort_fish(
    fish: pl.DataFrame, cutoffs: pl.DataFrame | None, filters: DailyFilters, yearlings_count: bool = False
) -> pl.DataFrame:
    """For rows of catch with their stream. Adds `removed_as`, and `kept`: how many of the row's fish count.

    `yearlings_count` is for a stock that leaves as yearlings, whose label is then no reason to drop a fish.
    """
    fish = pl.concat(
        [fish, pl.DataFrame(schema={column.name: column.dtype for column in WHICH_FISH})], how="diagonal_relaxed"
    )
    fish = fish.with_columns(removed_as=_removed_as(fish, filters, yearlings_count))
    fish, yearling = fish.with_columns(of_the_run=_run_share(fish, filters.runs)), pl.lit(0.0)
    if filters.drop_yearlings and cutoffs is not None:
        fish, yearling = with_cutoffs(fish, cutoffs), _yearling_share(filters)
    fish = fish.with_columns(
        yearling=pl.when(col("removed_as").is_null()).then(yearling * col("of_the_run")).otherwise(0.0)
    )
    fish = fish.with_columns(kept=col("count") * col("removed_as").is_null() * (col("of_the_run") - col("yearling")))
    return _without_unclipped_hatchery_fish(fish, filters)


def _without_unclipped_hatchery_fish(fish: pl.DataFrame, filters: DailyFilters) -> pl.DataFrame:
    """Each clipped fish stands for 1 / clip_rate - 1 unclipped ones. They come off its week's fish, which add up better
    than a day's do. Adds `unclipped`: how many of the row's fish that takes.
    """
    if filters.clip_rate in (None, 1):
        return fish.with_columns(unclipped=0.0)
    week = (col("date").dt.year(), week_column(col("date"))) if "date" in fish.columns else ("run_year", "week")
    of_a_wanted_run = col("run").is_in([*filters.runs, *NO_RUN]).fill_null(True) if filters.runs else pl.lit(True)
    clipped = (col("count") * ((col("removed_as") == CLIPPED) & of_a_wanted_run)).sum()
    share = (clipped * (1 / filters.clip_rate - 1) / col("kept").sum()).fill_nan(0).clip(upper_bound=1)
    fish = fish.with_columns(unclipped=col("kept") * share.over("site", *week))
    return fish.with_columns(col("kept") - col("unclipped"))


def _yearling_share(filters: DailyFilters) -> pl.Expr:
    """An unmeasured fish follows the measured fish of its day and run, or else of its day."""
    measured = (col("fork_length_mm") > 0).fill_null(False)
    run_qualifies = col("run").is_in(filters.yearling_runs).fill_null(True)
    too_long = (col("fork_length_mm") > col("cutoff_mm")).fill_null(False)
    own = (too_long & run_qualifies).cast(pl.Float64)
    if filters.unmeasured == "keep":
        return own
    weight = col("count") * (measured & col("removed_as").is_null())
    shares = [
        ((weight * own).sum() / weight.sum()).over("site", "date", *more).fill_nan(None) for more in (["run"], [])
    ]
    return pl.when(measured).then(own).otherwise(pl.coalesce(*shares, 0.0) * run_qualifies)


def describe(fish: pl.DataFrame, what: str) -> list[str]:
    """How many fish each filter removed."""
    # Each filter below copies its columns, and a catch may have a million rows.
    fish = fish.select("species", "run", "count", "kept", "removed_as", "of_the_run", "yearling", "unclipped")
    removed = dict(fish.group_by("removed_as").agg(col("count").sum()).iter_rows())
    if (
        tallied := fish.filter(col("removed_as").is_null())
        .select((col("count") * (1 - col("of_the_run"))).sum())
        .item()
    ):
        removed[OTHER_RUN] = removed.get(OTHER_RUN, 0) + round(tallied)
    kept, yearlings = fish.select(col("kept").sum(), (col("count") * col("yearling")).sum()).row(0)
    yearlings += removed.get(YEARLING, 0)
    others = "".join(
        f", {removed[reason]:,} as {reason}"
        for reason in (OTHER_SPECIES, ADULT, MARKED, OTHER_RUN)
        if reason in removed
    )
    notes = [
        f"{what} holds {fish['count'].sum():,} fish: {kept:,.0f} kept, {removed.get(CLIPPED, 0):,} dropped as clipped"
        f"{others} and {yearlings:,.0f} as yearlings. {fish['count'].null_count():,} rows have no count."
    ]
    if unclipped := fish["unclipped"].sum():
        notes.append(f"By dataset.daily.clip_rate, {unclipped:,.0f} unclipped fish are dropped as the hatchery's too.")
    if OTHER_SPECIES in removed:
        species = _tally(fish.filter(removed_as=OTHER_SPECIES), "species", "count")
        notes.append(f"The other species are: {species}. dataset.daily.species chooses which count.")
    if (counted := fish.filter(col("kept") > 0))["run"].n_unique() > 1:
        notes.append(
            f"The fish kept are of these field runs: {_tally(counted, 'run', 'kept')}. "
            "dataset.daily.runs keeps only some."
        )
    return notes


def _tally(fish: pl.DataFrame, by: str, counts: str, most: int = 12) -> str:
    totals = (
        fish.group_by(col(by).fill_null("not given"))
        .agg(col(counts).sum().round())
        .sort(counts, by, descending=[True, False])
    )
    listed = ", ".join(f"{name} {count:,.0f}" for name, count in totals.head(most).iter_rows())
    return listed + (f", and {totals.height - most} more" if totals.height > most else "")


def doubts(fish: pl.DataFrame, filters: DailyFilters) -> Iterator[Problem]:
    caught = fish.select("_file", "_row", "species", "run", "count", "kept", "removed_as").filter(col("count") > 0)
    named, others = caught.drop_nulls("species"), caught.filter(removed_as=OTHER_SPECIES)
    if others.height and others.height == named.height:
        cause = f"no fish is {' or '.join(filters.species)}; the species are {_tally(others, 'species', 'count')}"
        yield _at(others, cause, "Name yours, as with dataset.daily.species=[NAME].", "species", warning=False)
    wanted = {*filters.species, *named.filter(of_species(named, filters.species))["species"].unique()}
    for name in sorted(others["species"].unique()):
        if near := get_close_matches(name, [own for own in wanted if len(own) > 4], n=1, cutoff=0.85):
            yield _at(
                others.filter(species=name),
                f"'{name}' is dropped as another species",
                f"Did you mean '{near[0]}'?",
                "species",
            )
    if named.height and (unnamed := caught.filter(col("species").is_null())).height:
        yield _at(unnamed, f"{unnamed['count'].sum():,} fish have no species, and are counted", "Name them.", "species")
    yield from _of_the_filters(
        caught.filter(~col("removed_as").is_in([OTHER_SPECIES, ADULT]).fill_null(False)), filters
    )


def _of_the_filters(fish: pl.DataFrame, filters: DailyFilters) -> Iterator[Problem]:
    """For the young of the wanted species. A filter that keeps none of them, or nearly none, is more likely a slip."""
    every, kept = int(fish["count"].sum()), float(fish["kept"].sum())
    old, clipped, marked = (fish.filter(removed_as=reason) for reason in (YEARLING, CLIPPED, MARKED))
    if_marked_later = "If these were marked after their capture, set dataset.daily.drop_marked=false."
    if old.height and int(old["count"].sum()) > NEARLY_ALL * (kept + int(old["count"].sum())):
        remedy = "If this stock leaves as yearlings, set season.years_since_spawning=2."
        yield _at(old, "nearly every fish is a yearling, and yearlings are not counted", remedy, "life_stage", False)
    elif every and not kept and filters.runs and not fish["run"].is_in(filters.runs).any():
        cause = f"no fish is of the run {' or '.join(filters.runs)}; the runs are {_tally(fish, 'run', 'count')}"
        yield _at(fish, cause, "Name yours in dataset.daily.runs.", "run", warning=False)
    elif every and not kept:
        reasons = _tally(fish.with_columns(col("removed_as").fill_null(YEARLING)), "removed_as", "count")
        remedy = if_marked_later if marked.height else "dataset.daily has the filters."
        yield _at(fish, f"every fish is dropped: {reasons}", remedy, None, warning=False)
    elif int(marked["count"].sum()) > every / 2:
        yield _at(marked, "most fish are dropped as marked or recaptured", if_marked_later, None)
    if kept and filters.clip_rate is None and int(clipped["count"].sum()) * (1 / USUAL_CLIP_RATE - 1) > MATERIAL * kept:
        cause = f"{clipped['count'].sum():,} clipped fish are dropped, but any unclipped hatchery fish count as wild"
        remedy = "Set dataset.daily.clip_rate to the share that the hatchery clips: often 0.25, and 1 if it clips all."
        yield replace(_at(clipped, cause, remedy, None), caution=PARTLY_CLIPPED)


def _at(rows: pl.DataFrame, cause: str, remedy: str, column: str | None, warning: bool = True) -> Problem:
    return Problem(rows["_file"][0], cause, remedy, rows["_row"][0], column, warning=warning)


def merge_weeks(fish: pl.DataFrame) -> pl.DataFrame:
    """Weekly catch that was split by kind of fish, as one row a week. Rows of one kind stay apart, to be reported."""
    kinds = [column.name for column in WHICH_FISH]
    numbered = fish.with_columns(repeat=pl.int_range(pl.len()).over(*WEEK_KEY, *kinds))
    return numbered.group_by(*WEEK_KEY, "repeat", maintain_order=True).agg(
        pl.exclude(*WEEK_KEY, "repeat", "count", "mean_fork_length_mm").drop_nulls().first(),
        col("mean_fork_length_mm").filter(col("kept") > 0).first(),
        count=pl.when(col("count").count() > 0).then(col("kept").sum().round().cast(pl.Int64)),
    )

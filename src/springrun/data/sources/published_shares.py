"""The published genotypes and catch lengths, from which the spring-run share is estimated."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from springrun.config.inputs import DailyFilters
from springrun.data.calendar import Season, week_column
from springrun.data.prepare.daily import kept_by_length
from springrun.data.prepare.filters import sort_fish
from springrun.data.prepare.lengths import weekly_lengths, without_yearlings
from springrun.data.schemas import GENETIC_RUNS
from springrun.data.sources.r_files import read_daily_catch, read_r

col = pl.col
SEASON = Season(45, 22)
DELTA_ENTRY = "delta entry"  # a station with no trap of ours; it only informs the fit
STATIONS = {
    "BTC": "ubc",
    "CLR": "lcc",
    "BUT": "okie dam",
    "DER": "deer creek",
    "MIL": "mill creek",
    "YUR": "hallwood",
    "TIS": "tisdale",
    "KNL": "knights landing",
    "F61": "eye riffle",
    "F17": "lower feather river",
    "DEL": DELTA_ENTRY,
}
PUBLISHERS_FILTERS = DailyFilters(
    drop_clipped=True,
    keep_clipped_in=["butte creek"],
    drop_yearlings=True,
    unmeasured="keep",
    clip_rate=1.0,
    yearling_runs=["spring", "unknown", "not recorded", "mixed"],
)


def read_cutoffs(files: Mapping[str, Path]) -> pl.DataFrame:
    return read_r(files["yearling_cutoffs"]).select("stream", col("month", "day").cast(pl.Int64), cutoff_mm="cutoff")


def read_share_tables(files: Mapping[str, Path], store: Path, notes: list[str]) -> dict[str, pl.DataFrame]:
    cutoffs = read_cutoffs(files)
    daily = read_daily_catch(files["daily_catch"], store)
    sites = daily.select("site", "stream").unique()
    feather = pl.DataFrame({"site": [STATIONS["F17"]], "stream": "feather river"})  # the daily catch lacks this trap
    kept = kept_by_length(sort_fish(daily, cutoffs, PUBLISHERS_FILTERS))
    return {
        "genetics": _genetics(files["genetics"], pl.concat([sites, feather]).unique("site"), cutoffs, notes),
        "lengths": weekly_lengths(kept, SEASON).filter(col("week").is_in(SEASON.weeks)),
    }


def _genetics(path: Path, sites: pl.DataFrame, cutoffs: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    samples = pl.read_csv(path, null_values="NA", infer_schema=False, glob=False).select(
        site=col("sample_id").str.head(3).replace_strict(STATIONS, default=None),
        id_year=2000 + col("sample_id").str.slice(3, 2).cast(pl.Int64),
        date=col("datetime_collected").str.head(10).str.to_date(),
        fork_length_mm=col("fork_length_mm").cast(pl.Float64),
        run=col("final_run_designation").str.to_lowercase().replace_strict(GENETIC_RUNS, default=None),
    )
    if unplaced := samples.filter(col("site").is_null() | col("run").is_null()).height:
        notes.append(
            f"{unplaced:,} genotyped fish are of a station or a run that springrun does not know, and are left out."
        )
        samples = samples.drop_nulls(["site", "run"])
    whole = samples.drop_nulls(["date", "fork_length_mm"])
    a_year_early = SEASON.run_year_column(col("date")) == col("id_year") - 1
    mended = whole.with_columns(
        mended=a_year_early, date=pl.when(a_year_early).then(col("date").dt.offset_by("1y")).otherwise("date")
    )
    in_season = mended.filter(week_column(col("date")).is_in(SEASON.weeks))
    kept, yearlings = without_yearlings(in_season, sites, cutoffs)
    notes.append(
        f"Of {samples.height:,} genotyped fish, {samples.height - whole.height} have no date or length, "
        f"{whole.height - in_season.height} are outside weeks 45-22 and {yearlings} are yearlings; those are left out. "
        f"{in_season['mended'].sum()} dates that are a year before their sample's id are mended."
    )
    return kept

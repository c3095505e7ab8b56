"""The publishers' files, turned into our tables."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from springrun.data.prepare.checks import check_tables
from springrun.data.reading.folder import Inputs
from springrun.data.reading.table import KM_PER_MILE
from springrun.data.schemas import BY_DAY, METHODS, WATER_YEARS, WEEK_KEY, complete
from springrun.data.sources.published_returns import read_returns
from springrun.data.sources.published_shares import read_cutoffs, read_share_tables
from springrun.data.sources.published_tags import read_tag_tables
from springrun.data.sources.published_trials import read_marked_fish, read_trials
from springrun.data.sources.r_files import read_r
from springrun.workspace import Workspace

col = pl.col
NAMES = {
    "ubc": "Battle Creek",
    "lbc": "Lower Battle Creek",
    "ucc": "Upper Clear Creek",
    "lcc": "Lower Clear Creek",
    "okie dam": "Butte Creek",
    "hallwood": "Yuba River",
}
LIFE_STAGES = {"spawning and incubation": "si_", "rearing": "rr_", "migration": "mi_"}
P2S_COVARIATES = {
    "gdd_std": "degree_days",
    "max_flow_std": "max_flow",
    "passage_index": "passage_index",
    "median_passage_timing_std": "passage_timing",
}
MAINSTEM = "sacramento river"
IGO_KM = 17.9
Files = Mapping[str, Path]


def read_published(files: Files, store: Path | None = None) -> Inputs:
    """`store` keeps the converted daily catch."""
    notes: list[str] = []
    tables = _report_tables(files, notes)
    if "genetics" in files:
        tables |= read_share_tables(files, store or Workspace.find().cache / "downloads", notes)
        tables |= read_tag_tables(files, tables["sites"], notes)
        tables["returns"] = read_returns(files["returns"], tables["adults"])
    tables = complete(tables)
    numbered = {
        name: frame.with_row_index("_row", 2).with_columns(_file=pl.lit(f"{name}.csv"))
        for name, frame in tables.items()
        if name not in ("genetics", "lengths", *BY_DAY)  # they cover stations that have no weekly catch
    }
    cutoffs = read_cutoffs(files) if "yearling_cutoffs" in files else None
    return Inputs(tables, list(files.values()), notes, check_tables(numbered), yearling_cutoffs=cutoffs)


def usable_seasons(files: Files) -> pl.DataFrame | None:
    """The sites and run years that the publishers accept, in either of their layouts. The reports' data have none."""
    if "model_years" in files:
        listed = read_r(files["model_years"]).filter(~col("exclude").any().over("site", "run_year"))
    elif "seasons" in files:
        listed = read_r(files["seasons"])
    else:
        return None
    return listed.select("site", col("run_year").cast(pl.Int64)).unique()


def _report_tables(files: Files, notes: list[str]) -> dict[str, pl.DataFrame]:
    tables = {
        "water_years": _water_years(files["water_years"]),
        "adults": _adults(files["adults"], notes),
        "covariates": _covariates(files, notes),
    }
    if "catch" in files:
        tables["catch"], tables["sites"] = _catch(files, notes)
        tables["trials"] = read_trials(files, notes).join(tables["sites"], on="site", how="semi")
        tables["marked_fish"] = read_marked_fish(files).join(tables["sites"], on="site", how="semi")
        tables["gauges"] = pl.concat([_gauge(files, "clear", IGO_KM), _gauge(files, "deer", None)], how="diagonal")
        tables["redds"] = _redds(files["redds"])
        tables["juvenile_passage"] = _juvenile_passage(files["juvenile_passage"])
    return tables


def _catch(files: Files, notes: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    raw = read_r(files["catch"]).filter(col("site") != "red bluff diversion dam")
    raw = raw.rename({"mean_fork_length": "mean_fork_length_mm"})
    if (usable := usable_seasons(files)) is not None:
        # This release scales flow by the trial weeks alone, so it is standardised by stream here instead.
        raw = _without_unusable(raw.cast({"run_year": pl.Int64}), usable, notes).drop("standardized_flow")
    else:
        raw = raw.rename({"average_stream_hours_fished": "mean_hours_fished"})
        notes.append("Red Bluff is left out, as in the reports.")
    if repeats := raw.filter(col("count").is_not_null()).select(pl.struct(WEEK_KEY).is_duplicated().sum()).item():
        notes.append(f"{repeats} rows of catch share a site and week; their counts are summed.")
    catch = raw.group_by(WEEK_KEY).agg(
        pl.when(col("count").count() > 0).then(col("count").sum()).alias("count"),
        pl.exclude(*WEEK_KEY, "count").first(),
    )
    sites = (
        raw.select("site", "stream")
        .unique()
        .with_columns(
            name=col("site").replace_strict(NAMES, default=col("site").str.to_titlecase()),
            mainstem=col("stream") == MAINSTEM,
        )
    )
    return catch, sites


def _without_unusable(catch: pl.DataFrame, usable: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """Seasons off the publishers' list keep only their flows, which their trials need.

    The newest season is too short to be on it while it is under way, and stays whole.
    """
    catch = catch.join(usable.with_columns(listed=True), on=["site", "run_year"], how="left", maintain_order="left")
    is_open = col("run_year") == col("run_year").filter(col("count").is_not_null()).max()
    catch = catch.with_columns(is_open=is_open)
    off = (
        catch.filter(col("listed").is_null() & col("count").is_not_null())
        .select("site", "run_year", "is_open")
        .unique()
    )
    left_out, kept = off.filter(~col("is_open")).height, off.filter("is_open").sort("site")
    notes.append(
        f"The catches of {left_out} site-years are left out: they are not on the publishers' list of usable seasons."
    )
    if kept.height:
        sites = ", ".join(kept["site"])
        notes.append(f"{kept['run_year'][0]} is the newest season, so it stays in at {sites}, though not on that list.")
    return catch.with_columns(pl.when(col("listed") | col("is_open")).then(col("count", "hours_fished")))


def _without_conflicts(frame: pl.DataFrame, key: list[str], what: str, notes: list[str]) -> pl.DataFrame:
    distinct = frame.unique(maintain_order=True)
    conflicts = distinct.filter(pl.struct(key).is_duplicated()).select(key).unique().sort(key)
    if conflicts.height:
        listed = "; ".join(" ".join(map(str, row)) for row in conflicts.iter_rows())
        notes.append(f"These {what} appear more than once with different values, and are left out: {listed}.")
    return distinct.join(conflicts, on=key, how="anti")


def _adults(path: Path, notes: list[str]) -> pl.DataFrame:
    raw = read_r(path).with_columns(method=col("data_type").replace_strict(METHODS, default=None))
    if other := raw["method"].null_count():
        notes.append(f"{other} adult counts are of hatchery broodstock, and are left out.")
    sd: pl.Expr = pl.lit(None, pl.Float64)
    if "confidence_level" in raw.columns:
        z = col("confidence_level").replace_strict({90.0: 1.645, 95.0: 1.96}, default=None)
        sd = ((col("upper_bound_estimate") - col("lower_bound_estimate")) / (2 * z)).round(2)
    adults = raw.drop_nulls("method").select("stream", col("year").cast(pl.Int64), "method", "count", sd=sd)
    return _without_conflicts(adults, ["stream", "year", "method"], "adult counts", notes)


def _covariates(files: Files, notes: list[str]) -> pl.DataFrame:
    key, parts = ["stream", "year", "covariate"], []
    if "covariates" in files:
        migrating = (col("stream") == MAINSTEM) & col("covariate_structure").str.starts_with("above_13")
        prefix = pl.when(migrating).then(pl.lit("mi_")).otherwise(col("lifestage").replace_strict(LIFE_STAGES))
        parts.append(read_r(files["covariates"]).with_columns(covariate=prefix + col("covariate_structure")))
    if "p2s_covariates" in files:
        wide = read_r(files["p2s_covariates"]).rename(P2S_COVARIATES, strict=False)
        names = [name for name in P2S_COVARIATES.values() if name in wide.columns]
        parts.append(wide.unpivot(names, index=["stream", "year"], variable_name="covariate").drop_nulls("value"))
    table = pl.concat(part.select(*key, "value").cast({"year": pl.Int64}) for part in parts)
    if infinite := table["value"].is_infinite().sum():
        notes.append(f"{infinite} published covariate values are infinite, and are treated as missing.")
    return _without_conflicts(table.filter(col("value").is_finite()), key, "covariates", notes)


def _water_years(path: Path) -> pl.DataFrame:
    valley = read_r(path).filter(col("Region") == "Sacramento Valley").drop_nulls("WYT")
    return valley.select(year="Water_year", type=col("WYT").str.to_lowercase().replace_strict(WATER_YEARS))


def _gauge(files: Files, creek: str, river_km: float | None) -> pl.DataFrame:
    names = {"mean_temp_degC": "temp_mean_c", "max_temp_degC": "temp_max_c"}
    temperature = read_r(files[f"{creek}_temp"]).rename(names, strict=False).drop_nulls("date")
    both = read_r(files[f"{creek}_flow"]).join(temperature, on="date", how="full", coalesce=True)
    return both.with_columns(
        col("date").cast(pl.Int32).cast(pl.Date), stream=pl.lit(f"{creek} creek"), river_km=pl.lit(river_km, pl.Float64)
    )


def _redds(path: Path) -> pl.DataFrame:
    surveys = pl.read_csv(path, null_values="NA", infer_schema=False, glob=False)
    above_trap = surveys.filter((col("species") == "Chinook") & (col("ucc_relate") == "above"))
    return (
        above_trap.sort("date", maintain_order=True)
        .unique("JPE_redd_id", keep="first")
        .select(
            stream=pl.lit("clear creek"),
            redd_id="JPE_redd_id",
            date=col("date").str.to_date(),
            river_km=(col("river_mile").cast(pl.Float64) * KM_PER_MILE).round(3),
        )
    )


def _juvenile_passage(path: Path) -> pl.DataFrame:
    """Table A.1: year, catch, lower, passage, upper, SE, adjusted, per redd, redds above, total redds, redds below."""
    from pypdf import PdfReader

    logging.getLogger("pypdf").setLevel(logging.ERROR)  # the file has harmless stray object references
    rows = []
    for year, rest in re.findall(r"^(\d{4})[ab]? ([\d, ]+)$", PdfReader(path).pages[8].extract_text(), re.MULTILINE):
        cells = [float(cell.replace(",", "")) for cell in rest.split()]
        lower, passage, upper = cells[1:4] if len(cells) == 10 else (None, cells[1], None)
        rows.append(("clear creek", int(year), passage, lower, upper, cells[-3]))
    return pl.DataFrame(rows, ["stream", "brood_year", "passage", "lower95", "upper95", "redds"], orient="row")

"""The input tables: their columns, types, limits and keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

Kind = Literal["name", "text", "id", "integer", "number", "date", "time", "flag", "mark"]
DTYPES: dict[Kind, type[pl.DataType]] = {
    "name": pl.String,
    "text": pl.String,
    "id": pl.String,  # a database's key, which is compared and never interpreted
    "integer": pl.Int64,
    "number": pl.Float64,
    "date": pl.Date,
    "time": pl.Datetime,
    "flag": pl.Boolean,
    "mark": pl.Boolean,  # a flag that crews also write in words, such as "clipped" or "unknown"
}
Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    optional: bool = False  # the column may be absent
    blank: bool = False  # its cells may be empty
    low: float | None = None
    high: float | None = None
    choices: Mapping[str, str] | None = None  # accepted spelling -> stored value
    aliases: tuple[str, ...] = ()  # other headers for it, best first

    @property
    def dtype(self) -> type[pl.DataType]:
        return DTYPES[self.kind]


@dataclass(frozen=True)
class Placeholder:
    """A row that holds its place and no more: each of these columns is empty, or zero if that is allowed."""

    columns: tuple[str, ...]
    meaning: str
    zero: bool = False


@dataclass(frozen=True)
class Schema:
    name: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    placeholder: "Placeholder | None" = None

    @property
    def dtypes(self) -> dict[str, type[pl.DataType]]:
        return {column.name: column.dtype for column in self.columns}

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.dtypes)

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Exactly this table's columns and types, with absent optional columns empty."""
        absent = {column.name for column in self.columns if column.optional} - set(frame.columns)
        return frame.select(
            (pl.lit(None) if name in absent else pl.col(name)).cast(dtype).alias(name)
            for name, dtype in self.dtypes.items()
        ).head(frame.height)


def _optional(column: Column) -> Column:
    return replace(column, optional=True, blank=True)


def _amount(name: str, *aliases: str, high: float = 1e12) -> Column:
    return Column(name, "number", low=0, high=high, aliases=aliases)


def _fish(name: str, *aliases: str) -> Column:
    return Column(name, "integer", low=0, high=1e9, aliases=aliases)


def _year(name: str) -> Column:
    return Column(name, "integer", low=1850, high=2200)


def _spellings(**stored: Iterable[str]) -> dict[str, str]:
    return {spelling: value for value, others in stored.items() for spelling in (value.lower(), *others)}


METHODS = _spellings(
    redd=["redds", "redd_count"], passage=["upstream_estimate"], holding=["holding_count"], carcass=["carcass_estimate"]
)
WATER_YEARS = _spellings(C=["critical"], D=["dry"], BN=["below normal"], AN=["above normal"], W=["wet"])
GENETIC_RUNS = _spellings(
    **{
        run: [f"{run} run", f"{run}-run", *others]
        for run, others in {
            "spring": ["sr"],
            "fall": ["fr"],
            "late fall": ["late-fall", "late-fall run", "lfr"],
            "fall or late fall": ["fall/late fall", "fall/late-fall"],
            "winter": ["wr"],
            "heterozygote": ["greb1l heterozygote"],
            "other": ["not spring"],
        }.items()
    }
)
ORIGINS = _spellings(
    natural=["wild", "w", "n", "natural origin"],
    hatchery=["h", "hatchery origin"],
    mixed=[],
    unknown=["not recorded", "u", "unk", "not applicable", "not applicable (n/a)"],
)

SITE, STREAM, DATE = Column("site", "name"), Column("stream", "name"), Column("date", "date")
SITE_WEEK = (SITE, _year("run_year"), Column("week", "integer", low=1, high=53))
WEEK_KEY = ("site", "run_year", "week")
RIVER_KM = _optional(_amount("river_km"))
FORK_LENGTH = Column("fork_length_mm", "number", low=15, high=400, aliases=("fork_length", "fl", "fl_mm"))
ROUTE, DISTANCE = Column("route", "name"), Column("distance_km", "number", low=0.1, high=5000)
NO_TRIAL = Placeholder(("released", "recaptured"), "no fish were released, so there was no trial", zero=True)
MONTH = Column("month", "integer", low=1, high=12)
SOURCE = _optional(Column("source", "text"))  # who published the week
RELEASED_FISH = (
    _optional(_amount("fork_length_mm", "fork_length", "mean_fl_released", "median_fork_length_released")),
    _optional(
        Column("origin", "name", choices=ORIGINS, aliases=("release_origin", "marked_fish_origin", "origin_released"))
    ),
)


def _tables(*schemas: Schema) -> dict[str, Schema]:
    return {schema.name: schema for schema in schemas}


PREPARED = _tables(
    Schema(
        "catch",
        WEEK_KEY,
        (
            *SITE_WEEK,
            replace(_fish("count"), blank=True),
            _optional(_amount("hours_fished", "hours", "trap_hours", "effort_hours")),
            _optional(_amount("flow_cfs")),
            _optional(_amount("mean_hours_fished")),
            _optional(Column("standardized_flow", "number")),
            _optional(_amount("mean_fork_length_mm", "mean_fork_length")),
            SOURCE,
        ),
    ),
    Schema(
        "trials",
        WEEK_KEY,
        (
            *SITE_WEEK,
            replace(_fish("released"), low=1),
            replace(_fish("recaptured"), blank=True),
            *RELEASED_FISH,
            SOURCE,
        ),
        NO_TRIAL,
    ),
    Schema(
        "sites", ("site",), (SITE, STREAM, _optional(Column("name", "text")), _optional(Column("mainstem", "flag")))
    ),
    Schema("spring_run", WEEK_KEY, (*SITE_WEEK, _amount("mean", high=1), _amount("sd", high=0.5))),
    Schema(
        "outmigrants",
        ("site", "brood_year"),
        (SITE, _year("brood_year"), _amount("mean"), _amount("cv", high=5)),
        Placeholder(("mean",), "the outmigrants are not known yet"),
    ),
    Schema(
        "adults",
        ("stream", "year", "method"),
        (
            STREAM,
            _year("year"),
            Column("method", "name", choices=METHODS),
            replace(_amount("count"), blank=True),
            _optional(_amount("sd")),
        ),
    ),
    Schema(
        "covariates",
        ("stream", "year", "covariate"),
        (STREAM, _year("year"), Column("covariate", "name"), Column("value", "number", blank=True)),
    ),
    Schema("water_years", ("year",), (_year("year"), Column("type", "name", choices=WATER_YEARS))),
    Schema(
        "gauges",
        ("stream", "date", "river_km"),
        (
            STREAM,
            DATE,
            RIVER_KM,
            *(_optional(Column(name, "number")) for name in ("flow_cfs", "temp_mean_c", "temp_max_c")),
        ),
    ),
    Schema("redds", ("stream", "redd_id", "date"), (STREAM, Column("redd_id", "text"), DATE, RIVER_KM)),
    Schema(
        "juvenile_passage",
        ("stream", "brood_year"),
        (
            STREAM,
            _year("brood_year"),
            _amount("passage"),
            *(_optional(_amount(name)) for name in ("lower95", "upper95", "redds", "eggs_per_redd")),
        ),
    ),
    Schema("survival", ("site",), (SITE, _amount("mean", high=1), _amount("sd", high=0.5))),
    Schema("genetics", (), (SITE, DATE, FORK_LENGTH, Column("run", "name", choices=GENETIC_RUNS))),
    Schema("lengths", (*WEEK_KEY, "fork_length_mm"), (*SITE_WEEK, FORK_LENGTH, _amount("count"))),
    Schema(
        "tags",
        (),
        (
            ROUTE,
            Column("study", "name"),
            Column("release_site", "name"),
            DATE,
            FORK_LENGTH,
            DISTANCE,
            Column("heard_at_entry", "flag"),
            Column("heard_later", "flag"),
            _optional(Column("travel_days", "number", low=0.01, high=365)),
        ),
    ),
    Schema(
        "routes",
        ("site",),
        (SITE, ROUTE, DISTANCE, _optional(Column("caution", "text")), _optional(Column("like_route", "name"))),
    ),
    Schema("returns", ("stream", "year"), (STREAM, _year("year"), replace(_amount("count"), blank=True))),
    Schema(
        "river_flows", ("year", "month"), (_year("year"), MONTH, Column("peak_flow_cfs", "number", low=1, high=1e7))
    ),
)


def _headers(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# The columns that say which of the fish caught count. data/prepare/filters.py reads them.
SPECIES = Column(
    "species",
    "name",
    aliases=_headers(
        "common_name species_common_name species_name species_code species_id fish_species "
        "spp sp taxon scientific_name taxon_id"
    ),
)
RELEASE_ID = Column("release_id", "name", aliases=_headers("trial_id release_no release_number"))
WHICH_FISH = tuple(
    _optional(column)
    for column in (
        SPECIES,
        Column(
            "adipose_clipped",
            "mark",
            aliases=_headers(
                "adipose_clip adipose_fin_clip adipose_fin_clipped ad_clip ad_clipped ad_fin_clip ad_mark "
                "is_clipped clipped clip clip_status fin_clip ad hatchery"
            ),
        ),
        Column(
            "adipose_fin",
            "name",
            choices=_spellings(
                clipped=["absent", "ad", "clip", "ad clip"], intact=["present", "unclipped"], unknown=["not recorded"]
            ),
            aliases=_headers("adipose ad_fin adipose_status"),
        ),
        Column("fish_origin", "name", choices=ORIGINS, aliases=("origin",)),
        Column(
            "recapture",
            "mark",
            aliases=_headers(
                "recaptured recap recaps recaptures is_recapture recap_flag marked is_marked capture_type"
            ),
        ),
        Column("mark", "name", aliases=_headers("mark_type marks mark_code mark_status existing_mark")),
        RELEASE_ID,
        Column(
            "run",
            "name",
            aliases=_headers(
                "at_capture_run capture_run final_run run_name run_type field_run lad_run run_designation race"
            ),
        ),
    )
)
TRAP = replace(
    SITE, aliases=_headers("site_name trap_site station station_name station_code trap trap_name location stream")
)
DAY = replace(
    DATE, aliases=_headers("visit_time trap_visit_time_end visit_date sample_date catch_date trap_date date_time")
)
FISH_COUNTED = replace(
    _fish(
        "count",
        *_headers("n catch fish fish_count n_fish number number_of_fish number_caught num_fish_caught total_catch"),
    ),
    blank=True,
)
RECORD_ID = _optional(Column("record_id", "id", aliases=_headers("catch_raw_id catch_row_id")))
AT_A_VISIT = (
    _optional(Column("cone", "name", aliases=_headers("sub_site_name subsite"))),
    _optional(Column("visit_id", "id", aliases=("trap_visit_id",))),
)
STATUS = _optional(
    Column(
        "status",
        "name",
        aliases=_headers(
            "trap_status trap_functioning trap_fishing trap_condition gear_status gear_condition fishing_status "
            "fishing fished is_fishing operating trap_operating trap_running trap_operation operation_status"
        ),
    )
)

# Crews' own records, from which catch and trials are built. Identical rows of daily catch are different fish.
DAILY = _tables(
    Schema(
        "daily_catch",
        (),
        (
            DAY,
            TRAP,
            FISH_COUNTED,
            _optional(STREAM),
            _optional(_amount("fork_length_mm", *_headers("fork_length fl fl_mm length length_mm"))),
            *WHICH_FISH,
            STATUS,
            _optional(Column("life_stage", "name")),
            RECORD_ID,
            *AT_A_VISIT,
            _optional(Column("interpolated", "mark", aliases=("interp",))),
        ),
    ),
    Schema(
        "visits",
        (),
        (
            Column("time", "time", aliases=(*DAY.aliases, "date")),
            TRAP,
            *AT_A_VISIT,
            _optional(Column("visit_type", "name")),
            _optional(Column("fish_processed", "name")),
            STATUS,
            _optional(Column("include", "mark", aliases=("include_catch",))),
            _optional(Column("started", "time", aliases=_headers("trap_visit_time_start start_time"))),
        ),
    ),
    Schema("trap_hours", (), (DAY, TRAP, _amount("hours_fished", "hours", "trap_hours"))),
    Schema(
        "releases",
        ("site", "release_id"),
        (
            RELEASE_ID,
            _optional(TRAP),
            replace(DATE, aliases=_headers("date_released release_date release_time")),
            replace(_fish("released", "number_released", "n_released"), low=1),
            *RELEASED_FISH,
            _optional(_fish("recaptured", "number_recaptured", "n_recaptured", "total_recaptured", "recaptures")),
            _optional(SPECIES),
            _optional(Column("include", "mark", aliases=("include_analysis", "include_in_analysis"))),
            _optional(Column("release_site", "name")),
            _optional(_amount("test_days")),
            _optional(Column("mark", "name", aliases=_headers("applied_mark_type mark_type"))),
        ),
        NO_TRIAL,
    ),
    Schema(
        "recaptures",
        (),
        (
            RELEASE_ID,
            _optional(TRAP),
            replace(
                FISH_COUNTED,
                aliases=(*_headers("recaptured total_recaptured number_recaptured"), *FISH_COUNTED.aliases),
            ),
            _optional(replace(DAY, aliases=("recapture_date", "date_recaptured", *DAY.aliases))),
            _optional(SPECIES),
            RECORD_ID,
        ),
    ),
    Schema("released_fish", (), (RELEASE_ID, replace(_amount("fork_length_mm", "fork_length"), blank=True))),
    Schema(
        "yearling_cutoffs",
        ("stream", "month", "day"),
        (
            STREAM,
            MONTH,
            Column("day", "integer", low=1, high=31),
            _amount("cutoff_mm", "cutoff"),
        ),
    ),
)
# What the data stage keeps of the daily records, for capture=delayed. No user gives these.
BY_DAY = _tables(
    Schema("catch_days", ("site", "date"), (TRAP, DATE, _amount("count"), _amount("hours_fished"))),
    Schema(
        "marked_fish",
        ("site", "release_id", "caught_on"),
        (
            TRAP,
            RELEASE_ID,
            DATE,
            _fish("released"),
            _optional(_amount("test_days")),
            Column("caught_on", "date", blank=True),
            _fish("recaptured"),
        ),
    ),
)
STORED = PREPARED | BY_DAY
SCHEMAS = PREPARED | DAILY
# A weekly file may split its catch by kind of fish too. The prepared table has only those that count.
AS_READ = SCHEMAS | _tables(replace(PREPARED["catch"], columns=(*PREPARED["catch"].columns, *WHICH_FISH, STATUS)))


def complete(tables: Tables) -> dict[str, pl.DataFrame]:
    """All the tables, typed and sorted. One that was not given is empty, and an unlisted site is its own stream.

    Args:
        tables: Frames by table name, with the columns of docs/inputs.md.

    Examples:
        >>> complete({"catch": catch, "trials": trials})
    """
    whole = {
        name: schema.conform(tables[name]) if name in tables else schema.empty() for name, schema in PREPARED.items()
    }
    named = pl.concat([whole[name].select("site") for name in ("catch", "trials", "outmigrants")]).unique()
    unlisted = named.join(whole["sites"], on="site", how="anti").with_columns(stream=pl.col("site"))
    whole["sites"] = pl.concat([whole["sites"], PREPARED["sites"].conform(unlisted)]).with_columns(
        pl.col("name").fill_null(pl.col("site")), pl.col("mainstem").fill_null(False)
    )
    whole |= {name: schema.conform(tables[name]) for name, schema in BY_DAY.items() if name in tables}
    return {name: frame.sort(STORED[name].key or frame.columns) for name, frame in whole.items()}

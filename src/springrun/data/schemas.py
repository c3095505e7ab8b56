"""The input tables: their columns, types, limits and keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from springrun import upgrade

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
    coded: bool = False  # conf/layouts/ says what each of its codes means; and gives every column's other headers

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
    keeps_further: bool = False  # any other column stays, since a model may name it as a covariate

    @property
    def dtypes(self) -> dict[str, type[pl.DataType]]:
        return {column.name: column.dtype for column in self.columns}

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.dtypes)

    def further(self, frame: pl.DataFrame) -> list[str]:
        """The columns of a `frame` that this table keeps beyond its own."""
        if not self.keeps_further:
            return []
        return [name for name in frame.columns if name not in self.dtypes and not name.startswith("_")]

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """This table's columns and types, with absent optional columns empty, and then any `further` ones."""
        absent = {column.name for column in self.columns if column.optional} - set(frame.columns)
        own = [
            (pl.lit(None) if name in absent else pl.col(name)).cast(dtype).alias(name)
            for name, dtype in self.dtypes.items()
        ]
        return frame.select(*own, *self.further(frame)).head(frame.height)


def _optional(column: Column) -> Column:
    return replace(column, optional=True, blank=True)


def _amount(name: str, high: float = 1e12) -> Column:
    return Column(name, "number", low=0, high=high)


def _fish(name: str) -> Column:
    return Column(name, "integer", low=0, high=1e9)


def _coded(name: str) -> Column:
    return _optional(Column(name, "name", coded=True))


def _year(name: str) -> Column:
    return Column(name, "integer", low=1850, high=2200)


def _spellings(**stored: Iterable[str]) -> dict[str, str]:
    return {spelling: value for value, others in stored.items() for spelling in (value.lower(), *others)}


METHODS = _spellings(
    redd=["redds", "redd_count"], passage=["upstream_estimate"], holding=["holding_count"], carcass=["carcass_estimate"]
)
WATER_YEARS = _spellings(C=["critical"], D=["dry"], BN=["below normal"], AN=["above normal"], W=["wet"])
YEAR_OF = _spellings(brood=["brood year", "brood_year"], run=["run year", "run_year", "water year", "water_year"])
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

SITE, STREAM, DATE = Column("site", "name"), Column("stream", "name"), Column("date", "date")
SITE_WEEK = (SITE, _year("run_year"), Column("week", "integer", low=1, high=53))
WEEK_KEY = ("site", "run_year", "week")
RIVER_KM = _optional(_amount("river_km"))
FORK_LENGTH = Column("fork_length_mm", "number", low=15, high=400)
ROUTE, DISTANCE = Column("route", "name"), Column("distance_km", "number", low=0.1, high=5000)
NO_TRIAL = Placeholder(("released", "recaptured"), "no fish were released, so there was no trial", zero=True)
MONTH = Column("month", "integer", low=1, high=12)
SOURCE = _optional(Column("source", "text"))  # who published the week
DOUBTS = _optional(Column("doubts", "text"))  # the cautions that its file's warnings put on the totals
RELEASED_FISH = (
    _optional(_amount("fork_length_mm")),
    _coded("origin"),
    _optional(Column("share_passing", "number", low=0.01, high=1)),  # of the marked fish, that pass the trap at all
    _optional(replace(_fish("passing_sample"), low=1)),  # the fish from which that share is known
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
            _optional(_amount("hours_fished")),
            _optional(_amount("flow_cfs")),
            _optional(_amount("mean_hours_fished")),
            _optional(Column("standardized_flow", "number")),
            _optional(_amount("mean_fork_length_mm")),
            SOURCE,
            _optional(_amount("days_fished", high=7)),
            DOUBTS,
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
            _optional(Column("weeks_late", "integer", low=0, high=26)),
            DOUBTS,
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
        (
            STREAM,
            _year("year"),
            Column("covariate", "name"),
            Column("value", "number", blank=True),
            _optional(Column("year_is", "name", choices=YEAR_OF)),
            _optional(Column("known_on", "date")),
        ),
    ),
    Schema(
        "week_covariates",
        (*WEEK_KEY, "covariate"),
        (
            *SITE_WEEK,
            Column("covariate", "name"),
            _optional(Column("value", "number")),
            _optional(Column("level", "name")),  # of a category, in place of a value
        ),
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
        keeps_further=True,
    ),
    Schema(
        "routes",
        ("site",),
        (SITE, ROUTE, DISTANCE, _optional(Column("caution", "text")), _optional(Column("like_route", "name"))),
    ),
    Schema("returns", ("stream", "year"), (STREAM, _year("year"), replace(_amount("count"), blank=True))),
    Schema(
        "river_flows",
        ("year", "month", "route"),
        (_year("year"), MONTH, Column("peak_flow_cfs", "number", blank=True, low=1, high=1e7), _optional(ROUTE)),
        keeps_further=True,
    ),
)

# The columns that say which of the fish caught count. data/prepare/filters.py reads them.
SPECIES, RELEASE_ID = _optional(Column("species", "name")), Column("release_id", "name")
WHICH_FISH = (
    SPECIES,
    _optional(Column("adipose_clipped", "mark")),
    _coded("adipose_fin"),
    _coded("fish_origin"),
    _optional(Column("recapture", "mark")),
    _coded("mark"),
    _optional(RELEASE_ID),
    _coded("run"),
    _coded("life_stage"),
)
FISH_COUNTED = replace(_fish("count"), blank=True)
RECORD_ID = _optional(Column("record_id", "id"))
AT_A_VISIT = (_optional(Column("cone", "name")), _optional(Column("visit_id", "id")))
STATUS, HALF_CONE = _coded("status"), _optional(Column("half_cone", "mark"))

# Crews' own records, from which the prepared tables are built. Identical rows of daily catch are different fish.
DAILY = _tables(
    Schema(
        "daily_catch",
        (),
        (
            DATE,
            SITE,
            FISH_COUNTED,
            _optional(STREAM),
            _optional(_amount("fork_length_mm")),
            *WHICH_FISH,
            STATUS,
            HALF_CONE,
            RECORD_ID,
            *AT_A_VISIT,
            _optional(Column("interpolated", "mark")),
        ),
    ),
    Schema(
        "visits",
        (),
        (
            Column("time", "time"),
            SITE,
            *AT_A_VISIT,
            _coded("visit_type"),
            _coded("fish_processed"),
            STATUS,
            HALF_CONE,
            _optional(Column("include", "mark")),
            _optional(Column("started", "time")),
        ),
    ),
    Schema("trap_hours", (), (DATE, SITE, _amount("hours_fished"), HALF_CONE)),
    Schema(
        "releases",
        ("site", "release_id"),
        (
            _optional(RELEASE_ID),
            _optional(SITE),
            DATE,
            replace(_fish("released"), low=1),
            *RELEASED_FISH,
            _optional(_fish("recaptured")),
            SPECIES,
            _optional(Column("include", "mark")),
            _optional(Column("release_site", "name")),
            _optional(_amount("test_days")),
            _optional(Column("mark", "name")),
        ),
        NO_TRIAL,
    ),
    Schema("recaptures", (), (RELEASE_ID, _optional(SITE), FISH_COUNTED, _optional(DATE), SPECIES, RECORD_ID)),
    Schema("released_fish", (), (RELEASE_ID, replace(_amount("fork_length_mm"), blank=True))),
    Schema(
        "stock_recruit",
        ("site", "brood_year"),
        (
            _year("brood_year"),
            replace(_amount("spawners"), blank=True),
            replace(_amount("outmigrants"), blank=True),
            _optional(SITE),
            _optional(_amount("cv", high=5)),
            _optional(Column("method", "name", choices=METHODS)),
        ),
    ),
    Schema(
        "yearling_cutoffs",
        ("stream", "month", "day"),
        (
            STREAM,
            MONTH,
            Column("day", "integer", low=1, high=31),
            _amount("cutoff_mm"),
        ),
    ),
)
# What the data stage keeps of the daily records, for capture=delayed. No user gives these.
BY_DAY = _tables(
    Schema("catch_days", ("site", "date"), (SITE, DATE, _amount("count"), _amount("hours_fished"))),
    Schema(
        "marked_fish",
        ("site", "release_id", "caught_on"),
        (
            SITE,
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


def with_new_columns(name: str, stored: pl.DataFrame) -> pl.DataFrame:
    """An earlier release's table lacks the newer optional columns, which count as empty."""
    if name not in STORED:
        return stored
    whole = upgrade.with_columns(stored, STORED[name].dtypes)
    return whole.select(*STORED[name].dtypes, pl.exclude(*STORED[name].dtypes))


def complete(tables: Tables) -> dict[str, pl.DataFrame]:
    """All the tables, typed and sorted. One that was not given is empty, and an unlisted site is its own stream."""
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

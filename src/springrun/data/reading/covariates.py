"""The further columns of a user's tables, kept so that a model can name them as covariates."""

import polars as pl

from springrun.data.reading.table import Reading
from springrun.data.schemas import PREPARED, WEEK_KEY

col = pl.col
WEEKLY = "week_covariates"


def with_further(table: str, reading: Reading) -> pl.DataFrame:
    """The rows that were read, with their further columns if this table keeps them."""
    if table in PREPARED and PREPARED[table].keeps_further:
        return reading.frame.with_columns(reading.further.get_columns())
    return reading.frame


def with_week_covariates(tables: dict[str, pl.DataFrame], readings: list[tuple[str, Reading]]) -> None:
    """Add the further columns of catch and trials to `week_covariates`, a row for each week and column.

    Where several give one week's value, week_covariates.csv wins, and then the trials.
    """
    parts = [tables[WEEKLY]] if WEEKLY in tables else []
    for wanted in ("trials", "catch"):
        for reading in [own for table, own in readings if table == wanted]:
            for column in reading.further:
                part = _by_week(reading.frame, column)
                for earlier in parts:
                    part = part.join(earlier, on=PREPARED[WEEKLY].key, how="anti", maintain_order="left")
                parts.append(part)
    if parts:
        tables[WEEKLY] = pl.concat(parts, how="diagonal")


def _by_week(rows: pl.DataFrame, column: pl.Series) -> pl.DataFrame:
    """A week may have a row for each kind of fish. Its numbers are then averaged, and its category must be one."""
    name = "value" if column.dtype.is_numeric() else "level"
    given = rows.select(*WEEK_KEY, "_file", "_row", column.alias(name)).drop_nulls()
    one_level = pl.when(col(name).n_unique() == 1).then(col(name).first())
    weeks = given.group_by(WEEK_KEY, maintain_order=True).agg(
        col("_file", "_row").first(), col(name).mean() if name == "value" else one_level
    )
    long = weeks.drop_nulls(name).with_columns(covariate=pl.lit(column.name))
    return PREPARED[WEEKLY].conform(long).with_columns(long["_file"], long["_row"])

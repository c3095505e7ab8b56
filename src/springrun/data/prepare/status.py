"""Whether a trap was fishing. conf/layouts/ turns each crew's words into these meanings."""

import polars as pl

from springrun.data.problems import Problem

col = pl.col
NOT_FISHING, STOPPED, HAMPERED = "not fishing", "stopped", "hampered"


def took_no_sample() -> pl.Expr:
    """For rows with no fish. A cone that was found stopped, with nothing in it, may never have turned."""
    return col("status").is_in([NOT_FISHING, STOPPED]).fill_null(False)


def without_idle_rows(catch: pl.DataFrame, problems: list[Problem], notes: list[str]) -> pl.DataFrame:
    """A zero from a trap that was not fishing is no count, and nor is one that its database filled in."""
    if (caught := catch.filter(col("count") > 0, status=NOT_FISHING)).height:
        cause = f"{caught.height} rows have fish though the trap was not fishing, and are counted"
        problems.append(
            Problem(
                caught["_file"][0], cause, "Correct the status or the count.", caught["_row"][0], "status", warning=True
            )
        )
    made_up = col("interpolated").fill_null(False) if "interpolated" in catch.columns else pl.lit(False)
    no_sample = made_up | (took_no_sample() & (col("count") == 0)).fill_null(False)
    if count := catch.filter(no_sample).height:
        notes.append(
            f"{count:,} rows of catch are from a trap that was not fishing or had stopped, or are interpolated, "
            "and are taken as not sampled."
        )
    return catch.with_columns(pl.when(~no_sample).then(col("count")))

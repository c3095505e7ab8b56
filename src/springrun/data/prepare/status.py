"""Whether a trap was fishing, from the words in which its crew says so."""

import polars as pl

from springrun.data.problems import Problem

col = pl.col
IDLE = (
    r"\b(not|no|non)[ -]?(fish(ing|ed)|in service|operat|sampl|set\b|running|deployed|trapping|in use)"
    r"|out of (service|water|operation)|\b(pulled|raised|removed|lifted|outage|offline|inactive|idle|closed)\b|cone up"
    r"|^(off|down|up|out|no|n|nf|f|false|0)$"
)
HAMPERED = r"stopped|not (functioning|normally|rotating|spinning)|partial|block|clog|jam|abnormal"
FISHING = r"fishing|fished|normal|function|running|operat|active|sampl|^(ok|good|set|on|in|yes|y|t|true|1)$"
UNSAID = r"^(not recorded|unknown|not applicable.*)$"


def is_idle() -> pl.Expr:
    return col("status").str.contains(IDLE).fill_null(False)


def unknown_statuses(rows: pl.DataFrame) -> list[Problem]:
    strange = rows.filter(~col("status").str.contains("|".join([IDLE, HAMPERED, FISHING, UNSAID])))
    if strange.is_empty():
        return []
    listed = ", ".join(strange["status"].unique(maintain_order=True).head(8))
    cause = f"these statuses are not understood, so the trap is taken as fishing: {listed[:200]}"
    return [
        Problem(
            strange["_file"][0],
            cause,
            'Write "not fishing" where it was not.',
            strange["_row"][0],
            "status",
            warning=True,
        )
    ]


def without_idle_rows(catch: pl.DataFrame, problems: list[Problem], notes: list[str]) -> pl.DataFrame:
    """A zero from a trap that was not fishing is no count, and nor is one that its database filled in."""
    problems += unknown_statuses(catch)
    if (caught := catch.filter(is_idle(), col("count") > 0)).height:
        cause = f"{caught.height} rows have fish though the trap was not fishing, and are counted"
        problems.append(
            Problem(
                caught["_file"][0], cause, "Correct the status or the count.", caught["_row"][0], "status", warning=True
            )
        )
    made_up = col("interpolated").fill_null(False) if "interpolated" in catch.columns else pl.lit(False)
    no_sample = made_up | (is_idle() & (col("count") == 0)).fill_null(False)
    if count := catch.filter(no_sample).height:
        notes.append(
            f"{count:,} rows of catch are from a trap that was not fishing, or are interpolated, "
            "and are taken as not sampled."
        )
    return catch.with_columns(pl.when(~no_sample).then(col("count")))

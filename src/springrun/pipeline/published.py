"""Our figures beside the five reports' own.

published.csv quotes the reports' tables (Korman and others; Stebbins and others; Provins). A row's `reason` is why
it may differ. A row with none must agree, and is unexplained if it does not.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from springrun.results.folder import StageFolder

col = pl.col
AGREES, EXPLAINED, UNEXPLAINED, UNCHECKED = (
    "agrees",
    "differs for a stated reason",
    "differs, unexplained",
    "cannot be checked",
)
REASONS = {
    "spring": "The report counts spring run by PLAD, which is not public; we use our genetic share, or all runs.",
    "deer_1995": "The data also hold Deer Creek 1995, which the report's Table 1 omits and its Table 4 counts.",
    "plad": "It needs the report's own spring-run proportions, which are not public.",
    "yuba": "The public data hold no Yuba carcass series.",
    "adults": "The public adult counts are not the series that the report counted.",
    "early": "The report's early-week errors do not follow from its text's recipe; the cause is unknown.",
    "peak_flow": "The authors' code took the whole season's peak flow, and we take the peak before February.",
    "loggers": "Only one gauge's temperatures are public, and our search finds better optima than the report's.",
    "optima": "The published parameters do not fit under the report's own Eq. 2, so only fit and ranking compare.",
    "conditional": "The report's LOO keeps each year's own effect, so it is unstable from run to run.",
    "years": "The report used other years than its Table 1 says, and does not list them.",
    "zero": "We drop the year with zero passage.",
    "mill": "With four years the posterior is all tail, and we bound sigma_p at 10.",
    "r2": "The report's R2 of fixed effects never uses the covariate; ours does.",
    "revised": "It lists gaps in surveys, which the public counts do not record.",
}


def compare_with_reports(folders: Mapping[str, StageFolder]) -> pl.DataFrame:
    @cache
    def table(stage: str, name: str) -> pl.DataFrame:
        return folders[stage].table(name) if name in folders[stage].manifest.tables else pl.DataFrame()

    def judge(row: dict[str, Any]) -> tuple[float | None, str, str | None]:
        if not row["file"]:
            return None, UNCHECKED, REASONS[row["reason"]]
        stage, name = row["file"].split("/")
        manifest = folders[stage].manifest if stage in folders else None
        needs = (
            "dataset=p2s_report" + " p2s.last_year=2017" * (row["table"] == "Table 3")
            if stage == "p2s"
            else "dataset=reports"
        )
        cut = manifest.config.get("p2s", {}).get("last_year") if manifest else None
        if not manifest or needs != f"dataset={manifest.dataset}" + f" p2s.last_year={cut}" * bool(cut):
            return None, UNCHECKED, f"It needs results of `springrun run {stage} {needs}`."
        frame = table(stage, name)
        where = dict(condition.split("=") for condition in row["where"].split(";"))
        if (
            not {*where, row["column"]} <= set(frame.columns)
            or not (
                found := frame.filter(col(k).cast(str) == v for k, v in where.items())[row["column"]].drop_nulls()
            ).len()
        ):
            return None, UNCHECKED, "These results do not include that model."
        ours = float(found[0])
        if abs(ours - row["published"]) <= row["tolerance"] + 1e-9:
            return ours, AGREES, None
        return (ours, EXPLAINED, REASONS[row["reason"]]) if row["reason"] else (ours, UNEXPLAINED, None)

    quoted = pl.read_csv(
        Path(__file__).with_suffix(".csv").read_bytes(),
        schema_overrides={"published": pl.Float64, "tolerance": pl.Float64},
    )
    judged = pl.DataFrame(
        [judge(row) for row in quoted.to_dicts()],
        {"ours": pl.Float64, "verdict": pl.String, "reason": pl.String},
        orient="row",
    )
    item = pl.format("{}: {}", col("where").str.replace_all(r"\w+=", "").str.replace_all(";", ", "), "column")
    return quoted.select("report", "table", "published", "tolerance", item=item).hstack(judged)


def summary(rows: pl.DataFrame) -> pl.DataFrame:
    counts = {verdict: (col("verdict") == verdict).sum() for verdict in (AGREES, EXPLAINED, UNEXPLAINED, UNCHECKED)}
    return rows.group_by("report", maintain_order=True).agg(**counts)

"""Our figures beside the five reports' own.

published.csv quotes the reports' tables (Korman and others; Stebbins and others; Provins). A row with no `reason` has
a pass mark, and must agree. Any other has its `gap` on record, which is ours less theirs, and must stay near it.
`python -m springrun.audit.published RESULTS...` records the gaps anew.
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from springrun.models.registry import stage_folders
from springrun.results.folder import StageFolder
from springrun.workspace import PACKAGE

col = pl.col
QUOTED = PACKAGE / "audit" / "published.csv"
AGREES, EXPLAINED, UNEXPLAINED, MOVED, UNCHECKED = VERDICTS = (
    "agrees",
    "differs for a stated reason",
    "differs, unexplained",
    "beyond its recorded gap",
    "cannot be checked",
)
GAP_LEEWAY = 1.25  # times the recorded gap, and then the tolerance, for another machine's Monte Carlo error
ROUNDING = 1e-9
# A figure that seeds alone move by more than its tolerance may stray this much further before it counts as moved.
RANGE_OVER_SEEDS = {"conditional": 6.5}  # the widest of Battle Creek's models, over five seeds


class Excuse(NamedTuple):
    """It explains this gap, and no other."""

    gap: float
    evidence: str


EXCUSES = {
    "deer_1995": Excuse(1, "The data also hold Deer Creek 1995, which the report's Table 1 omits and Table 4 counts."),
    "yuba_shares": Excuse(3, "The report had no spring-run shares for three of the Yuba's years, as its caption says."),
    "zero": Excuse(-1, "One of the report's years has zero passage, and so no conversion rate. We drop it."),
}
SUSPECTS = {  # a suspicion excuses nothing; only a row's `cause` does
    "spring": "The report's spring-run shares are not public, and ours may differ.",
    "extremes": "One season decides a site's least or greatest CV, and a few draws may decide that season's.",
    "adults": "The public adult counts may not be the series that the report counted.",
    "early": "Ours grow to about the report's size if the fish so far are taken from nine weeks later.",
    "peak_flow": "The report may take the whole season's peak flow, and we take the peak before February.",
    "loggers": "Only one gauge's temperatures are public, and our search may find other optima.",
    "conditional": "The report's LOO keeps each year's own effect, which is unstable from run to run.",
    "years": "The report may have used other years than its Table 1 says.",
    "mill": "With four years the posterior is mostly tail, and raising our bound on sigma_p to 100 closes no gap.",
}
CAUSES = {  # causes.py changes this one thing, and a row's `tried` is the figure that then results
    "no_process_error": "Ours agrees once the held-out forecast leaves out process error, which we keep.",
    "known_shares": "Ours agrees once the spring-run shares are taken as known. We carry their uncertainty.",
    "all_runs": "Ours agrees once every fish counts as spring run, so the gap is in the shares.",
    "wider_sigma": "Ours agrees once sigma_p may reach 100. We bound it at 10.",
    "later_catch": "Ours agrees once the fish so far are taken from nine weeks later.",
    **{f"passage_until_{year}": f"Ours agrees when fitted to the years until {year}." for year in range(2017, 2021)},
}
OBSTACLES = {
    "yuba": "The public data hold no Yuba carcass series.",
    "optima": "The published parameters do not fit under the report's own Eq. 2, so only fit and ranking compare.",
    "r2": "The report's R2 of fixed effects never uses the covariate, so it is another quantity than ours.",
    "revised": "It lists gaps in surveys, which the public counts do not record.",
}
REASONS = {name: excuse.evidence for name, excuse in EXCUSES.items()} | SUSPECTS | OBSTACLES


class Judgement(NamedTuple):
    ours: float | None
    verdict: str
    reason: str | None


def judge(row: Mapping[str, Any], ours: float) -> Judgement:
    gap, reason = ours - row["published"], row["reason"]
    if abs(gap) <= row["tolerance"] + ROUNDING:
        return Judgement(ours, AGREES, None)
    if reason in EXCUSES and abs(gap - EXCUSES[reason].gap) <= ROUNDING:
        return Judgement(ours, EXPLAINED, REASONS[reason])
    leeway = row["tolerance"] + RANGE_OVER_SEEDS.get(reason, 0.0)
    if reason in SUSPECTS and _within_record(gap, row["gap"] or 0.0, leeway):
        if row.get("cause") and abs(row["tried"] - row["published"]) <= row["tolerance"] + ROUNDING:
            return Judgement(ours, EXPLAINED, CAUSES[row["cause"]])
        return Judgement(ours, UNEXPLAINED, REASONS[reason])
    return Judgement(ours, MOVED, "The gaps on record are those of the default settings." if reason else None)


def _within_record(gap: float, recorded: float, tolerance: float) -> bool:
    """Anywhere from the report's figure to a little beyond our recorded one."""
    low, high = sorted((0.0, GAP_LEEWAY * recorded))
    return low - tolerance - ROUNDING <= gap <= high + tolerance + ROUNDING


@dataclass(frozen=True)
class _Results:
    folders: Mapping[str, StageFolder]
    read: dict[tuple[str, str], pl.DataFrame] = field(default_factory=dict)

    def table(self, stage: str, name: str) -> pl.DataFrame:
        if (stage, name) not in self.read:
            folder = self.folders[stage]
            self.read[stage, name] = folder.table(name) if name in folder.manifest.tables else pl.DataFrame()
        return self.read[stage, name]

    def settings(self, stage: str) -> str | None:
        if stage not in self.folders:
            return None
        manifest = self.folders[stage].manifest
        cut = manifest.config.get("p2s", {}).get("last_year")
        return f"dataset={manifest.dataset} p2s.last_year={cut}" if cut else f"dataset={manifest.dataset}"

    def check(self, row: Mapping[str, Any]) -> Judgement:
        if row["reason"] in OBSTACLES:
            return Judgement(None, UNCHECKED, OBSTACLES[row["reason"]])
        stage, name = row["file"].split("/")
        needs = "dataset=reports"
        if stage == "p2s":
            needs = "dataset=p2s_report p2s.last_year=2017" if row["table"] == "Table 3" else "dataset=p2s_report"
        if self.settings(stage) != needs:
            return Judgement(None, UNCHECKED, f"It needs results of `springrun run {stage} {needs}`.")
        ours = cell(self.table(stage, name), row["where"], row["column"])
        return (
            Judgement(None, UNCHECKED, "These results do not include that model.") if ours is None else judge(row, ours)
        )


def cell(frame: pl.DataFrame, conditions: str, column: str) -> float | None:
    where = dict(condition.split("=") for condition in conditions.split(";"))
    if not {*where, column} <= set(frame.columns):
        return None
    found = frame.filter(col(key).cast(str) == value for key, value in where.items())[column].drop_nulls()
    return float(found[0]) if found.len() else None


def quoted() -> pl.DataFrame:
    return pl.read_csv(
        QUOTED.read_bytes(),
        infer_schema=False,
        schema_overrides=dict.fromkeys(("published", "tolerance", "gap", "tried"), pl.Float64),
    )


def compare_with_reports(folders: Mapping[str, StageFolder]) -> pl.DataFrame:
    figures, results = quoted(), _Results(folders)
    schema = {"ours": pl.Float64, "verdict": pl.String, "reason": pl.String}
    judged = pl.DataFrame([tuple(results.check(row)) for row in figures.to_dicts()], schema, orient="row")
    item = pl.format("{}: {}", col("where").str.replace_all(r"\w+=", "").str.replace_all(";", ", "), "column")
    rows = figures.select("report", "table", "published", "tolerance", item=item, recorded_gap="gap").hstack(judged)
    return rows.with_columns(gap=col("ours") - col("published"))


def summary(rows: pl.DataFrame) -> pl.DataFrame:
    counts = {verdict: (col("verdict") == verdict).sum() for verdict in VERDICTS}
    return rows.group_by("report", maintain_order=True).agg(**counts)


def record_gaps(results: list[Path]) -> None:
    found = pl.coalesce(compare_with_reports(stage_folders(out))["gap"] for out in results).round_sig_figs(3)
    text = pl.read_csv(QUOTED.read_bytes(), infer_schema=False)
    gaps = pl.when(col("reason").is_in(list(SUSPECTS))).then(pl.coalesce(found.cast(pl.String), "gap"))
    text.with_columns(gap=gaps).write_csv(QUOTED)


if __name__ == "__main__":
    record_gaps([Path(word) for word in sys.argv[1:]])

"""The first screen: the answer, and what needs caution."""

import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from springrun.data.schemas import Tables
from springrun.inference.comparison import BETTER, TOO_FEW
from springrun.models.hindcast import track_record
from springrun.report import summary
from springrun.report.doubts import largest_doubts
from springrun.report.names import RUNS as RUNS
from springrun.report.names import about as about
from springrun.report.names import sum_words
from springrun.results.folder import StageFolder

col = pl.col
Rows = dict[str, dict[str, Any]]  # by site
DATASETS = {
    "demo": "a simulated watershed",
    "reports": "the data behind the reports",
    "p2s_report": "the data behind the passage-to-spawner report",
    "latest": "the newest public data",
    "local": "your own tables",
}


def _estimate(row: Mapping[str, Any]) -> dict[str, Any]:
    if row.get("at_least") is not None:
        return {
            "median": f"at least {about(row['at_least'])}",
            "range": "no recaptures",
            "flagged": row["convergence"] != "ok",
        }
    return {
        "median": about(row["median"]),
        "range": f"{about(row['q10'])} to {about(row['q90'])}",
        "flagged": row["convergence"] != "ok",
    }


def headline(folders: Mapping[str, StageFolder], tables: Mapping[str, Tables]) -> dict[str, Any]:
    forecast = tables["forecast"]
    forecasts = forecast["forecast"].filter("preferred").to_dicts() if "forecast" in forecast else []
    ahead = {row["site"]: row for row in forecasts if not row["model"].startswith(("total", "jpe"))}
    finished = _newest_seasons(tables["abundance"], ahead)
    dated = forecasts[0] if forecasts else None
    return {
        "dataset": DATASETS[folders["data"].manifest.dataset],
        "dated": dated,
        "replay": dated is not None and _is_replay(dated, tables["abundance"]),
        "top": summary.of(folders["forecast"]),
        "track_record": _track_record(folders, forecasts),
        "rows": _at_the_traps(ahead, finished, forecast),
        "other_sums": _other_sums([row for row in forecasts if row["site"] not in ahead]),
        "doubts": largest_doubts(forecast),
        "sources": _variance_by_source(forecast),
        "covariates": _covariates(tables),
        "cautions": _cautions(folders, tables),
    }


def _is_replay(dated: Mapping[str, Any], abundance: Tables) -> bool:
    """Whether the data go on to the end of the season that is forecast."""
    if "weekly" not in abundance:
        return False
    return bool(abundance["annual"].filter("finished", col("run_year") >= dated["run_year"]).height)


def _newest_seasons(abundance: Tables, ahead: Rows) -> Rows:
    """Each trap's newest finished season before the one that is forecast, counting the same run."""
    if "weekly" not in abundance:
        return {}
    annual = abundance["annual"].drop_nulls("median").filter(col("finished") | ~col("finished").any().over("site"))
    newest = {}
    for row in annual.iter_rows(named=True):  # sorted by year
        own = ahead.get(row["site"])
        if own is None or (own["run"] in (row["run"], "as given") and row["run_year"] < own["run_year"]):
            newest[row["site"]] = row
    return newest


def _at_the_traps(ahead: Rows, finished: Rows, forecast: Tables) -> list[dict[str, Any]]:
    names = summary.site_names(forecast) if ahead else {}
    return [
        {
            "name": names.get(site, named["site_name"]),
            "run": RUNS.get(named["run"], named["run"]),
            "last": _estimate(finished[site]) | {"year": finished[site]["run_year"]} if site in finished else None,
            "forecast": _estimate(named) if ahead else None,
        }
        for site, named in (ahead or finished).items()
    ]


def _other_sums(sums: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """All but the headline, those at the Delta first."""
    ordered = sorted(sums, key=lambda row: not row["model"].startswith("jpe"))
    return [{"name": sum_words(row["site"]), **_estimate(row)} for row in ordered[1:]]


def _track_record(folders: Mapping[str, StageFolder], forecasts: list[dict[str, Any]]) -> list[str]:
    """The sentence, and its caveats."""
    if not forecasts:
        return []
    replays = [folders["hindcast"].path] if "hindcast" in folders else []
    scores = track_record.record_for(folders["forecast"].manifest, replays)
    site, day = "jpe" if any(row["model"] == "jpe" for row in forecasts) else "total", forecasts[0]["as_of"]
    return [track_record.in_words(scores, site, day), track_record.caveats(scores, site, day)]


def _variance_by_source(forecast: Tables) -> list[tuple[str, float]]:
    if "uncertainty" not in forecast:
        return []
    shares = forecast["uncertainty"].group_by("source", maintain_order=True).agg(col("variance_share").sum().round(2))
    shares = shares.with_columns(col("source").str.replace("_", " "))
    return shares.sort("variance_share", descending=True, maintain_order=True).rows()


def _covariates(tables: Mapping[str, Tables]) -> list[str]:
    lines = []
    for stage, label in (("stock_recruit", "Spawners to outmigrants"), ("p2s", "Passage to spawners")):
        if rows := tables[stage].get("selection", pl.DataFrame()).to_dicts():
            winners = [
                f"{row['winner']} at {row.get('site_name') or row['stream'].title()}"
                for row in rows
                if row["verdict"] == BETTER
            ]
            short = sum(row["verdict"] == TOO_FEW for row in rows)
            verdict = f"{'; '.join(winners)}" if winners else "none beat using no covariate"
            tested = f"{len(rows)} data sets tested"
            if short:
                tested += f", {short} with too few years"
            chance = re.search(r"about [\d.]+ would pass by chance", " ".join(row["in_words"] for row in rows))
            lines.append(f"{label}: {verdict} ({tested}{f'; {chance[0]}' if chance else ''}).")
    return lines


def _cautions(folders: Mapping[str, StageFolder], tables: Mapping[str, Tables]) -> list[str]:
    """The forecast's own, and one line for each kind elsewhere; the sections have the details."""
    lines = [*folders["data"].manifest.cautions, *folders["forecast"].manifest.cautions]
    abundance = tables["abundance"].get("annual", pl.DataFrame())
    if (
        "cap_drives" in abundance.columns
        and (capped := abundance.filter(col("cap_drives").mean().over("site") > 0.5)).height
    ):
        lines.append(
            "A cap on weekly abundance holds most seasons down at "
            f"{', '.join(capped['site_name'].unique().sort())}: those totals may be too low and too precise."
        )
    if folders["forecast"].manifest.skipped:  # a forecast has its own, of the data up to its date
        lines += folders["capture"].manifest.cautions
    if not lines:
        lines += folders["abundance"].manifest.cautions
    for name, folder in folders.items():
        if (
            flagged := int(folder.metrics.get("fits_not_converged", 0)) + len(folder.manifest.failures)
        ) and name != "forecast":
            lines.append(f"Fits that did not pass their checks in {name}: {flagged}. Their rows are marked.")
    return list(dict.fromkeys(lines))

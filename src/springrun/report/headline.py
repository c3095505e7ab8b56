"""The first screen: the answer, and what needs caution."""

import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from springrun.data.schemas import Tables
from springrun.inference.comparison import BETTER, TOO_FEW
from springrun.models.hindcast import track_record
from springrun.results.folder import StageFolder

col = pl.col
RUNS = {"all": "all runs", "spring": "spring run"}


def about(fish: float) -> str:
    """Two significant figures, which is all that these estimates can bear."""
    rounded = float(f"{fish:.2g}")
    return (
        f"{rounded / 1e6:g} million"
        if 1e6 <= rounded < 1e12
        else f"{rounded:,.0f}"
        if rounded < 1e12
        else f"{rounded:.0e}"
    )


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
    forecasts = (
        tables["forecast"]["forecast"].filter("preferred").to_dicts() if "forecast" in tables["forecast"] else []
    )
    ahead = {row["site"]: row for row in forecasts if not row["model"].startswith(("total", "jpe"))}
    latest = {}
    if "weekly" in tables["abundance"]:
        annual = (
            tables["abundance"]["annual"]
            .drop_nulls("median")
            .filter(col("finished") | ~col("finished").any().over("site"))
        )
        matching = [
            row
            for row in annual.to_dicts()
            if row["site"] not in ahead or ahead[row["site"]]["run"] in (row["run"], "as given")
        ]
        latest = {row["site"]: row for row in matching}  # sorted by year, so the newest stays
    rows = []
    for site in ahead or latest:
        forecast, last = ahead.get(site), latest.get(site)
        named = forecast or latest[site]
        rows.append(
            {
                "name": named["site_name"],
                "run": RUNS.get(named["run"], named["run"]),
                "last": last and _estimate(last) | {"year": last["run_year"]},
                "forecast": forecast and _estimate(forecast) | {"model": forecast["model"].replace("_", " ")},
            }
        )
    totals = [
        {
            "name": row["site"],
            "run": RUNS.get(row["run"], row["run"]),
            "fry": row.get("fry_assumption"),
            **_estimate(row),
        }
        for row in sorted(forecasts, key=lambda row: not row["model"].startswith("jpe"))
        if row["site"] not in ahead
    ]
    return {
        "dated": forecasts[0] if forecasts else None,
        "replay": bool(forecasts)
        and any(row["run_year"] >= forecasts[0]["run_year"] for row in latest.values() if row["finished"]),
        "track_record": _track_record(folders, forecasts),
        "arrival": _arrival(tables["forecast"]),
        "rows": rows,
        "totals": totals,
        "covariates": _covariates(tables),
        "cautions": _cautions(folders, tables),
    }


def _track_record(folders: Mapping[str, StageFolder], forecasts: list[dict[str, Any]]) -> str | None:
    if not forecasts:
        return None
    scores = track_record.scores_for(
        folders["data"].manifest.dataset, [folders["hindcast"].path] if "hindcast" in folders else []
    )
    at_delta = any(row["model"] == "jpe" for row in forecasts)
    return track_record.in_words(scores, "jpe" if at_delta else "total", forecasts[0]["as_of"])


def _arrival(forecast: Tables) -> str | None:
    dates = forecast["dates"].filter(model="jpe") if "dates" in forecast else pl.DataFrame()
    listed = [
        f"{row['percent_passed']}% by {row['median'].day} {row['median']:%B}" for row in dates.iter_rows(named=True)
    ]
    return f"At the earliest they reach the Delta: {', '.join(listed)}." if listed else None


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
            tested = f"{len(rows)} data sets tested" + f", {short} with too few years" * bool(short)
            chance = re.search(r"about [\d.]+ would pass by chance", " ".join(row["in_words"] for row in rows))
            lines.append(f"{label}: {verdict} ({tested}{f'; {chance[0]}' if chance else ''}).")
    return lines


def _cautions(folders: Mapping[str, StageFolder], tables: Mapping[str, Tables]) -> list[str]:
    """The forecast's own, and one line for each kind elsewhere; the sections have the details."""
    lines = list(folders["forecast"].manifest.cautions)
    abundance = tables["abundance"].get("annual", pl.DataFrame())
    if (
        "cap_drives" in abundance.columns
        and (capped := abundance.filter(col("cap_drives").mean().over("site") > 0.5)).height
    ):
        lines.append(
            "A cap on weekly abundance holds most seasons down at "
            f"{', '.join(capped['site_name'].unique().sort())}: those totals may be too low and too precise."
        )
    lines += folders["capture"].manifest.cautions
    if not lines:
        lines += folders["abundance"].manifest.cautions
    for name, folder in folders.items():
        if (
            flagged := int(folder.metrics.get("fits_not_converged", 0)) + len(folder.manifest.failures)
        ) and name != "forecast":
            lines.append(f"Fits that did not pass their checks in {name}: {flagged}. Their rows are marked.")
    return list(dict.fromkeys(lines))

"""The jpe stage: every finished season routed to the Delta, week by week."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.inference.diagnostics import worst_of
from springrun.models.abundance import as_read, counted_seasons
from springrun.models.jpe import mainstem, sums
from springrun.models.jpe.past import Seasons, past_seasons
from springrun.models.jpe.river import FRY_SCENARIOS, River
from springrun.models.jpe.traps import Traps, choose_traps
from springrun.models.survival import TagModel
from springrun.results.cautions import AT_LEAST
from springrun.results.result import Posterior, Result, Row, Stored, table

col = pl.col


def estimate_jpe(tables: Tables, abundance: Stored, survival: Stored | None, config: Config) -> Result:
    """Fish at the Delta = the sum over weeks of outmigrants x survival, draw by draw.

    `abundance` and `survival` are those stages' results; with no `survival`, only survival.csv is used. Gives the
    tables `annual`, `fry` and `mainstem`, and the draws "total".
    """
    if "weekly" not in abundance.tables:
        raise MissingInputs("it needs weekly abundance, from catch.csv")
    result, traps = Result(), choose_traps(tables, config.jpe.sites, config.jpe.separate_sites)
    counted = counted_seasons(abundance.tables, config.run, result.notes, keep_bounds=True).filter(
        col("site").is_in(traps.tributaries)
    )
    if not (seasons := past_seasons(counted, abundance.draws)):
        raise MissingInputs("no tributary has a finished season")
    count = len(next(iter(seasons.values())).weekly)
    river = River(tables, TagModel.of(survival.tables, survival.draws, count) if survival else None, config, count)
    by_year = {year: _route(seasons, year, river, result.notes) for year in sorted({year for _, year in seasons})}
    if not any(by_year.values()):
        raise MissingInputs("it needs tags.csv with routes.csv and river_flows.csv, or survival.csv")

    _add_annual(by_year, traps, result)
    every_part = {site: part for parts in by_year.values() for site, part in parts.items()}
    result.cautions += sums.survival_cautions(every_part, river, traps)
    result.cautions += [
        f"{traps.names[site]} is in no JPE: it has no finished season, or is in neither routes.csv nor survival.csv."
        for site in traps.tributaries
        if site not in every_part
    ]
    if (fry := _fry_sensitivity(seasons, river)).height:
        result.tables["fry"] = fry
    _add_mainstem_checks(abundance, traps, river, result)
    return result


def _route(seasons: Seasons, run_year: int, river: River, notes: list[str]) -> dict[str, sums.Part]:
    flows, parts = river.season_flows(run_year), {}
    if river.tags and flows is None:
        notes.append(
            f"river_flows.csv lacks months of {run_year}, and no other year has them all, so tags route no fish then."
        )
    elif river.tags and flows is not None and np.ptp(flows, axis=0).any():
        notes.append(f"river_flows.csv lacks months of {run_year}, which are drawn from other water years.")
    for (site, year), fish in seasons.items():
        if year == run_year and (journey := river.journey(site, run_year, flows)):
            parts[site] = sums.routed(site, fish, journey, river)
    return parts


def _add_annual(by_year: Mapping[int, dict[str, sums.Part]], traps: Traps, result: Result) -> None:
    rows, totals = [], {}
    for year, parts in by_year.items():
        summed = sums.totals(parts, traps)
        rows += [{"run_year": year, "site": site} | part.row() for site, part in (parts | summed).items()]
        if sums.TOTAL in summed:
            totals[year] = summed[sums.TOTAL]
    result.tables["annual"] = table(rows).cast({"lacks": pl.String, "cautions": pl.String})
    if not totals:
        return
    draws = np.column_stack([total.at_delta for total in totals.values()])[None]
    result.draws["total"] = Posterior({"at_delta": draws}, {"at_delta": ["run_year"]}, {"run_year": list(totals)})
    whole = [year for year, total in totals.items() if not total.lacks]
    result.metrics |= {"years": len(totals), "years_with_every_tributary": len(whole)}
    if len(whole) < len(totals):
        result.cautions.append(
            f"{len(totals) - len(whole)} of {len(totals)} years lack a tributary, so the totals do not compare. "
            "`lacks` names what each is without."
        )


def _fry_sensitivity(seasons: Seasons, river: River) -> pl.DataFrame:
    """Each trap's median season under each assumption, beside the one in use."""
    rows: list[Row] = []
    for (site, year), fish in seasons.items():
        flows = river.season_flows(year)
        if not (used := river.journey(site, year, flows)) or not used.tagged:
            continue
        typical, in_use = np.median(fish.weekly, axis=0), sums.routed(site, fish, used, river).row()
        for fry in dict.fromkeys((river.fry, *FRY_SCENARIOS)):
            survival = sums.routed(site, fish, river.journey(site, year, flows, fry) or used, river).row()["survival"]
            rows.append(
                {
                    "site": site,
                    "scenario": str(fry),
                    "share_fry": typical[used.fry_weeks].sum() / typical.sum(),
                    "survival": survival,
                    "change_rel": 100 * (survival / in_use["survival"] - 1),
                    "convergence": in_use["convergence"],
                }
            )
    medians = col("share_fry", "survival", "change_rel").median()
    return table(rows).group_by("site", "scenario", maintain_order=True).agg(medians, worst_of()) if rows else table([])


def _add_mainstem_checks(abundance: Stored, traps: Traps, river: River, result: Result) -> None:
    on_mainstem = river.tables["sites"].filter("mainstem")["site"].to_list()
    finished = as_read(abundance.tables["annual"]).filter(
        "finished", col("site").is_in([*traps.tributaries, *on_mainstem])
    )
    rows = [
        row
        for annual in finished.drop_nulls("median")
        .filter(~col("cautions").str.contains(AT_LEAST).fill_null(False))
        .sort("run", "site", "run_year")
        .partition_by("run", maintain_order=True)
        for row in mainstem.check_mainstem(past_seasons(annual, abundance.draws), traps.tributaries, on_mainstem, river)
    ]
    if not rows:
        return
    result.tables["mainstem_years"] = years = table(rows).cast({"lacks": pl.String, "cautions": pl.String})
    ratio = col("ratio_median")
    result.tables["mainstem"] = (
        years.group_by("site", "source", "run")
        .agg(
            n=pl.len(),
            ratio_median=ratio.median(),
            ratio_min=ratio.min(),
            ratio_max=ratio.max(),
            convergence=worst_of(),
        )
        .sort("site", "source", "run")
    )
    for row in years.filter(col("ratio_q10") > 1, source=mainstem.TRIBUTARIES).iter_rows(named=True):
        result.cautions.append(
            "In {run_year} more fish are routed to {site} than its trap estimates ({ratio_median:.1f} times, run: "
            "{run}), so survival is too high or that trap too low.".format(**row)
        )

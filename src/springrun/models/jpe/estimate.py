"""The jpe stage: every finished season routed to the Delta week by week, and reconciled with eggs and adults."""

from dataclasses import replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.inference.diagnostics import worst_of
from springrun.jobs.runner import Runner
from springrun.models.abundance import as_read
from springrun.models.jpe import checks, mainstem, reconcile, sums
from springrun.models.jpe.record import Record
from springrun.models.jpe.river import River
from springrun.models.jpe.sums import PartsByYear, Seasons, past_seasons, route_seasons
from springrun.models.jpe.survival_models import under_each_model
from springrun.models.jpe.traps import Traps, choose_traps
from springrun.results import cautions
from springrun.results.cautions import AT_LEAST, FILLED
from springrun.results.draws import Posterior
from springrun.results.result import Result, Row, Stored, table

col = pl.col


def estimate_jpe(
    tables: Tables, abundance: Stored, survival: Stored | None, config: Config, runner: Runner | None = None
) -> Result:
    """Fish at the Delta = the sum over weeks of outmigrants x survival x the tributary's factor, draw by draw.

    `abundance` and `survival` are those stages' results; with no `survival`, only survival.csv is used. Gives the
    tables `annual`, `factors`, `parameters`, `checks`, `life_cycle`, `return_rates`, `fry` and `mainstem`, and the
    draws "total".
    """
    result, traps = Result(), choose_traps(tables, config.jpe.sites, config.jpe.separate_sites)
    record = Record.of(tables, abundance, survival, traps, config, result.notes)
    seasons, river = record.seasons, record.river
    plain = route_seasons(seasons, river, result.notes)
    if not any(plain.values()):
        raise MissingInputs("it needs tags.csv with routes.csv and river_flows.csv, or survival.csv")

    reconciliation = record.reconcile(runner or Runner(), result)
    corrected = replace(river, factors=reconciliation.factors)
    by_year = route_seasons(reconciliation.seasons(seasons, config.seed), corrected, [])
    routed_sites = sorted({site for parts in by_year.values() for site in parts})
    result.add_rows({"factors": reconciliation.factor_rows(routed_sites, corrected.factors)})
    if reconciliation.outmigrants:
        result.notes += reconcile.without_factors(routed_sites, corrected, traps.names)

    life_cycle = checks.LifeCycle.of(tables, config)
    if config.run == "all" and record.has_spring_shares:
        result.notes.append("Fish of all runs are not checked against the spring run's eggs and returns.")
    else:
        by_year = _add_checks(by_year, plain, life_cycle, traps, result)
    _add_annual(by_year, plain, traps, life_cycle, result)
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
    if river.tags:
        result.notes += river.wild.notes()
    if survival and "compared_parameters" in survival.tables:
        result.add_rows(
            {"survival_models": list(under_each_model(record, survival, traps, runner or Runner(), result))}
        )
    return result


def _add_checks(
    by_year: PartsByYear, plain: PartsByYear, life_cycle: checks.LifeCycle, traps: Traps, result: Result
) -> PartsByYear:
    """Returns the parts, each with the cautions of the checks that it fails. `plain` is by traps and tags alone."""
    years = life_cycle.check(by_year)
    failed = {(row["site"], row["run_year"]): checks.codes(row) for row in years.iter_rows(named=True)}
    cells = [cautions.cell([cell, *codes]) for cell, codes in zip(years["cautions"], failed.values(), strict=True)]
    result.tables["life_cycle"] = years.with_columns(cautions=pl.Series(cells, dtype=pl.String))
    if (checked := checks.by_check(result.tables["life_cycle"])).height:
        result.tables["checks"] = checked
    overall = life_cycle.return_rates(years, checks.ALL_YEARS)
    if overall.height:
        trapped = years.filter(~col("cautions").str.contains(rf"\b{FILLED}").fill_null(False))
        splits = [
            overall,
            life_cycle.return_rates(trapped, "trapped"),
            life_cycle.return_rates(life_cycle.check(plain), "trapped, by traps and tags alone"),
        ]
        result.tables["return_rates"] = pl.concat(splits).sort("site", maintain_order=True)
    else:
        result.notes.append("The JPE is not checked against returning adults: returns.csv has none for these years.")
    if not years["egg_check"].count():
        result.notes.append("Outmigrants are not checked against eggs: adults.csv has no spawners for these years.")
    result.cautions += checks.failed_returns(overall, traps.names, life_cycle.settings)
    result.cautions += checks.impossible_years(years, traps.names)
    return {
        year: {site: part.cautioned(failed[site, year]) for site, part in parts.items()}
        for year, parts in by_year.items()
    }


def _add_annual(
    by_year: PartsByYear, plain: PartsByYear, traps: Traps, life_cycle: checks.LifeCycle, result: Result
) -> None:
    rows, totals = [], {}
    spawners = {site: life_cycle.adults(site) for site in traps.tributaries}
    added = {f"{sums.TOTAL} {label}": sites for label, sites in traps.additions.items()}
    for year, parts in by_year.items():
        summed = sums.totals(parts, traps)
        uncorrected = {**plain[year], **sums.totals(plain[year], traps)}
        for label, part in {**parts, **summed}.items():
            row = {"run_year": year, "site": label} | part.row()
            row["traps_and_tags"] = np.median(uncorrected[label].at_delta) if label in uncorrected else None
            row["filled"] = part.filled_names(traps)
            wanted = [*traps.summed, *added.get(label, [])]
            row["covers"] = sums.covered(part.measured, wanted, year, spawners) if label in summed else None
            rows.append(row)
        if sums.TOTAL in summed:
            totals[year] = summed[sums.TOTAL]
    words, numbers = col("lacks", "filled", "cautions"), col("traps_and_tags", "covers")
    result.tables["annual"] = table(rows).with_columns(words.cast(pl.String), numbers.cast(pl.Float64))
    result.notes += sums.filled_in([year for year, own in totals.items() if own.lacks or own.filled], spawners)
    if not totals:
        return
    draws = np.column_stack([total.at_delta for total in totals.values()])[None]
    result.draws["total"] = Posterior({"at_delta": draws}, {"at_delta": ["run_year"]}, {"run_year": list(totals)})
    whole = [year for year, total in totals.items() if not total.lacks]
    if filled := [year for year, total in totals.items() if total.filled]:
        result.notes.append(
            f"In {len(filled)} of {len(totals)} years, tributaries that were not measured are filled in from their "
            "spawners. `filled` names them, and `covers` gives the share of the spawners in those that were."
        )
    result.metrics |= {"years": len(totals), "years_with_every_tributary": len(whole)}
    if len(whole) < len(totals):
        result.cautions.append(
            f"{len(totals) - len(whole)} of {len(totals)} years lack a tributary, so the totals do not compare. "
            "`lacks` names what each is without, and `covers` gives the share of the spawners that it has."
        )


def _fry_sensitivity(seasons: Seasons, river: River) -> pl.DataFrame:
    """Each trap's median season under each assumption, beside the one in use."""
    rows: list[Row] = []
    for (site, year), fish in seasons.items():
        flows = river.season_flows(year)
        if not (used := river.journey(site, year, flows)) or not used.tagged:
            continue
        typical, in_use = np.median(fish.weekly, axis=0), sums.routed(site, fish, used, river).row()
        for fry in river.fry.scenarios():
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
    estimated = finished.drop_nulls("median").filter(~col("cautions").str.contains(AT_LEAST).fill_null(False))
    rows: list[Row] = []
    dates: list[Row] = []
    for annual in estimated.sort("run", "site", "run_year").partition_by("run", maintain_order=True):
        seasons = past_seasons(annual, abundance.draws)
        rows += mainstem.check_mainstem(seasons, traps.tributaries, on_mainstem, river)
        dates += mainstem.check_timing(
            seasons, traps.tributaries, on_mainstem, river, river.config.jpe.fry_rearing_days
        )
    if dates:
        result.tables["mainstem_dates"], early = table(dates), col("days_early")
        result.tables["mainstem_timing"] = (
            table(dates)
            .group_by("site", "run", "scenario", maintain_order=True)
            .agg(n=pl.len(), days_early=early.median(), days_off=early.abs().median(), convergence=worst_of())
        )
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

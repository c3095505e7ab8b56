"""One season's fish at each trap and at the Delta, and their totals, draw by draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np
import polars as pl

from springrun.inference.diagnostics import worst
from springrun.inference.summaries import quantiles
from springrun.models.jpe.river import Fry, Journey, River
from springrun.models.jpe.traps import Traps
from springrun.results import cautions
from springrun.results.draws import Posterior
from springrun.results.result import Row

TOTAL = "total"
AS_GIVEN = "as in survival.csv"
INTERVALS = ("median", "q10", "q90", "q025", "q975")
Spawners = Mapping[str, Mapping[int, float]]  # by site, and then by the run year of their young


@dataclass(frozen=True)
class Outmigrants:
    """One trap's season."""

    weekly: np.ndarray  # (draw, week)
    run: str
    cautions: list[str]
    convergence: str


@dataclass(frozen=True)
class Part:
    """One trap's season, or the sum of several. Arrays are by draw."""

    at_trap: np.ndarray
    at_delta: np.ndarray
    run: str
    fry_assumption: str
    cautions: list[str]
    convergence: str
    sites: list[str]
    lacks: list[str]  # the names of the traps that a total is without
    filled: list[str] = field(default_factory=list)  # those of `sites` that no trap measured

    @property
    def only_a_bound(self) -> bool:
        return cautions.AT_LEAST in self.cautions

    @property
    def measured(self) -> list[str]:
        return [site for site in self.sites if site not in self.filled]

    def filled_names(self, traps: Traps) -> str | None:
        return "; ".join(traps.names[site] for site in self.filled) or None

    def cautioned(self, codes: list[str]) -> "Part":
        return replace(self, cautions=[*self.cautions, *codes])

    def row(self) -> Row:
        return {
            "run": self.run,
            "at_trap": np.median(self.at_trap),
            "survival": np.median(self.at_delta / self.at_trap.clip(1e-300)),
            **quantiles(self.at_delta, INTERVALS),
            "at_least": np.quantile(self.at_delta, 0.025) if self.only_a_bound else np.nan,
            "lacks": "; ".join(self.lacks) or None,
            "fry_assumption": self.fry_assumption,
            "cautions": cautions.cell(self.cautions),
            "convergence": self.convergence,
        }


def unrouted(site: str, fish: Outmigrants) -> Part:
    """A trap's part of the total at the traps."""
    total = fish.weekly.sum(axis=1, dtype=float)
    return Part(total, total, fish.run, AS_GIVEN, fish.cautions, fish.convergence, [site], [])


def routed(site: str, fish: Outmigrants, journey: Journey, river: River) -> Part:
    """One trap's `fish` times each week's survival on its `journey`, summed over the weeks, draw by draw."""
    typical = np.median(fish.weekly, axis=0)
    doubts = {
        cautions.FRY_SURVIVAL: typical[journey.fry_weeks].sum() > typical.sum() / 2,
        cautions.DOUBTFUL_ROUTE: river.caution(site),
        cautions.ALL_RUNS: fish.run == "all",
    }
    return Part(
        at_trap=fish.weekly.sum(axis=1, dtype=float),
        at_delta=(fish.weekly * journey.survival).sum(axis=1),
        run=fish.run,
        fry_assumption=str(river.fry) if journey.tagged else AS_GIVEN,
        cautions=[*fish.cautions, *(code for code, applies in doubts.items() if applies)],
        convergence=worst(inputs=[fish.convergence, journey.convergence]),
        sites=[site],
        lacks=[],
        filled=[site] if cautions.FILLED in fish.cautions else [],
    )


def add_up(parts: Mapping[str, Part], wanted: list[str], traps: Traps) -> Part | None:
    """The sum over those of the wanted traps that have an estimate. A trap with only a lower bound is left out."""
    terms = [parts[site] for site in wanted if site in parts and not parts[site].only_a_bound]
    if not terms:
        return None
    lacks = [traps.names[site] for site in wanted if site not in parts]
    lacks += [
        f"{traps.names[site]} (only a lower bound)" for site in wanted if site in parts and parts[site].only_a_bound
    ]
    runs, assumptions = {term.run for term in terms}, {term.fry_assumption for term in terms}
    doubts = [code for term in terms for code in term.cautions]
    if lacks:
        doubts.append(cautions.LACKS_TRIBUTARY)
    return Part(
        at_trap=np.sum([term.at_trap for term in terms], axis=0),
        at_delta=np.sum([term.at_delta for term in terms], axis=0),
        run=min(runs) if len(runs) == 1 else "mixed",
        fry_assumption=min(assumptions - {AS_GIVEN}, default=AS_GIVEN),
        cautions=doubts,
        convergence=worst(inputs=[term.convergence for term in terms]),
        sites=[site for term in terms for site in term.sites],
        lacks=lacks,
        filled=[site for term in terms for site in term.filled],
    )


def totals(parts: Mapping[str, Part], traps: Traps) -> dict[str, Part]:
    """`total`; and where separate traps have a part, the total with each of them, and with them all."""
    found = {TOTAL: add_up(parts, traps.summed, traps)}
    for label, added in traps.additions.items():
        if any(site in parts for site in added):
            found[f"{TOTAL} {label}"] = add_up(parts, [*traps.summed, *added], traps)
    return {label: total for label, total in found.items() if total}


def survival_cautions(parts: Mapping[str, Part], river: River, traps: Traps) -> list[str]:
    """In words: what survival rests on, for these traps."""
    lines = [f"At {traps.names[site]} {text}." for site in parts if (text := river.caution(site))]
    if river.tags and any(cautions.FRY_SURVIVAL in part.cautions for part in parts.values()):
        to_smolt = river.fry.to_smolt
        doubt = "Only the doubt about fry_survival is" if to_smolt and to_smolt.logit_sd else "Its error is not"
        lines.append(
            f"Most of these fish are fry, and no tagged fish was under {river.tags.lengths_mm[0]:g} mm. Their survival "
            f"is an assumption ({river.fry}). {doubt} in the intervals."
        )
    return lines


def covered(has: Sequence[str], wanted: Sequence[str], run_year: int, spawners: Spawners) -> float | None:
    """A stream that was not counted that year takes its median. None if one was never counted."""
    if set(has) == set(wanted):
        return 1.0
    if not all(spawners[site] for site in wanted):
        return None
    counts = {site: spawners[site].get(run_year, median(spawners[site].values())) for site in wanted}
    return sum(counts[site] for site in has) / total if (total := sum(counts.values())) else None


def filled_in(years: Sequence[int], spawners: Spawners) -> list[str]:
    """A note on the counts that `covered` fills in for these years."""
    gaps = {site: [str(year) for year in years if year not in own] for site, own in spawners.items() if own}
    listed = "; ".join(f"{site} {', '.join(own)}" for site, own in gaps.items() if own)
    if not listed:
        return []
    return [f"For `covers`, these run years have no spawner count, and take the stream's median: {listed}."]


Seasons = dict[tuple[str, int], Outmigrants]  # by site and run year
PartsByYear = Mapping[int, Mapping[str, Part]]  # by run year, and then by site


def past_seasons(annual: pl.DataFrame, draws: Mapping[str, Posterior]) -> Seasons:
    """The weekly draws behind these rows of annual.csv."""
    seasons = {}
    for (site, run), rows in annual.group_by("site", "run", maintain_order=True):
        stored = draws[f"{run} {site}"]
        for row in rows.iter_rows(named=True):
            weekly = stored.pick("weekly", run_year=row["run_year"]).copy()  # so that the rest of the file is freed
            doubts = cautions.of_the_draws(row.get("cautions"))
            seasons[site, row["run_year"]] = Outmigrants(weekly, run, doubts, row["convergence"])
    return seasons


def route_seasons(seasons: Seasons, river: River, notes: list[str], fry: Fry | None = None) -> PartsByYear:
    """Every one of these `seasons` at the Delta, by run year and site, under the `fry` assumption in use or given."""
    by_year: dict[int, dict[str, Part]] = {}
    for run_year in sorted({year for _, year in seasons}):
        flows, parts = river.season_flows(run_year), by_year.setdefault(run_year, {})
        lacking = f"river_flows.csv lacks months of {run_year}"
        if river.tags and flows is None:
            notes.append(f"{lacking}, and no other year has them all, so tags route no fish then.")
        elif river.tags and flows is not None and np.ptp(flows, axis=0).any():
            notes.append(f"{lacking}, which are drawn from other water years.")
        for (site, year), fish in seasons.items():
            if year == run_year and (journey := river.journey(site, run_year, flows, fry)):
                parts[site] = routed(site, fish, journey, river)
    return by_year

"""The forecast's headline figures in the reader's words, once, for the brief, the report and the terminal."""

from dataclasses import dataclass

from springrun.data.schemas import Tables
from springrun.models.forecast import headline
from springrun.report.names import (
    RUNS,
    about,
    counted,
    day_and_month,
    fish_words,
    fry_words,
    joined,
    with_stream,
    yearling_words,
)
from springrun.results.folder import StageFolder
from springrun.results.result import Row


@dataclass(frozen=True)
class Figure:
    """One row of headline.csv, rounded."""

    name: str
    fish: str
    range: str
    share: str
    passed: str  # the share of its fish that have passed the trap
    half_by: str
    half_by_range: str
    spawners: str
    flagged: bool


@dataclass(frozen=True)
class Summary:
    title: str
    place: str
    unit: str
    run: str | None
    without: str  # the tributaries that the total lacks, as the end of a sentence
    total: Figure
    wider: Figure | None
    parts: list[Figure]
    apart: list[Figure]
    fry: str
    # Each of the rest is whole sentences, or empty.
    when: str
    scope_note: str
    last_season: str
    counts: list[str]  # what it counts
    rests_on: list[str]

    @property
    def at_delta(self) -> bool:
        return self.place == "the Delta"

    @property
    def both_totals(self) -> str:
        if self.wider is None:
            return ""
        return f"{self.wider.name}, it is {self.wider.fish} (80% interval {self.wider.range})."


def site_names(tables: Tables) -> dict[str, str]:
    """By the code of each trap that is forecast."""
    places = tables["tributaries"].drop_nulls("site").select("site", "site_name", "stream")
    return {site: with_stream(name, stream) for site, name, stream in places.rows()}


def of(folder: StageFolder) -> Summary | None:
    """From the forecast stage's folder. None if it has no total."""
    tables, config = folder.tables(), folder.manifest.config
    if (figures := headline.stored_headline(tables)).is_empty():
        return None
    names, traps = site_names(tables), {row["site"]: row for row in tables["tributaries"].to_dicts()}
    by_kind = {kind: rows.to_dicts() for (kind,), rows in figures.group_by("figure")}
    (total,), parts, apart = by_kind[headline.TOTAL], by_kind.get(headline.PART, []), by_kind.get(headline.APART, [])
    with_catch = set(tables["so_far"]["site"]) if "so_far" in tables else set()
    added = joined([traps[row["site"]]["stream"].title() for row in apart if row["at_least"] is None])

    def of_a_trap(row: Row) -> Figure:
        return _figure(names[row["site"]], row, traps[row["site"]], row["site"] in with_catch)

    unit, whole = fish_words(total["fry_assumption"]), _figure(counted(len(parts), "tributary"), total)
    counts = [yearling_words(config)]
    if unit != "fish":
        counts.append("Fry are counted by the share of them that live to be smolts.")
    if total["place"] != "the Delta":
        counts.append("With no tagged fish and no other figure for survival, there is no estimate at the Delta.")
    return Summary(
        title="The JPE" if total["place"] == "the Delta" else "The total at the traps",
        place=total["place"],
        unit=unit,
        run=RUNS.get(total["run"]),
        without=f", not counting {joined(total['lacks'].split('; '))}" if total["lacks"] else "",
        total=whole,
        wider=next((_figure(f"With {added}", row) for row in by_kind.get(headline.WIDER, [])), None),
        parts=[of_a_trap(row) for row in parts],
        apart=[of_a_trap(row) for row in apart],
        fry=fry_words(total["fry_assumption"] or ""),
        when=_when(whole),
        scope_note=config.get("jpe", {}).get("scope_note") or "",
        last_season=" ".join(map(_last_season, by_kind.get(headline.LAST_SEASON, []))),
        counts=[line for line in counts if line],
        rests_on=_rests_on({names[row["site"]]: traps[row["site"]] for row in parts}, with_catch),
    )


def _figure(name: str, row: Row, trap: Row | None = None, has_catch: bool = False) -> Figure:
    fish, interval = about(row["fish"]), f"{about(row['q10'])} to {about(row['q90'])}"
    if row["at_least"] is not None:
        fish, interval = f"at least {about(row['at_least'])}", "no recaptures"
    days = [day_and_month(row[key], short=True) for key in ("half_by_q10", "half_by_q90") if row[key]]
    passed = "" if row["share_passed"] is None else f"{row['share_passed']:.0%}"
    return Figure(
        name=name,
        fish=fish,
        range=interval,
        share="left out" if row["share"] is None else f"{row['share']:.0%}",
        passed=f"{passed}, estimated" if row["share_passed"] and not has_catch else passed,
        half_by=day_and_month(row["half_by"]) if row["half_by"] else "",
        half_by_range=" to ".join(days),
        spawners=_spawners(trap or {}),
        flagged=row["convergence"] != "ok",
    )


def _spawners(trap: Row) -> str:
    if trap.get("spawners") is None:
        return "not known"
    if trap["spawners_counted"]:
        return f"{trap['spawners']:,.0f} {trap['spawners_are']}, counted"
    return f"about {about(trap['spawners'])} {trap['spawners_are']}, estimated"


def _when(total: Figure) -> str:
    if not total.half_by:
        return ""
    return f"At the earliest, half enter the Delta by {total.half_by} (80% interval {total.half_by_range})."


def _last_season(row: Row) -> str:
    filled = f", with {joined(row['filled'].split('; '))} filled in from spawners" if row["filled"] else ""
    return f"The {row['season']} season had about {about(row['fish'])}{filled}."


def _rests_on(traps: dict[str, Row], with_catch: set[str]) -> list[str]:
    """What this season has not yet given, of catch and of spawner counts. `traps` are those in the total, by name."""
    no_catch = [name for name, row in traps.items() if row["site"] not in with_catch]
    uncounted = [name for name, row in traps.items() if not row.get("spawners_counted", True)]
    if len(no_catch) == len(uncounted) == len(traps):
        return [
            "No trap has enough catch this season, and no stream has a count of its spawners, so it rests on earlier "
            "years alone."
        ]
    lines = []
    if len(no_catch) == len(traps):
        lines.append("No trap has enough catch this season yet, so it rests on spawners and earlier years.")
    elif no_catch:
        lines.append(f"There is too little catch to use yet from {joined(no_catch)}.")
    if uncounted:
        lines.append(f"Spawners were not counted at {joined(uncounted)}.")
    return lines

"""How old a forecast's data are, and which it is still waiting for."""

from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl

from springrun.config.inputs import SpawnerSet
from springrun.config.schema import Config
from springrun.data.calendar import on_day
from springrun.models import stock_recruit
from springrun.models.forecast.known import NEW_GENOTYPES, Known
from springrun.models.jpe import TO_DATE
from springrun.models.survival.months import main_gauge
from springrun.results.result import Row

col = pl.col
STALE_DAYS = 14  # of catch, and of a gauge's flow
STALE_TRIAL_DAYS = 42  # some programmes make only one a month
STALE_GENOTYPE_DAYS = 42  # beyond the days that a result takes
STALE_MONTHLY_DAYS = 31 + STALE_DAYS  # of flows that come only as whole months
INPUTS = {  # each one's name in a sentence
    "catch": "catch",
    "trials": "trial",
    "flow": "flow",
    "genotypes": "genotype",
    "spawners": "spawner count",
}


def days_since_catch(known: Known, site: str) -> int | None:
    """From the end of a site's newest sampled week to the forecast's date. None if it has no catch."""
    last = known.season.last_sampled_day(known.tables["catch"].filter(site=site))
    return (known.day - last).days if last else None


def ages(known: Known, sites: list[str], config: Config) -> list[Row]:
    """The last date of each input, and whether it is stale. An input that the dataset wholly lacks has no row.

    Flow with no site is the mainstem's, which survival uses. Genotypes have no site, since the traps share a model.
    Out of season, or before one has run for that long, old catch, trials, flow and genotypes are no fault.
    """
    tables, week_end, in_season = known.tables, known.season.end_column(), 7 * len(known.weeks_over)
    found: list[tuple[str, str | None, date | None, int]] = []
    for site in sites:
        catch = tables["catch"].filter(site=site)
        found += [
            ("catch", site, known.season.last_sampled_day(catch), STALE_DAYS),
            ("trials", site, _last(tables["trials"].filter(site=site), week_end), STALE_TRIAL_DAYS),
            ("flow", site, _last(catch.drop_nulls("flow_cfs"), week_end), STALE_DAYS),
        ]
    by_gauge = config.forecast.flow_to_date and config.forecast.flow_stream
    found.append(("flow", None, _last_river_flow(known), STALE_DAYS if by_gauge else STALE_MONTHLY_DAYS))
    genotyped = pl.concat([tables["genetics"], tables[NEW_GENOTYPES]]).filter(col("date") <= known.day)
    allowed = STALE_GENOTYPE_DAYS + (config.forecast.genotypes_after_days or 0)
    found.append(("genotypes", None, _last(genotyped, col("date")), allowed))
    rows = [
        _age(name, site, last, known) | {"stale": min((known.day - last).days, in_season) > limit}
        for name, site, last, limit in found
        if last
    ]
    return sorted([*rows, *_spawner_ages(known, sites, config)], key=lambda row: list(INPUTS).index(row["input"]))


def _age(name: str, site: str | None, last: date, known: Known) -> Row:
    return {"input": name, "site": site, "last_date": last, "days_old": (known.day - last).days}


def _last(rows: pl.DataFrame, day: pl.Expr) -> date | None:
    last: date | None = rows.select(day.max()).item()
    return last


def _last_river_flow(known: Known) -> date | None:
    days = [_last(main_gauge(known.tables["river_flows"]), pl.date("year", "month", 1).dt.month_end())]
    if TO_DATE in known.tables and "last_day" in known.tables[TO_DATE].columns:
        days.append(_last(known.tables[TO_DATE].filter(year=known.day.year), col("last_day")))
    return max(filter(None, days), default=None)


def _spawner_ages(known: Known, sites: list[str], config: Config) -> Iterator[Row]:
    """A year's count is dated by when it is due, and is stale once the next year's is due."""
    counts = known.tables["adults"].drop_nulls("count").join(known.tables["sites"], on="stream")
    for site in sites:
        if years := counts.filter(site=site)["year"].to_list():
            last, next_due = (on_day(max(years) + later, config.forecast.spawners_known_by) for later in (0, 1))
            yield _age("spawners", site, last, known) | {
                "stale": next_due <= known.day and max(years) < known.brood_year
            }


def stale_inputs(rows: list[Row], names: Mapping[str, str]) -> list[str]:
    """A caution for each kind of input that is stale anywhere. `missing_spawners` has the spawners'."""
    lines = []
    for name, noun in INPUTS.items():
        stale = [row for row in rows if row["input"] == name and row["stale"] and name != "spawners"]
        everywhere = "the mainstem" if name == "flow" else "every trap"
        listed = ", ".join(f"{names.get(row['site'], everywhere)} ({row['days_old']:,} days)" for row in stale)
        if listed:
            lines.append(f"The last {noun} is stale at {listed}. Run `springrun update`, or add to dataset.extra.")
    return lines


def missing_spawners(known: Known, sites: list[str], chosen: list[SpawnerSet] | None) -> list[str]:
    """A sentence on those of these `sites` that have no count of this brood's spawners, if there are any."""
    brood_year, lacking, counted = known.brood_year, {}, set()
    for item in stock_recruit.spawner_sets(known.tables, pl.DataFrame({"site": sites}), chosen):
        if brood_year in stock_recruit.spawner_counts(known.tables, item, with_error=False)["brood_year"]:
            counted.add(item.site)
        elif item.site in sites:
            lacking[item.site, item.method] = f"{' and '.join(item.streams or []).title()} ({item.method})"
    listed = [text for (site, _), text in lacking.items() if site not in counted]
    return [f"It lacks the {brood_year} spawner counts of {', '.join(listed)}."] if listed else []

"""How old a forecast's data are, and which it is still waiting for."""

from collections.abc import Mapping

import polars as pl

from springrun.config.inputs import SpawnerSet
from springrun.models import stock_recruit
from springrun.models.forecast.known import Known

STALE_DAYS = 14


def days_since_catch(known: Known, site: str) -> int | None:
    last = known.season.last_sampled_day(known.tables["catch"].filter(site=site))
    return (known.day - last).days if last else None


def stale_traps(known: Known, sites: list[str], names: Mapping[str, str]) -> list[str]:
    """Out of season, old catch is no fault."""
    ages = {site: age for site in sites if (age := days_since_catch(known, site)) and age > STALE_DAYS}
    if not ages or 7 * len(known.weeks_over) <= STALE_DAYS:
        return []
    listed = ", ".join(f"{names[site]} ({age:,} days)" for site, age in ages.items())
    return [f"The last catch is stale at {listed}. Add newer weeks with dataset.extra."]


def missing_spawners(known: Known, sites: list[str], chosen: list[SpawnerSet] | None) -> list[str]:
    brood_year, lacking, counted = known.brood_year, {}, set()
    for item in stock_recruit.spawner_sets(known.tables, pl.DataFrame({"site": sites}), chosen):
        if brood_year in stock_recruit.spawner_counts(known.tables, item, with_error=False)["brood_year"]:
            counted.add(item.site)
        elif item.site in sites:
            lacking[item.site, item.method] = f"{' and '.join(item.streams or []).title()} ({item.method})"
    listed = [text for (site, _), text in lacking.items() if site not in counted]
    return [f"It lacks the {brood_year} spawner counts of {', '.join(listed)}."] if listed else []

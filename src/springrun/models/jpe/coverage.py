"""How much of a brood a year's total covers: the share of its spawners in the tributaries that were measured."""

from collections.abc import Mapping, Sequence
from statistics import median

Spawners = Mapping[str, Mapping[int, float]]  # by site, and then by the run year of their young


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
    return [f"For `covers`, these run years have no spawner count, and take the stream's median: {listed}."] * bool(
        listed
    )

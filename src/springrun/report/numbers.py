"""Numbers as a reader would say them."""

from datetime import date


def about(fish: float) -> str:
    """Two significant figures, which is all that these estimates can bear."""
    rounded = float(f"{fish:.2g}")
    if rounded >= 1e12:
        return f"{rounded:.0e}"
    return f"{rounded / 1e6:g} million" if rounded >= 1e6 else f"{rounded:,.0f}"


def day_and_month(day: date, short: bool = False) -> str:
    return f"{day.day} {day:%b}" if short else f"{day.day} {day:%B}"


def chance_in_words(chance: float) -> str:
    """No forecast is certain, and none is good to a fraction of a per cent."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"

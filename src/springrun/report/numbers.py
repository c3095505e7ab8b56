"""Numbers as a reader would say them."""


def about(fish: float) -> str:
    """Two significant figures, which is all that these estimates can bear."""
    rounded = float(f"{fish:.2g}")
    if rounded >= 1e12:
        return f"{rounded:.0e}"
    return f"{rounded / 1e6:g} million" if rounded >= 1e6 else f"{rounded:,.0f}"

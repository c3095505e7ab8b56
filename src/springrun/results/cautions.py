"""The short codes in `cautions` columns. A doubt about an estimate reaches every total that the estimate enters."""

from collections.abc import Iterable

BORROWED_SHARE, BORROWED_LENGTHS, WEAK_SHARE = "borrowed_share", "borrowed_lengths", "weak_share"
HINDSIGHT, ALL_RUNS = "hindsight", "all_runs"
FRY_SURVIVAL, DOUBTFUL_ROUTE, LACKS_TRIBUTARY = "fry_survival", "doubtful_route", "lacks_tributary"
NO_CATCH_YET = "no_catch_yet"

MEANINGS = {
    BORROWED_SHARE: "The spring-run share comes from another trap's genotypes, or from other weeks or seasons.",
    BORROWED_LENGTHS: "Over a tenth of the catch is from weeks with no lengths, which take other seasons' lengths.",
    WEAK_SHARE: "On held-out seasons, the share model did worse here than a coin or the trap's own average.",
    HINDSIGHT: "It uses genotypes that were collected after its date.",
    ALL_RUNS: "It counts Chinook of all runs, for want of a spring-run share.",
    FRY_SURVIVAL: "Most of the fish are smaller than any tagged fish, so their survival is assumed.",
    DOUBTFUL_ROUTE: "routes.csv has a caution about this trap's survival.",
    LACKS_TRIBUTARY: "The sum lacks at least one tributary.",
    NO_CATCH_YET: "It uses no catch from this season.",
}
SEPARATOR = "; "


def codes(*cells: str | None) -> list[str]:
    """The distinct codes in some cells, in the order of MEANINGS."""
    found = {code for cell in cells if cell for code in cell.split(SEPARATOR)}
    return [code for code in MEANINGS if code in found]


def cell(cells: Iterable[str | None]) -> str | None:
    """Codes, or cells of codes, as one cell."""
    return SEPARATOR.join(codes(*cells)) or None

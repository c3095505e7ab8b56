"""The short codes in `cautions` columns. A doubt about an estimate reaches every total that the estimate enters."""

from collections.abc import Iterable

import polars as pl

from springrun.data.problems import COUNTS_DAYS_APART, OUTSIDE_WINDOW, PARTLY_CLIPPED, UNREAD_COLUMN

AT_LEAST, NO_RECAPTURES, NO_TRIALS, CAP = "at_least", "no_recaptures", "no_trials", "cap"
OUTLYING_TRIAL, EXTREME_EFFORT, MOSTLY_FILLED, POOR_FIT = (
    "outlying_trial",
    "extreme_effort",
    "mostly_filled",
    "poor_fit",
)
EARLIER_DOUBTS, SPOILED_TRIAL = "earlier_doubts", "spoiled_trial"
BORROWED_SHARE, BORROWED_LENGTHS, WEAK_SHARE = "borrowed_share", "borrowed_lengths", "weak_share"
HINDSIGHT, ALL_RUNS = "hindsight", "all_runs"
FRY_SURVIVAL, DOUBTFUL_ROUTE, LACKS_TRIBUTARY = "fry_survival", "doubtful_route", "lacks_tributary"
NO_CATCH_YET, UNSTABLE_MEAN = "no_catch_yet", "unstable_mean"
MISSED_PEAK, FILLED = "missed_peak", "filled"
OVER_EGGS, NEAR_EGGS, FAILS_RETURNS, OVER_RETURNS = "over_eggs", "near_eggs", "fails_returns", "over_returns"

OF_THE_INPUTS = {  # as the end of a sentence about one season
    UNREAD_COLUMN: "its files have a column of codes that is not read, and may change which fish count",
    PARTLY_CLIPPED: "it may count unclipped hatchery fish, since dataset.daily.clip_rate is not set",
    COUNTS_DAYS_APART: "its counts are days apart with no hours, and the days between are taken as not fished",
}
MEANINGS = {
    AT_LEAST: "The data give only a lower bound. It is in no sum.",
    NO_RECAPTURES: "No marked fish was recaptured that season.",
    NO_TRIALS: "The season has no efficiency trial of its own. Such totals are typically off 1.7-fold, either way.",
    CAP: "A cap on weekly abundance holds it down.",
    OUTLYING_TRIAL: "It rests on one trial that is far from the season's others.",
    SPOILED_TRIAL: "A trial probably lost its fish, so its week rests mostly on the season's other trials.",
    EXTREME_EFFORT: "It rests on a week whose hours are far from the usual.",
    MOSTLY_FILLED: "Most of its weeks, or of its fish, were not sampled.",
    MISSED_PEAK: "The trap fished through under half of its usual run, so its total counts for less.",
    POOR_FIT: "The model cannot reproduce the catch.",
    OUTSIDE_WINDOW: "Much of the season's catch is outside the season window, and is not in the total.",
    UNREAD_COLUMN: "An input file has a column of codes that is not read, and may change which fish count.",
    PARTLY_CLIPPED: "Clipped fish were caught, and any unclipped ones from the same hatchery count as wild.",
    COUNTS_DAYS_APART: "Counts are days apart with no hours, and the days between are taken as not fished.",
    UNSTABLE_MEAN: "A few draws decide its mean or CV, so that is left empty. Its median and intervals hold.",
    EARLIER_DOUBTS: "Some of the earlier seasons that it learns from are doubtful.",
    BORROWED_SHARE: "The spring-run share comes from another trap's genotypes, or from other weeks or seasons.",
    BORROWED_LENGTHS: "Over a tenth of the fish are from weeks with no lengths, which take other seasons' lengths.",
    WEAK_SHARE: "On held-out seasons, the share model did worse here than a coin or the trap's own average.",
    HINDSIGHT: "It uses genotypes that were collected after its date.",
    ALL_RUNS: "It counts Chinook of all runs, for want of a spring-run share.",
    FRY_SURVIVAL: "Most of the fish are smaller than any tagged fish, so their survival is assumed.",
    DOUBTFUL_ROUTE: "routes.csv has a caution about this trap's survival.",
    LACKS_TRIBUTARY: "The sum lacks at least one tributary.",
    FILLED: "A tributary that was not measured is filled in, from its spawners and returning adults.",
    OVER_EGGS: "There are more outmigrants than eggs, so they or the spawner count must be wrong.",
    NEAR_EGGS: "Outmigrants are a higher share of the eggs than is likely to survive.",
    FAILS_RETURNS: "Over the years, too many or too few adults came back for this tributary's JPE.",
    OVER_RETURNS: "More adults came back than this season's JPE, so they were strays or the JPE is too low.",
    NO_CATCH_YET: "It uses no catch from this season.",
}
# These tell one season from the trap's others. The rest hold for nearly all of its seasons alike.
OF_THE_SEASON = (
    AT_LEAST,
    NO_RECAPTURES,
    NO_TRIALS,
    CAP,
    OUTLYING_TRIAL,
    SPOILED_TRIAL,
    EXTREME_EFFORT,
    MOSTLY_FILLED,
    MISSED_PEAK,
    POOR_FIT,
)
OF_THE_CHECKS = (OVER_EGGS, NEAR_EGGS, FAILS_RETURNS, OVER_RETURNS)
SEPARATOR = "; "


def codes(*cells: str | None) -> list[str]:
    """The distinct codes in some cells, in the order of MEANINGS."""
    found = {code for cell in cells if cell for code in cell.split(SEPARATOR)}
    return [code for code in MEANINGS if code in found]


def cell(cells: Iterable[str | None]) -> str | None:
    """Codes, or cells of codes, as one cell."""
    return SEPARATOR.join(codes(*cells)) or None


def of_the_draws(cell: str | None) -> list[str]:
    """The codes that still apply to what is made from an estimate's draws, or from its log-scale summaries."""
    return [code for code in codes(cell) if code != UNSTABLE_MEAN]


def attach(tables: dict[str, pl.DataFrame], sources: pl.DataFrame, by: list[str], year: str) -> dict[str, pl.DataFrame]:
    """Give each table's rows the cautions of the seasons behind them: their own year's, or else every year's.

    `sources` has the `by` columns, `year` and cautions.
    """
    pooled = [(*key, cell(rows["cautions"])) for key, rows in sources.group_by(by)]
    overall = pl.DataFrame(pooled, sources.select(*by, "cautions").schema, orient="row")

    def attached(frame: pl.DataFrame) -> pl.DataFrame:
        if year in frame.columns:
            return frame.join(sources.select(*by, year, "cautions"), on=[*by, year], how="left", maintain_order="left")
        return frame.join(overall, on=by, how="left", maintain_order="left")

    return {
        name: attached(frame) if {*by, "convergence"} <= set(frame.columns) else frame for name, frame in tables.items()
    }


def count_seasons(cells: pl.Series) -> str | None:
    """Such as "5 of 12 seasons are doubtful (no_trials 4, cap 2)"."""
    counts = [f"{code} {sum(code in codes(own) for own in cells)}" for code in codes(*cells)]
    return f"{cells.count()} of {len(cells)} seasons are doubtful ({', '.join(counts)})" if counts else None

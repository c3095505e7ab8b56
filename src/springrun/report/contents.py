"""What the report hides, and the terms that it explains. Each stage declares its own section."""

HIDDEN = ("site", "scored_on", "in_words", "position", "as_of")
GLOSSARY = {
    "JPE": "The juvenile production estimate: young spring-run Chinook that reach the Delta in one season.",
    "Run year": "The year in which a season of outmigration ends. The brood year is the one before.",
    "2.5%, 10%, median, 90%, 97.5%": "From 10% to 90% is an 80% interval, and from 2.5% to 97.5% a 95% one.",
    "SD, SE, CV": "Standard deviation, standard error, and the standard deviation divided by the mean.",
    "Typical error": "The median error on years that the model did not see, in per cent.",
    "elpd, selection gain": (
        "How probable the model found the held-out years. Higher is better; a gap under two standard errors "
        "may be chance."
    ),
    "CRPS": "Error of the whole forecast distribution on the log scale. Lower is better.",
    "Log loss, Brier": "Errors of a predicted chance. Lower is better.",
    "80% coverage": "The share of held-out years inside the 80% interval. It should be near 0.8.",
    "Fry survival": (
        "No tagged fish was a fry, so their survival is assumed. It is the smallest tagged fish's, or "
        "goes on falling with length. Before that comes the share of fry that live to be smolts, borrowed from "
        "winter run; with it, the JPE is in smolt equivalents."
    ),
    "Parameters": "They keep the symbols of the reports, and the docs of each model explain them.",
    "Convergence": "Whether the fits behind a row passed their checks. A row that did not pass is shaded orange.",
}

"""What the report hides, and the terms that it explains. Each stage declares its own section."""

HIDDEN = ("site", "scored_on", "in_words", "position", "as_of")
GLOSSARY = {
    "run": "all: Chinook of every run. spring: spring run only.",
    "cv": "Standard deviation divided by the mean.",
    "q025, q10, q25, q75, q90, q975": (
        "Percentiles. From q10 to q90 is an 80% interval, and from q025 to q975 a 95% one."
    ),
    "mae_rel": "The typical error on held-out years, in per cent.",
    "elpd": (
        "How probable the model found the held-out years. Higher is better; a gap under two standard errors "
        "may be chance."
    ),
    "crps_log": "Error of the whole forecast distribution on the log scale. Lower is better.",
    "coverage80": "The share of held-out years inside the 80% interval. It should be near 0.8.",
    "convergence": "Whether the fits behind a row passed their checks. The column shows only where one did not.",
}

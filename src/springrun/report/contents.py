"""What the report shows of each stage, and in what words."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Section:
    title: str
    about: str
    tables: dict[str, str]  # the first is open


SECTIONS = {
    "forecast": Section(
        "This season's forecast",
        (
            "Spawners give a forecast before the season, and catch so far gives another during it. The "
            "combined forecast weighs "
            "the two by their uncertainty. It uses only what was known on its date."
        ),
        {
            "forecast": "Forecasts, with 50, 80 and 95% intervals",
            "tributaries": "What is in the total",
            "dates": "Dates by which 10, 50 and 90% will have passed",
            "weekly": "Expected fish in each week to come",
            "outcome": "What the season turned out to be",
            "backtest_overall": "Backtest, over all sites",
            "backtest": "Backtest, by site",
        },
    ),
    "abundance": Section(
        "Trap abundance",
        (
            "Each week's catch is expanded by that week's capture probability, and a spline bridges the "
            "weeks that were not sampled."
        ),
        {
            "annual": "Annual abundance, run timing and Petersen baselines",
            "precision": "Table 4. Precision by site",
            "checks": "Checks by season",
            "comparison": "Variants on held-out weeks",
            "left_out": "Seasons left out",
            "exclusions": "Exclusions",
        },
    ),
    "capture": Section(
        "Capture probability",
        ("Releases of marked fish show what share of passing fish each trap catches, and how flow changes it."),
        {
            "efficiency": "Table 3. Trials by site",
            "seasons": "Tables 1 and 2. Weeks sampled and trials",
            "parameters": "Parameters",
            "comparison": "Variants on held-out trials and seasons",
        },
    ),
    "stock_recruit": Section(
        "Spawners to outmigrants",
        (
            "The best of many models always looks good on the years that chose it. So the choice is also "
            "made again without each "
            "year, and a covariate earns its place only if that still beats using none."
        ),
        {
            "selection": "How much of each win is real",
            "comparison": "Table 3. Models compared",
            "overlap": "Table 2. Years of data",
            "productivity": "Table 4. Productivity and implied egg survival",
            "forecast_error": "Table 5. Forecast error",
        },
    ),
    "timing": Section(
        "Timing",
        ("Earlier seasons show what share of a year's fish has usually passed by each week, and how much that varies."),
        {
            "accuracy": "Table 3. Error on held-out years",
            "comparison": "Models compared",
            "parameters": "Table 2. Parameters",
            "precision": "Table 1. Precision of the inputs",
        },
    ),
    "p2s": Section(
        "Passage to spawners",
        "The share of passing adults that show up in the spawner survey, and what changes it.",
        {
            "selection": "How much of each win is real",
            "comparison": "Appendix C. Covariates compared",
            "sample_sizes": "Table 1. Years",
            "parameters": "Tables 2 and 3. Parameters",
            "forecasts": "Table 2. Forecasts",
            "conversion": "Conversion rates",
            "filled": "Table 4. Estimated spawners for years with passage only",
            "screen": "Appendix B. Regression screen",
        },
    ),
    "egg": Section(
        "Egg-to-fry survival",
        (
            "Survival as a function of the temperature and flow at each redd. Compare r2, the fit, with "
            "loo_r2, the share of a "
            "constant survival's error that a model removes in years it never saw."
        ),
        {
            "comparison": "Table 4. Models compared",
            "parameters": "Table 5. Parameters",
            "what_if": "What if",
            "bootstrap": "Table 6. Bootstrap limits",
            "systematic_error": "Table 7. Systematic error",
            "elasticity": "Table 8. Elasticity",
            "temperature_source": "Table 9. Temperature source",
            "eggs_per_redd": "Eggs per redd",
            "criteria": "Temperature criteria",
        },
    ),
}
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

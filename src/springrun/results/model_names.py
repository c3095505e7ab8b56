"""The reader's words for the codes of models and covariates."""

MODELS = {
    "no_covariate": "no covariate",
    "mu": "constant outmigrants per spawner",
    "naive": "earlier years alone",
    "wy_a": "water year: dry, below normal or wetter",
    "wy_b": "water year: critical, middling or wetter",
    "water_year": "wet or dry year",
    "passage_index": "number of adults passing",
    "passage_timing": "date of adult passage",
    "degree_days": "degree days over 20 °C, migrating and holding",
    "warm_days_holding": "share of days over 20 °C while holding",
    "warm_days_migration": "share of days over 20 °C while migrating",
    "max_flow": "peak flow, March to August",
    "mean_flow": "mean flow, March to August",
    "peak_flow": "peak flow before February",
    "flow_length": "flow and length",
    "lag1": "each week like the last",
    "stock_recruit": "from spawners",
    "in_season": "from catch so far",
    "combined": "from spawners and catch",
    "joint": "all the tributaries together",
    "pooled": "before the season",
    "robust": "from spawners and catch, with room for surprise",
    "to_come": "counted, plus those to come",
    "blend": "blend of two forecasts",
    "genetic_share": "genetic share",
    "jpe": "sum at the Delta",
    "jpe_with_separate": "wider sum at the Delta",
    "jpe_traps_and_tags": "sum at the Delta, by traps and tags alone",
    "traps_alone": "the blend, before the eggs inform it",
    "total": "sum at the traps",
    "total_with_separate": "wider sum at the traps",
}
# The stock-recruit report's covariates are a life stage and a measure, as in si_mean_flow.
LIFE_STAGES = {"si": "during spawning", "rr": "during rearing", "mi": "during adult migration"}
MEASURES = {
    "mean_flow": "mean flow",
    "median_flow": "median flow",
    "max_flow": "peak flow",
    "min_flow": "lowest flow",
    "gdd_spawn": "degree days",
    "gdd_sacramento": "Sacramento degree days over 20 °C",
    "above_13_temp_day": "first day over 13 °C",
    "above_13_temp_week": "first week over 13 °C",
    "weekly_max_temp_max": "highest weekly peak temperature",
    "weekly_max_temp_mean": "mean weekly peak temperature",
    "weekly_max_temp_median": "median weekly peak temperature",
}


def model_words(code: str) -> str | None:
    stage, _, measure = code.partition("_")
    if stage in LIFE_STAGES and measure in MEASURES:
        return f"{MEASURES[measure]} {LIFE_STAGES[stage]}"
    return MODELS.get(f"{stage}_with_separate" if measure.startswith("with_") else code)


def model_label(code: str) -> str:
    """For a figure. A user's own model has no words, so it keeps its code."""
    return model_words(code) or code

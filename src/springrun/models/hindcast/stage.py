"""What the hindcast stage reads and gives."""

import polars as pl

from springrun.models.forecast.stage import STAGE as FORECAST
from springrun.models.hindcast.estimate import replay_forecasts
from springrun.models.hindcast.figures import figures
from springrun.results.result import Result
from springrun.results.stage import Context, MainTable, Output, Section, Stage


def _run(context: Context) -> Result:
    estimates, survival = context.stored("abundance"), context.stored("survival")
    return replay_forecasts(context.tables, estimates, survival, context.config, context.runner)


def _overall(scores: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    return scores.filter(
        "preferred", pl.col("site").is_in(["all", "total", "jpe", "jpe_traps_and_tags"])
    ), "the preferred forecast"


STAGE: Stage = Stage(
    name="hindcast",
    run=_run,
    models=FORECAST.models,
    tables=FORECAST.tables,
    keys=(*FORECAST.keys, "hindcast"),
    needs=("abundance", "survival"),
    outputs={
        "gains": Output("Each model beside the combined one", "forecast_week model n crps_log change_rel coverage80"),
        "steps": Output(
            "What each step gains: the plain chain without it, and with it",
            shown="step seasons site_name forecast_week n crps_log_without crps_log change_rel change_se",
        ),
        "by_trials": Output(
            "Where the traps had had a trial by the forecast's date, and where not",
            shown="site_name earlier_trials forecast_week n median_error_rel crps_log coverage80",
        ),
        "record": Output(None, "site forecast_week n median_error_rel coverage80"),
        "scores": Output(
            "Scores",
            "site forecast_week model preferred n crps_log median_error_rel coverage80",
            shown="site_name forecast_week model preferred n median_error_rel crps_log coverage80",
        ),
        "forecasts": Output(None, "site run_year as_of model preferred median q10 q90 outcome"),
    },
    figures=figures,
    main=MainTable("scores", "site_name forecast_week model n crps_log median_error_rel coverage80", shorten=_overall),
    section=Section(
        "How past forecasts did",
        "Each was made again from only the data of its date, and is set beside the season's final estimate.",
        place=15,
    ),
    optional=True,
    on_request=True,
)

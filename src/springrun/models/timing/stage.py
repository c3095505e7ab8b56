"""The timing stage. Its model is imported only when it runs."""

from collections.abc import Iterable

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.models import records
from springrun.models.timing.definition import DEFINITION
from springrun.results.figures import Figure
from springrun.results.result import Result
from springrun.results.stage import FITTING, Context, MainTable, Output, Pointwise, Scores, Section, Stage, Support


def _run(context: Context) -> Result:
    from springrun.models.timing.estimate import estimate_timing

    return estimate_timing(context.tables, context.tables_of("abundance"), context.config, context.runner)


def _figures(result: Result) -> Iterable[Figure]:
    from springrun.models.timing.figures import figures

    return figures(result)


def _support(tables: Tables, config: Config) -> Support:
    fewest = config.timing.min_years
    met = records.largest_group(records.sampled_seasons(tables, config), "site") >= fewest
    return Support(met, f"{fewest} seasons at one site")


STAGE = Stage(
    name="timing",
    run=_run,
    definitions=(DEFINITION,),
    tables=("sites", "covariates", "catch"),
    keys=(*FITTING, "timing", "season", "covariates", "run", "jpe"),
    needs=("abundance",),
    outputs={
        "accuracy": Output(
            "Table 3. Error on held-out years",
            "site model forecast_week mae mae_rel crps_log coverage80",
            shown="site_name model forecast_week n mae_rel crps_log coverage80",
        ),
        "comparison": Output("Models compared", shown="site_name model n mae_rel crps_log coverage80"),
        "parameters": Output(
            "Table 2. Parameters", "site model parameter median sd", shown="site_name model parameter median sd"
        ),
        "precision": Output("Table 1. Precision of the inputs"),
    },
    figures=_figures,
    main=MainTable("accuracy", "model forecast_week n mae_rel crps_log coverage80 convergence", split_by="site"),
    section=Section(
        "Timing",
        ("Earlier seasons show what share of a year's fish has usually passed by each week, and how much that varies."),
        place=50,
    ),
    scores=Scores("crps_log", "crps_log", Pointwise("held_out", "run_year", "crps_log")),
    support=_support,
)

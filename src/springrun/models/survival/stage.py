"""The survival stage. Its model is imported only when it runs."""

from collections.abc import Iterable

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.models.survival.definition import SURVIVAL, TRAVEL_TIME
from springrun.results.figures import Figure
from springrun.results.result import Result
from springrun.results.stage import FITTING, Context, MainTable, Output, Pointwise, Scores, Section, Stage, Support


def _run(context: Context) -> Result:
    from springrun.models.survival.estimate import estimate_survival

    return estimate_survival(context.tables, context.config, context.runner)


def _figures(result: Result) -> Iterable[Figure]:
    from springrun.models.survival.figures import figures

    return figures(result)


def _support(tables: Tables, _config: Config) -> Support:
    return Support(bool(tables["tags"].height and tables["river_flows"].height), "tags and river_flows")


STAGE = Stage(
    name="survival",
    run=_run,
    definitions=(SURVIVAL, TRAVEL_TIME),
    tables=("sites", "tags", "routes", "river_flows", "survival"),
    keys=(*FITTING, "survival"),
    outputs={
        "comparison": Output(
            "Covariates compared on held-out years",
            "model n elpd_loo elpd_diff elpd_diff_se",
            shown="model n elpd_diff elpd_diff_se coverage80",
        ),
        "parameters": Output(
            "Parameters", "parameter mean sd q025 median q975", shown="parameter route median q025 q975"
        ),
        "tagged": Output("Tagged fish by route"),
        "curves": Output(None, "site fork_length_mm flow_cfs median q10 q90 travel_days"),
    },
    figures=_figures,
    main=MainTable("comparison", "model n elpd_loo elpd_diff elpd_diff_se coverage80 convergence"),
    section=Section(
        "Survival to the Delta",
        "Fish with acoustic tags show how survival and travel time depend on distance, flow and length. All were "
        "smolts, while nearly all outmigrants are fry.",
        place=35,
    ),
    scores=Scores(pointwise=Pointwise("held_out", "group")),
    support=_support,
    optional=True,
)

"""The spring_run stage. Its model is imported only when it runs."""

from collections.abc import Iterable

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.models.spring_run.definition import DEFINITION
from springrun.results.figures import Figure
from springrun.results.result import Result
from springrun.results.stage import FITTING, Context, MainTable, Output, Scores, Section, Stage, Support


def _run(context: Context) -> Result:
    from springrun.models.spring_run.estimate import estimate_spring_run

    return estimate_spring_run(context.tables, context.config, context.runner)


def _figures(result: Result) -> Iterable[Figure]:
    from springrun.models.spring_run.figures import figures

    return figures(result)


def _support(tables: Tables, _config: Config) -> Support:
    met = tables["spring_run"].height or (tables["genetics"].height and tables["lengths"].height)
    return Support(bool(met), "genetics and lengths, or spring_run")


STAGE = Stage(
    name="spring_run",
    run=_run,
    definitions=(DEFINITION,),
    tables=("sites", "catch", "genetics", "lengths", "spring_run"),
    keys=(*FITTING, "season", "spring_run"),
    outputs={
        "comparison": Output(
            "The genetic share against a constant, each season held out",
            "model n log_loss brier",
            shown="model n log_loss brier coverage80",
        ),
        "forward": Output("The same, from earlier seasons only", shown="model n log_loss brier coverage80"),
        "stations": Output("Held-out scores by station"),
        "parameters": Output("The SD of each term, in logits"),
        "weekly": Output(None, "site run_year week mean sd q025 median q975 basis"),
    },
    figures=_figures,
    main=MainTable("comparison", "model n log_loss brier observed predicted coverage80 convergence"),
    section=Section(
        "Spring-run share",
        "Runs look alike, so a sample of fish is genotyped. Our genetic share predicts a fish's run from its week and "
        "length, and averages that over the fish caught. It is not the reports' model, which is not public.",
        place=25,
    ),
    scores=Scores(),
    support=_support,
    optional=True,
)

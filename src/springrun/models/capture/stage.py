"""The capture stage. Its model is imported only when it runs."""

from collections.abc import Iterable

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.models import records
from springrun.models.capture.definition import DEFINITION
from springrun.results.figures import Figure
from springrun.results.result import Result
from springrun.results.stage import FITTING, Context, MainTable, Output, Scores, Section, Stage, Support


def _run(context: Context) -> Result:
    from springrun.models.capture.estimate import estimate_capture

    return estimate_capture(context.tables, context.config, context.runner)


def _figures(result: Result) -> Iterable[Figure]:
    from springrun.models.capture.figures import figures

    return figures(result)


def _support(tables: Tables, config: Config) -> Support:
    season = config.season
    met = records.sampled_weeks(tables, config).height > 0
    return Support(met, f"catch in weeks {season.first_week}-{season.last_week}")


STAGE = Stage(
    name="capture",
    run=_run,
    definitions=(DEFINITION,),
    tables=("catch", "trials", "sites", "catch_days", "marked_fish"),
    keys=(*FITTING, "season", "exclusions", "capture"),
    outputs={
        "efficiency": Output("Table 3. Trials by site"),
        "seasons": Output(
            "Tables 1 and 2. Weeks sampled and trials",
            shown="site_name run_year weeks_sampled trials_in_season trials_outside_season",
        ),
        "parameters": Output(
            "Parameters",
            "parameter site mean sd q025 median q975 rhat ess_bulk",
            shown="parameter site_name median q025 q975",
        ),
        "late_recaptures": Output(
            "Recaptures after their week of release", shown="site_name recaptured late share_late"
        ),
        "travel": Output(
            "Each release's travel time", shown="site_name release_id date released recaptured median_days"
        ),
        "comparison": Output(
            "Variants on held-out trials and seasons", shown="held_out model n elpd_diff elpd_diff_se"
        ),
    },
    figures=_figures,
    main=MainTable("efficiency", "site_name trials mean_efficiency share_precise"),
    section=Section(
        "Capture probability",
        "Releases of marked fish show what share of passing fish each trap catches, and how flow changes it.",
        place=30,
    ),
    scores=Scores(),
    support=_support,
)

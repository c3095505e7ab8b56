"""The abundance stage. Its model is imported only when it runs."""

from collections.abc import Iterable

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.models import records
from springrun.models.abundance.definition import DEFINITION
from springrun.results.figures import Figure
from springrun.results.result import Result
from springrun.results.stage import FITTING, Context, MainTable, Output, Scores, Section, Stage, Support


def _run(context: Context) -> Result:
    from springrun.models.abundance.estimate import estimate_abundance

    capture = context.stored("capture")
    shares = context.stored("spring_run") if "spring_run" in context.upstream else None
    return estimate_abundance(
        context.tables, capture.tables, capture.draws, context.config, context.runner, shares=shares
    )


def _figures(result: Result) -> Iterable[Figure]:
    from springrun.models.abundance.figures import figures

    return figures(result)


def _support(tables: Tables, config: Config) -> Support:
    met = records.sampled_seasons(tables, config).height > 0
    return Support(met, f"a season with {config.abundance.min_weeks_sampled} sampled weeks")


def _newest_seasons(annual: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    return annual.filter(pl.col("run_year") == pl.col("run_year").max().over("site")), "newest season at each site"


STAGE = Stage(
    name="abundance",
    run=_run,
    definitions=(DEFINITION,),
    tables=("sites", "spring_run"),
    keys=(*FITTING, "abundance", "spring_run"),
    needs=("capture", "spring_run"),
    outputs={
        "weekly": Output(None, "site run_year run week median q025 q975 capture_probability petersen"),
        "annual": Output(
            "Annual abundance, run timing and Petersen baselines",
            "site run_year run mean median cv q025 q975 weeks_sampled trials cautions",
            shown="site_name run_year run median q025 q975 weeks_sampled trials",
        ),
        "cautions": Output(
            "What is doubtful about each total, and the total without it",
            shown="site_name run_year run in_words total_without",
        ),
        "precision": Output("Table 4. Precision by site"),
        "checks": Output(
            "Checks by season", shown="site_name run_year catch_p_value recapture_p_value share_unsampled cap_drives"
        ),
        "comparison": Output("Variants on held-out weeks", shown="site_name model n elpd_diff elpd_diff_se"),
        "left_out": Output("Seasons left out"),
        "exclusions": Output("Exclusions"),
    },
    figures=_figures,
    main=MainTable(
        "annual",
        "site_name run_year run median q025 q975 cv weeks_sampled trials at_least cautions convergence",
        shorten=_newest_seasons,
    ),
    section=Section(
        "Trap abundance",
        (
            "Each week's catch is expanded by that week's capture probability, and a spline bridges the weeks "
            "that were not sampled."
        ),
        place=20,
    ),
    scores=Scores(),
    support=_support,
)

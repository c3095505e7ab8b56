"""The p2s stage. Its model is imported only when it runs."""

from collections.abc import Iterable

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.models import records
from springrun.models.p2s.definition import DEFINITION
from springrun.results.figures import Figure
from springrun.results.result import Result
from springrun.results.stage import FITTING, Context, MainTable, Output, Pointwise, Scores, Section, Stage, Support


def _run(context: Context) -> Result:
    from springrun.models.p2s.estimate import estimate_p2s

    return estimate_p2s(context.tables, context.config, context.runner)


def _figures(result: Result) -> Iterable[Figure]:
    from springrun.models.p2s.figures import figures

    return figures(result)


def _support(tables: Tables, config: Config) -> Support:
    adults, fewest = tables["adults"].filter(pl.col("count") > 0), config.p2s.min_years
    surveys = adults.filter(pl.col("method") != "passage")
    paired = surveys.join(adults.filter(method="passage"), on=["stream", "year"], how="semi")
    met = records.largest_group(paired, "stream", "method") >= fewest
    return Support(met, f"{fewest} years with passage and a spawner survey")


STAGE = Stage(
    name="p2s",
    run=_run,
    definitions=(DEFINITION,),
    tables=("sites", "adults", "covariates", "water_years"),
    keys=(*FITTING, "p2s", "covariates", "selection"),
    outputs={
        "selection": Output(
            "How much of each win is real", shown="stream method n verdict winner selection_gain selection_gain_se"
        ),
        "comparison": Output(
            "Appendix C. Covariates compared",
            "stream covariate n elpd_loo elpd_diff elpd_diff_se p_loo looic",
            shown="stream covariate n mae_rel elpd_diff elpd_diff_se",
        ),
        "sample_sizes": Output("Table 1. Years"),
        "own_years": Output(
            "Each covariate against no covariate: on all its own years, and on those that every covariate has",
            shown="stream method covariate n gain gain_se shared_n shared_gain shared_gain_se verdicts_differ",
        ),
        "parameters": Output(
            "Tables 2 and 3. Parameters",
            "stream covariate parameter n mean sd q025 median q975",
            shown="stream covariate parameter n median q025 q975",
        ),
        "forecasts": Output("Table 2. Forecasts", shown="stream covariate scenario passage median q025 q975"),
        "conversion": Output("Conversion rates", shown="stream covariate year passage spawners median q025 q975"),
        "filled": Output(
            "Table 4. Estimated spawners for years with passage only", shown="stream year passage median q025 q975"
        ),
        "screen": Output("Appendix B. Regression screen"),
    },
    figures=_figures,
    main=MainTable(
        "comparison", "covariate n elpd_loo elpd_diff elpd_diff_se p_loo looic convergence", split_by="stream"
    ),
    section=Section(
        "Passage to spawners",
        "The share of passing adults that show up in the spawner survey, and what changes it.",
        place=60,
    ),
    scores=Scores(pointwise=Pointwise("pointwise", "year")),
    support=_support,
)

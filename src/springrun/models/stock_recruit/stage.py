"""The stock_recruit stage. Its model is imported only when it runs."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.models import records
from springrun.models.joint.definition import DEFINITION as JOINT
from springrun.models.stock_recruit.definition import DEFINITION
from springrun.results.figures import Figure
from springrun.results.result import Result
from springrun.results.stage import FITTING, Context, MainTable, Output, Pointwise, Scores, Section, Stage, Support


def _run(context: Context) -> Result:
    from springrun.models.stock_recruit.estimate import estimate_stock_recruit

    return estimate_stock_recruit(
        context.tables, context.tables_of("abundance"), context.config, context.runner, context.tables_of("p2s")
    )


def _figures(result: Result) -> Iterable[Figure]:
    from springrun.models.stock_recruit.figures import figures

    return figures(result)


def _support(tables: Tables, config: Config) -> Support:
    adults, fewest = tables["adults"].filter(pl.col("count") > 0), config.stock_recruit.min_years
    paired = records.recruit_years(tables, config).join(adults, on=["stream", "year"])
    met = records.largest_group(paired, "site", "method") >= fewest
    return Support(met, f"{fewest} years with adults and outmigrants")


STAGE = Stage(
    name="stock_recruit",
    run=_run,
    definitions=(DEFINITION, replace(JOINT, is_fitted=lambda config: config.stock_recruit.joint)),
    tables=("sites", "adults", "covariates", "water_years", "outmigrants", "catch"),
    keys=(*FITTING, "stock_recruit", "joint", "jpe", "covariates", "selection", "run", "season"),
    needs=("abundance",),
    needs_if={"p2s": lambda config: config.stock_recruit.filled_spawners},
    outputs={
        "selection": Output(
            "How much of each win is real", shown="site_name method n verdict winner selection_gain selection_gain_se"
        ),
        "comparison": Output(
            "Table 3. Models compared",
            (
                "site method model n r2 alpha sigma_p gamma_q025 gamma_median gamma_q975 gamma_cv mae mae_rel "
                "elpd_loo elpd_diff elpd_diff_se"
            ),
            shown="site_name method model n r2 mae_rel elpd_diff elpd_diff_se",
        ),
        "own_years": Output(
            "Each covariate against no covariate: on all its own years, and on those that every covariate has",
            shown="site_name method model n gain gain_se shared_n shared_gain shared_gain_se verdicts_differ",
        ),
        "joint_scores": Output(
            "The model of all the tributaries, beside each stream's own",
            shown="held_out model n mae_rel crps_log coverage80",
        ),
        "joint_parameters": Output("Its parameters", shown="parameter site_name median q025 q975"),
        "overlap": Output("Table 2. Years of data"),
        "productivity": Output(
            "Table 4. Productivity and implied egg survival",
            shown="site_name method model outmigrants_per_spawner egg_survival_pct impossible",
        ),
        "forecast_error": Output(
            "Table 5. Forecast error", shown="site_name method model parameters_cv process_cv mae_rel"
        ),
    },
    figures=_figures,
    main=MainTable(
        "comparison",
        "model n r2 sigma_p gamma_median mae_rel elpd_diff elpd_diff_se convergence",
        split_by="site method",
    ),
    section=Section(
        "Spawners to outmigrants",
        (
            "The best of many models always looks good on the years that chose it. So the choice is also made "
            "again without each year, and a covariate earns its place only if that still beats using none."
        ),
        place=40,
    ),
    scores=Scores(pointwise=Pointwise("held_out", "brood_year")),
    support=_support,
)

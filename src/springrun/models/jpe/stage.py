"""What the jpe stage reads and gives."""

from dataclasses import replace

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.models import joint, records
from springrun.models.jpe.estimate import estimate_jpe
from springrun.models.jpe.figures import figures
from springrun.results.result import Result
from springrun.results.stage import FITTING, Context, MainTable, Output, Section, Stage, Support

NEWEST_YEARS = 10


def _run(context: Context) -> Result:
    abundance, survival = context.stored("abundance"), context.stored("survival")
    return estimate_jpe(context.tables, abundance, survival, context.config, context.runner)


def _support(tables: Tables, config: Config) -> Support:
    survival = tables["survival"].height or all(tables[name].height for name in ("tags", "routes", "river_flows"))
    met = survival and records.sampled_seasons(tables, config).height
    return Support(bool(met), "a season of catch; and tags, routes and river_flows, or survival")


def _newest_totals(annual: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    return annual.filter(site="total").tail(NEWEST_YEARS), "the newest totals"


STAGE: Stage = Stage(
    name="jpe",
    run=_run,
    models=(replace(joint.MODEL, is_fitted=lambda config: config.jpe.reconcile),),
    tables=(
        "sites",
        "catch",
        "outmigrants",
        "lengths",
        "routes",
        "survival",
        "river_flows",
        "water_years",
        "adults",
        "returns",
        "covariates",
    ),
    keys=(*FITTING, "season", "run", "survival", "jpe", "joint", "stock_recruit", "covariates"),
    needs=("abundance", "survival"),
    outputs={
        "annual": Output(
            "Fish at the Delta, by year and tributary",
            "run_year site at_trap survival median q10 q90 q025 q975 traps_and_tags covers cautions",
            shown="run_year site_name median q10 q90 traps_and_tags survival covers filled lacks",
            of_fish=True,
        ),
        "factors": Output(
            "What the returning adults multiply each tributary's JPE by",
            "site median q10 q90",
            shown="site_name median q10 q90 return_years",
        ),
        "parameters": Output("The life-cycle model's parameters", shown="parameter site_name median q025 q975"),
        "return_rates": Output(
            "Adults that came back, over the JPE",
            "site seasons years return_rate return_check",
            shown="site_name seasons years return_rate return_check",
        ),
        "checks": Output(None, "site run_year check ratio verdict tributary_verdict"),
        "life_cycle": Output(
            "Each tributary-year against its eggs and its returning adults",
            "site run_year outmigrants eggs share_of_eggs egg_check jpe returns return_rate return_check cautions",
            shown="site_name run_year outmigrants share_of_eggs egg_check jpe returns return_rate",
        ),
        "survival_models": Output(
            "The JPE under each model of survival, over that under the one in use",
            shown="model jpe_ratio jpe_ratio_min jpe_ratio_max traps_and_tags_ratio",
        ),
        "fry": Output("How much the fry assumption matters"),
        "mainstem": Output("Routed fish over the mainstem traps' own estimates"),
        "mainstem_timing": Output("How many days before a mainstem trap's own fish the routed ones would pass it"),
        "mainstem_years": Output(
            "The same, year by year", shown="site_name source run_year routed estimated ratio_median lacks"
        ),
    },
    figures=figures,
    main=MainTable(
        "annual",
        "run_year site_name run at_trap survival median q10 q90 traps_and_tags at_least covers lacks convergence",
        shorten=_newest_totals,
    ),
    section=Section(
        "Past seasons at the Delta",
        "Each week's outmigrants are multiplied by that week's survival to Delta entry, and summed over one trap per "
        "tributary. Eggs and returning adults correct that plain chain, and fill in the streams not trapped. "
        "These use the whole record, so they differ a little from the past seasons in the summary, which use only what "
        "was known on the forecast's date.",
        place=15,
    ),
    support=_support,
    optional=True,
)

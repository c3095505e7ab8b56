"""The jpe stage. Its model is imported only when it runs."""

from collections.abc import Iterable

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.models import records
from springrun.results.figures import Figure
from springrun.results.result import Result
from springrun.results.stage import Context, MainTable, Output, Section, Stage, Support

NEWEST_YEARS = 10


def _run(context: Context) -> Result:
    from springrun.models.jpe.estimate import estimate_jpe

    return estimate_jpe(context.tables, context.stored("abundance"), context.stored("survival"), context.config)


def _figures(result: Result) -> Iterable[Figure]:
    from springrun.models.jpe.figures import figures

    return figures(result)


def _support(tables: Tables, config: Config) -> Support:
    survival = tables["survival"].height or all(tables[name].height for name in ("tags", "routes", "river_flows"))
    met = survival and records.sampled_seasons(tables, config).height
    return Support(bool(met), "a season of catch; and tags, routes and river_flows, or survival")


def _newest_totals(annual: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    return annual.filter(site="total").tail(NEWEST_YEARS), "the newest totals"


STAGE = Stage(
    name="jpe",
    run=_run,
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
    ),
    keys=("seed", "season", "run", "survival", "jpe"),
    needs=("abundance", "survival"),
    outputs={
        "annual": Output(
            "Fish at the Delta, by year and tributary",
            "run_year site at_trap survival median q10 q90 q025 q975 cautions",
            shown="run_year site_name median q10 q90 survival covers lacks",
        ),
        "return_rates": Output(
            "Adults that came back, over the JPE",
            "site seasons years return_rate return_check",
            shown="site_name seasons years return_rate return_check",
        ),
        "checks": Output(None, "site run_year check ratio verdict"),
        "life_cycle": Output(
            "Each tributary-year against its eggs and its returning adults",
            "site run_year outmigrants eggs share_of_eggs egg_check jpe returns return_rate return_check cautions",
            shown="site_name run_year outmigrants share_of_eggs egg_check jpe returns return_rate",
        ),
        "fry": Output("How much the fry assumption matters"),
        "mainstem": Output("Routed fish over the mainstem traps' own estimates"),
        "mainstem_timing": Output("How many days before a mainstem trap's own fish the routed ones would pass it"),
        "mainstem_years": Output(
            "The same, year by year", shown="site_name source run_year routed estimated ratio_median lacks"
        ),
    },
    figures=_figures,
    main=MainTable(
        "annual",
        "run_year site_name run at_trap survival median q10 q90 at_least covers lacks convergence",
        shorten=_newest_totals,
    ),
    section=Section(
        "Past seasons at the Delta",
        "Each week's outmigrants are multiplied by that week's survival to Delta entry, and summed over one trap per "
        "tributary.",
        place=15,
    ),
    support=_support,
    optional=True,
)

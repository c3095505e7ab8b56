"""The forecast stage: the season under way, from what was known on its date."""

from dataclasses import replace

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.jobs.runner import Runner
from springrun.models import joint, records
from springrun.models.forecast.backtest import backtest
from springrun.models.forecast.delta import with_checks
from springrun.models.forecast.estimate import fit_earlier_seasons, forecast_day, forecast_on
from springrun.models.forecast.figures import figures
from springrun.models.forecast.history import LEARNT
from springrun.models.forecast.methods.to_come import TO_COME
from springrun.models.forecast.past import Earlier, past_seasons
from springrun.models.forecast.summaries import summarise
from springrun.results.result import Result
from springrun.results.stage import FITTING, Context, MainTable, Output, Section, Stage, Support


def forecast_season(tables: Tables, config: Config, runner: Runner) -> Result:
    """Forecast the season under way on `config.forecast.as_of`, or the next one, from what was known that day.

    Gives the tables `headline`, `forecast`, `jpe`, `factors`, `accounting`, `delta_entry`, `scenarios`, `uncertainty`,
    `field_work`, `thresholds`, `dates`, `weekly`, `so_far`, `past` and `tributaries`.
    """
    forecast = forecast_on(forecast_day(tables, config), tables, config, runner)
    earlier = Earlier.of(forecast.known, forecast.history, config)
    past = past_seasons(earlier, forecast.traps, forecast.tributaries.life_cycle.past, runner)
    checked = with_checks(forecast.delta, forecast.traps, forecast.known, past.return_rates, config)
    return summarise(replace(forecast, delta=checked), past)


def _run(context: Context) -> Result:
    result = forecast_season(context.tables, context.config, context.runner)
    if context.upstream:  # `springrun forecast` runs this stage alone
        backtest({name: context.stored(name) for name in STAGE.needs}, context.config, context.runner, result)
    return result


def _preferred(rows: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    return rows.filter("preferred"), "the preferred model"


def _support(tables: Tables, config: Config) -> Support:
    fewest = config.stock_recruit.min_years
    met = records.largest_group(records.recruit_years(tables, config), "site") >= fewest
    return Support(met, f"{fewest} earlier seasons at one site")


STAGE: Stage = Stage(
    name="forecast",
    run=_run,
    head_start=lambda context: fit_earlier_seasons(context.tables, context.config, context.runner),
    models=(*LEARNT[:-1], joint.MODEL, LEARNT[-1], TO_COME),
    tables=(
        "sites",
        "adults",
        "covariates",
        "water_years",
        "catch",
        "trials",
        "spring_run",
        "outmigrants",
        "survival",
        "genetics",
        "lengths",
        "tags",
        "routes",
        "river_flows",
        "returns",
        "gauges",
        "week_covariates",
    ),
    keys=(
        *FITTING,
        "season",
        "exclusions",
        "capture",
        "abundance",
        "stock_recruit",
        "joint",
        "timing",
        "forecast",
        "spring_run",
        "survival",
        "jpe",
        "covariates",
        "selection",
        "run",
    ),
    needs=("capture", "spring_run", "abundance", "stock_recruit", "timing"),
    outputs={
        "headline": Output(None, "figure site place season fish q10 q90 share half_by"),
        "jpe": Output(
            "What lies behind each tributary's part: its fish at the trap, and their survival",
            "site at_trap survival median q10 q90 cautions",
            shown="site_name at_trap survival traps_and_tags",
        ),
        "factors": Output(
            "What the returning adults multiply each tributary's part by",
            "site median q10 q90",
            shown="site_name median q10 q90 return_years",
        ),
        "accounting": Output(None, "site part at_trap at_delta"),
        "halfway": Output(None, "scenario site median q10 q90"),
        "thresholds": Output("The chance of reaching each threshold", shown="quantity scenario threshold by chance"),
        "field_work": Output(
            "How far field work in the coming week would narrow the interval",
            shown="action site_name fish narrowing_rel",
        ),
        "delta_entry": Output(None, "scenario site week_start median q10 q90 share_entered share_q10 share_q90"),
        "scenarios": Output(
            "The JPE by water-year type, and by assumptions of fry",
            "scenario median q10 q90",
            shown="kind scenario median q10 q90",
            of_fish=True,
        ),
        "uncertainty": Output(
            "Where the JPE's interval comes from", "source site variance_share", shown="source site_name variance_share"
        ),
        "forecast": Output(
            "Each model's forecast at the traps, and the sums",
            "as_of run_year site run model preferred median q10 q90 cautions",
            shown="site_name run model preferred median q10 q90",
            of_fish=True,
        ),
        "tributaries": Output(
            "What is in the total", shown="stream site_name in_total in_jpe days_since_catch remarks"
        ),
        "ages": Output(
            "How old each input is",
            "input site last_date days_old stale",
            shown="input site_name last_date days_old stale",
        ),
        "dates": Output(
            "Dates by which 10, 50 and 90% will have passed", shown="site_name place percent_passed median q10 q90"
        ),
        "weekly": Output(
            "Expected fish at each trap in each week to come", shown="site_name week_end median q10 q90", of_fish=True
        ),
        "to_come": Output(None, "weeks_so_far parameter median q025 q975"),
        "outcome": Output("What the season turned out to be", of_fish=True),
        "backtest_overall": Output("Leave-one-out backtest, over all sites"),
        "backtest": Output(
            "Leave-one-out backtest, by site",
            "site forecast_week model n mae_rel crps_log coverage80",
            shown="site_name forecast_week model n mae_rel crps_log coverage80",
        ),
    },
    figures=figures,
    main=MainTable(
        "forecast", "site_name run model median q25 q75 q10 q90 q025 q975 at_least convergence", shorten=_preferred
    ),
    section=Section(
        "This season's forecast",
        (
            "Spawners give a forecast before the season, and catch so far gives another during it. The preferred "
            "one, the blend, adds the fish counted to a forecast of those still to come. It "
            "uses only what was known on its date."
        ),
        place=10,
    ),
    support=_support,
    added_later=("change",),
)

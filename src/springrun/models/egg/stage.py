"""What the egg stage reads and gives."""

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.models import records
from springrun.models.egg.estimate import estimate_egg_survival
from springrun.models.egg.figures import figures
from springrun.results.result import Result
from springrun.results.stage import Context, MainTable, Output, Pointwise, Scores, Section, Stage, Support


def _run(context: Context) -> Result:
    return estimate_egg_survival(context.tables, context.config, context.runner, context.tables_of("abundance"))


def _support(tables: Tables, config: Config) -> Support:
    own_estimates = config.egg.passage == "abundance" and records.sampled_seasons(tables, config).height
    fry = tables["juvenile_passage"].height or own_estimates
    return Support(
        bool(tables["redds"].height and tables["gauges"].height and fry), "redds, gauges and juvenile_passage"
    )


STAGE: Stage = Stage(
    name="egg",
    run=_run,
    tables=("sites", "gauges", "redds", "juvenile_passage"),
    keys=("seed", "egg", "run", "season"),
    needs_if={"abundance": lambda config: config.egg.passage == "abundance"},
    outputs={
        "comparison": Output(
            "Table 4. Models compared", "stream model k r2 ssq loo_rmse", shown="stream model k r2 loo_r2 loo_rmse"
        ),
        "parameters": Output("Table 5. Parameters"),
        "what_if": Output("What if", shown="stream scenario survival_pct new_survival_pct change_q025 change_q975"),
        "bootstrap": Output("Table 6. Bootstrap limits", shown="stream model parameter estimate q025 q975"),
        "systematic_error": Output("Table 7. Systematic error"),
        "elasticity": Output("Table 8. Elasticity"),
        "temperature_source": Output("Table 9. Temperature source"),
        "eggs_per_redd": Output("Eggs per redd"),
        "criteria": Output("Temperature criteria"),
    },
    figures=figures,
    main=MainTable("comparison", "model k n r2 ssq loo_rmse loo_r2 convergence", split_by="stream"),
    section=Section(
        "Egg-to-fry survival",
        (
            "Survival as a function of the temperature and flow at each redd. Compare r2, the fit, with loo_r2, "
            "the share of a constant survival's error that a model removes in years it never saw."
        ),
        place=70,
    ),
    scores=Scores("loo_rmse", "loo_rmse", Pointwise("held_out", "brood_year")),
    support=_support,
)

"""The p2s stage: each covariate at each stream, fitted to all its years and compared on those that they share."""

import polars as pl

from springrun.config.schema import Config
from springrun.data.prepare.covariates import pairing
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.inference.comparison import BASELINE
from springrun.inference.diagnostics import FAILED
from springrun.inference.sampling import Fit, FitName
from springrun.jobs.runner import Runner
from springrun.models import records
from springrun.models.p2s import inputs, model
from springrun.models.p2s.figures import figures
from springrun.models.p2s.tables import appendix_c, describe_fit, fill_in, score_year, screen
from springrun.models.runner import Fitting, Unit
from springrun.results.result import Result
from springrun.results.stage import MainTable, Output, Pointwise, Scores, Section, Stage, Support


def estimate_p2s(tables: Tables, config: Config, runner: Runner) -> Result:
    """Gives the tables `parameters`, `comparison`, `selection`, `forecasts` and `filled`, and draws by stream."""
    fitting = Fitting(config, runner, result := Result())
    streams = inputs.prepare(tables, config, result.notes)
    result.notes += pairing(tables["covariates"], [name for stream in streams for name in stream.covariates])
    if not streams:
        raise MissingInputs("no stream in adults.csv has enough years with both passage and a spawner survey")
    jobs = {
        FitName(stream.name, name): model.job_on_all_years(stream, name, config)
        for stream in streams
        for name in stream.covariates
    }
    fits = fitting.run("Passage to spawner", jobs)
    units = [_unit(stream) for stream in streams]
    for stream, compared in zip(streams, fitting.compare("Held-out years", units, "reweight", score_year), strict=True):
        _describe(stream, {name.model: fit for name, fit in fits.items() if name.site == stream.name}, fitting)
        fitting.add("comparison", compared.unit.labels, appendix_c(compared, config.p2s.validation))
        fitting.add("pointwise", compared.unit.labels, compared.held_out)
        fitting.add("selection", compared.unit.labels, compared.selection)
        fitting.add("own_years", compared.unit.labels, compared.own_years)
        for row in compared.selection:
            result.metrics |= {f"{stream.name}/{key}": row[key] for key in ("winner_elpd", "selection_gain")}
        if not compared.held_out and config.p2s.validation == "leave_future_out":
            result.notes.append(f"{stream.name} has too few years for leave-future-out.")
        for name in stream.covariates:  # one that is not compared can still be criticised
            alone = Fit.unsampled(model.candidate(stream, name, [name]).recipe(config))
            result.stan_fits.setdefault(FitName(stream.name, name), alone)
    for lost in [name for name in jobs if name not in fits]:
        fitting.add("parameters", {"stream": lost.site}, [{"model": lost.model, "convergence": FAILED}])
    made = fitting.finish().tables
    result.tables = {name: frame.rename({"model": "covariate"}, strict=False) for name, frame in made.items()}
    return result


def _unit(stream: inputs.Stream) -> Unit:
    shared = {name: model.candidate(stream, name, stream.shared) for name in stream.shared}
    on_own_years = {
        name: (model.candidate(stream, name, [name]), model.candidate(stream, BASELINE, [name]))
        for name in stream.covariates
        if name != BASELINE
    }
    return Unit({"stream": stream.name, "method": stream.method}, shared, on_own_years)


def _describe(stream: inputs.Stream, fits: dict[str, Fit], fitting: Fitting) -> None:
    """Adds what comes of one stream's fits to all of their years."""
    config, labels, surveyed = fitting.config, {"stream": stream.name, "method": stream.method}, stream.years_for([])
    if odd := surveyed.filter(pl.col("spawners") > pl.col("passage"))["year"].to_list():
        fitting.result.cautions.append(
            f"{stream.name}: more spawners than passage in {odd}, so passage missed fish or the survey overcounted."
        )
    sizes = {"n": surveyed.height, "n_compared": stream.years_for(stream.shared).height}
    fitting.add("sample_sizes", labels, [sizes | {"more_spawners_than_passage": len(odd)}])
    fitting.add("screen", labels, screen(stream))
    for name, fit in fits.items():
        described, fitting.result.draws[f"{stream.name} {name}"] = describe_fit(stream, name, fit, config.seed)
        for table_name, rows in described.items():
            verdict = {"convergence": fit.diagnostics.verdict}
            fitting.add(table_name, labels | {"model": name}, [row | verdict for row in rows])
    if BASELINE in fits:
        fitting.add("filled", labels, fill_in(stream, fits, config.p2s.fill_with, config.seed))


def _support(tables: Tables, config: Config) -> Support:
    adults, fewest = tables["adults"].filter(pl.col("count") > 0), config.p2s.min_years
    surveys = adults.filter(pl.col("method") != "passage")
    paired = surveys.join(adults.filter(method="passage"), on=["stream", "year"], how="semi")
    met = records.largest_group(paired, "stream", "method") >= fewest
    return Support(met, f"{fewest} years with passage and a spawner survey")


STAGE: Stage = Stage.of(
    model.MODEL,
    lambda context: estimate_p2s(context.tables, context.config, context.runner),
    keys=("p2s", "covariates", "selection"),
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
            shown="stream method covariate n gain gain_se shared_n shared_gain shared_gain_se verdict",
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
    figures=figures,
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

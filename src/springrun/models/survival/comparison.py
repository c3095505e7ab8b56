"""The models in `survival.compare`, scored on held-out years, and each fitted whole for the JPE to try."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import polars as pl

from springrun.data.schemas import Tables
from springrun.inference import comparison
from springrun.inference.diagnostics import worst_of
from springrun.inference.sampling import Fit, FitName, seed_for
from springrun.jobs.job import Job
from springrun.models.runner import Fitting
from springrun.models.survival import inputs, model
from springrun.models.survival import tables as report
from springrun.models.survival.effects import Fish, named_in, tagged_fish, with_effects
from springrun.models.survival.model import SURVIVAL
from springrun.results.result import Row, table

col = pl.col
Models = Mapping[str, list[str]]  # the covariates of each


def compare_models(tables: Tables, fitting: Fitting) -> None:
    """Adds `held_out`, `comparison` and `own_years`. All are ranked on the fish that have every covariate."""
    config, result, models = fitting.config, fitting.result, fitting.config.survival.compare
    named = sorted({name for covariates in models.values() for name in covariates})
    every = tagged_fish(tables, named, config.season.years_since_spawning, "survival.compare")
    shared, like = with_effects(every, named, result.notes, "the comparison"), inputs.like_routes(tables["routes"])
    _add_whole_fits(shared, like, fitting)
    if not (program := SURVIVAL.program(config.survival)).scores:
        result.cautions.append(program.unscored)
    elif shared.rows["year"].n_unique() < 2:
        result.notes.append("The tags are from one year, so no year can be held out.")
    elif (held_out := _held_out(shared, models, like, fitting)).height:
        result.tables["held_out"] = held_out
        result.tables["comparison"] = ranked = report.compare(held_out)
        result.metrics |= {f"{name}/elpd_loo": elpd for name, elpd in ranked.select("model", "elpd_loo").iter_rows()}
        result.add_rows({"own_years": _verdicts(every, shared, held_out, like, fitting)})


def _held_out(fish: Fish, models: Models, like: Mapping[str, str], fitting: Fitting, where: str = "") -> pl.DataFrame:
    config, jobs = fitting.config, {}
    recipe = SURVIVAL.recipe(config, config.seed, shortcut=config.survival.folds == "laplace")
    for name, covariates in models.items():
        own = fish.only(covariates)
        pooled = inputs.pool(own.rows)
        for year in pooled["year"].unique().sort():
            # The same seed for every model, so that less of their gaps is noise.
            seeded = replace(recipe, seed=seed_for(config.seed, "without", year))
            job = Job(model.held_out_year, seeded, pooled, own.labels, year, like)
            jobs[FitName(None, name, fold=f"without {year}{where}")] = job
    folds = fitting.hold_out("Survival, held-out years", jobs)
    return table({"model": name.model} | group for name, fold in folds.items() for group in fold.groups)


def _verdicts(
    every: pl.DataFrame, shared: Fish, held_out: pl.DataFrame, like: Mapping[str, str], fitting: Fitting
) -> list[Row]:
    """Each model against the one with no covariate, or failing that the one in use. Years are the units."""
    settings, rules = fitting.config.survival, fitting.config.selection
    scored = {name: own for name, own in settings.compare.items() if name in held_out["model"]}
    baselines = [name for wanted in ([], settings.covariates) for name, own in scored.items() if own == wanted]
    if not baselines:
        return []
    rows, base = [], baselines[0]
    for name in [name for name in scored if name != base]:
        pair, on_own_years = {name: scored[name], base: scored[base]}, held_out
        own = with_effects(every, [*scored[name], *scored[base]], [], "")
        if own.rows.height > shared.rows.height:
            having = " and ".join(named_in(own.covariates)) or "a flow"
            on_own_years = _held_out(own, pair, like, fitting, f", of the fish with {having}")
        if on_own_years.height and set(pair) <= set(on_own_years["model"]):
            gains = [comparison.Gain.of(*(_by_year(frame, key) for key in pair)) for frame in (on_own_years, held_out)]
            verdict = comparison.verdict(gains, len(scored) - 1, rules)
            if verdict == comparison.BETTER and scored[base]:
                verdict = f"better than {base}"
            convergence = on_own_years.filter(col("model").is_in(list(pair))).select(worst_of()).item()
            rows.append(
                {"model": name, "against": base}
                | comparison.gain_row(gains[0], gains[1], verdict)
                | {"convergence": convergence}
            )
    return rows


def _by_year(held_out: pl.DataFrame, name: str) -> dict[int, float]:
    return dict(held_out.filter(model=name).group_by("year", maintain_order=True).agg(col("elpd").sum()).rows())


def _add_whole_fits(fish: Fish, like: Mapping[str, str], fitting: Fitting) -> None:
    """For criticism, where the model in use comes first; and with `route_compared`, as draws for the JPE."""
    config, result, jobs = fitting.config, fitting.result, {}
    for name, covariates in config.survival.compare.items():
        own = fish.only(covariates)
        recipe = model.survival_recipe(own.rows, own.labels, like, config)
        if covariates == config.survival.covariates:
            result.stan_fits = {FitName(None, name): result.stan_fits[FitName(None, "survival")]} | result.stan_fits
        else:
            result.stan_fits[FitName(None, name)] = Fit.unsampled(recipe)
        if config.survival.route_compared:
            jobs[FitName(None, name)] = model.job(SURVIVAL, recipe, inputs.pool(own.rows), own.effects)
    parameters, effects = [], []
    for label, fit in fitting.run("Survival, each compared model", jobs).items():
        name = label.model
        result.draws[f"compared {name}"] = report.posterior(fit)
        parameters += [{"model": name} | row for row in report.parameters("survival", fit)]
        effects += [{"model": name} | asdict(own) for own in fish.only(config.survival.compare[name]).effects]
    result.add_rows({"compared_parameters": parameters, "compared_covariates": effects})

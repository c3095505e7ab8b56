"""Our shortcuts, our Stan programs and literal transcriptions of the reports, on Battle Creek. Needs the real data."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from springrun.config.compose import load_config
from springrun.config.models import TimingModel
from springrun.data.datasets import load_dataset
from springrun.inference.diagnostics import mixing
from springrun.inference.engines import Engine, Request, Tuning, find_cmdstan
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter
from springrun.models.abundance import model as abundance_fit
from springrun.models.abundance.counted import outmigrants
from springrun.models.abundance.stage import estimate_abundance
from springrun.models.capture.stage import estimate_capture
from springrun.models.stock_recruit import inputs as stock_recruit
from springrun.models.stock_recruit import model as stock_recruit_fit
from springrun.models.timing import inputs as timing
from springrun.models.timing import model as timing_fit
from springrun.models.timing.curve import TIME, Axis
from springrun.pipeline.session import open_runner
from springrun.workspace import Workspace

LITERAL = Path(__file__).parent / "literal"


def literal_timing(series: timing.Series, axis: Axis) -> tuple[Program, dict[str, Any]]:
    years, weeks = series.log_cumulative.shape
    data = {"n_years": years, "n_weeks": weeks, "first_week": axis.lead + 1, "time": TIME}
    return Program.read(LITERAL / "timing.stan"), data | {
        "log_cumulative": series.log_cumulative.T,
        "cumulative_sd": series.log_sd.T,
    }


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _efficiency(label: str, samplers: dict[str, Callable[[int], dict]], seeds: int) -> None:
    """Effective draws per CPU second on the worst hyperparameter, warm-up included: the median over seeds."""
    rates = []
    for name, sampler in samplers.items():
        runs = [_timed(partial(sampler, seed)) for seed in range(1, seeds + 1)]
        rates.append(np.median([_least_ess(draws) / seconds for draws, seconds in runs]))
        print(f"{label}, {name}: {rates[-1]:.2f} ESS per CPU second; the first gives {rates[0] / rates[-1]:.1f} times")
        for parameter, values in _parameters(runs[0][0]).items():
            rhat = mixing(values)[0].max()
            print(f"  {parameter}: mean {values.mean():.3g}, SD {values.std():.2g}, R-hat {rhat:.2f}", flush=True)


def _parameters(draws: dict) -> dict:
    return {name: values for name, values in draws.items() if not name.endswith("__")}


def _least_ess(draws: dict) -> float:
    return min(mixing(values)[1].min() for values in _parameters(draws).values())


def _engines(fit: Callable[[Engine, int], dict], embedded: Engine) -> None:
    """The tuned timing program under Stan's own sampler: the median of three seeds."""
    if (cmdstan := find_cmdstan()) is None:
        print("Timing by Stan: there is no CmdStan to compare.")
        return
    cmdstan.executable(Program.named("timing"))
    for engine in (embedded, cmdstan):
        seconds = []
        for seed in (1, 2, 3):
            start = time.perf_counter()
            fit(engine, seed)
            seconds.append(time.perf_counter() - start)
        print(f"Timing by Stan, {engine.name}: {np.median(seconds):.1f} s", flush=True)


def main() -> None:
    config = load_config("dataset=reports", "engine=embedded")
    tables, fitter = load_dataset(config).tables, Fitter.of(config)
    with open_runner(config, Workspace.find()) as runner:
        capture = estimate_capture(tables, config, runner, ["ubc"])
        abundance = estimate_abundance(tables, capture.tables, capture.draws, config, runner).tables

    def sample(
        program: Program, data: dict, keep: tuple[str, ...], tuning: Tuning | None = None, **settings: int
    ) -> Callable[[int], dict]:
        return lambda seed: fitter.engine.sample(
            Request(program, data, config.sampler.model_copy(update=settings), seed, keep, tuning or Tuning())
        )

    recruits = outmigrants(tables, abundance, "all", [])
    record = stock_recruit.prepare(
        tables, recruits, stock_recruit.spawner_sets(tables, recruits, config.stock_recruit.sets)[0], config, []
    )
    series = record.series("si_mean_flow")
    tuned = sample(
        Program.named("stock_recruit"),
        {**stock_recruit_fit.stan_data(series, series[np.arange(0)]), **stock_recruit_fit.curve_data("ricker")},
        ("alpha", "strength", "gamma", "sigma_p"),
    )
    plain = vars(series) | {
        "n_years": record.years.height,
        "spawners": record.years["spawners"].to_numpy(),
        "covariate": series.covariates[:, 0],
    }
    literal = sample(Program.read(LITERAL / "stock_recruit.stan"), plain, ("alpha", "beta", "gamma", "sigma_p"))
    tuned(0), literal(0)  # compile both before the clock starts
    _efficiency("Stock-recruit", {"our program": tuned, "literal": literal}, seeds=10)

    season = abundance_fit.season_data(
        capture.tables["weekly"].filter(pl.col("run_year") == 2008), capture.draws["weekly ubc"], config.abundance, 1
    )
    season = replace(season, logit_p=season.logit_p[:200])
    methods = [
        abundance_fit.Method.of(config, config.abundance.model_copy(update={"sampler": name}))
        for name in ("gibbs", "stan")
    ]
    methods[0].sample(season, 0)  # compile before the clock starts
    (fast, fast_s), (slow, slow_s) = (
        _timed(lambda method=method: method.sample(season, 1).flat()) for method in methods
    )
    medians = [f"{np.median(np.exp(draws['log_abundance']).sum(axis=1)):,.0f}" for draws in (fast, slow)]
    print(
        (
            f"Abundance, 200 draws of capture probability: Gibbs {fast_s:.2f} s; nested Stan {slow_s:.1f} s; "
            f"{slow_s / fast_s:.0f} times; medians {medians}"
        ),
        flush=True,
    )

    site = timing.prepare(tables, abundance["weekly"], "ubc", {"no_covariate": TimingModel()}, config, [])
    curves = site.series(TimingModel())
    shorter = {"warmup": config.timing.warmup, "max_depth": config.timing.max_depth}
    fitter_of_timing = replace(fitter, settings=config.sampler.model_copy(update=shorter))

    def whole_fit(own: Fitter, seed: int, sampler: str) -> dict:
        """With its hints and its checks."""
        recipe = timing_fit.MODEL.recipe(config, seed, shortcut=sampler == "hmc")
        return timing_fit.fit_hyperparameters(replace(recipe, fitter=own), curves, site.axis, TimingModel()).chains

    def batched(seed: int) -> dict:
        return whole_fit(fitter_of_timing, seed, "hmc")

    batched(0)  # compile before the clock starts
    _engines(lambda engine, seed: whole_fit(replace(fitter_of_timing, engine=engine), seed, "stan"), fitter.engine)

    literal = sample(
        *literal_timing(curves, site.axis), timing_fit.HYPERPARAMETERS, Tuning(0.5), chains=2, warmup=500, draws=1000
    )
    by_stan = partial(whole_fit, fitter_of_timing, sampler="stan")
    _efficiency("Timing", {"the shortcut": batched, "our program": by_stan, "literal": literal}, seeds=3)

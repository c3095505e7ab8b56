"""The life-cycle model on `latest`: its held-out scores, what the adults confirm, and what rests on its priors.

Needs the real data. It starts from the `latest` study's results, or from the folder in SPRINGRUN_RESULTS.
"""

import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy import optimize, stats

import springrun
from springrun.config.schema import Config
from springrun.inference.sampling import Draws, Fitter
from springrun.inference.scores import crps
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models import joint, jpe
from springrun.results.folder import StageFolder
from springrun.results.result import Result
from springrun.workspace import stage_folder

col = pl.col
WORDS = ("dataset=latest", "engine=embedded")
SHORT_CHAINS = ("sampler.chains=2", "sampler.warmup=250", "sampler.draws=300", "sampler.retries=0")  # for each fold
PRIORS = ("r.median=0.004", "r.median=0.016", "k.sd=0.7", "k.sd=1.5")
BLOCK, MANY_TRIALS = 5, 12


def fold(data: dict, names: tuple[str, ...], config: Config) -> Draws:
    program = joint.MODEL.program(config.joint)
    return Fitter.of(config).sample(program, data, config.seed, ("r",), names, joint.MODEL.tuning).flat()


def inside_80(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    low, high = np.quantile(draws, [0.1, 0.9], axis=0)
    return (low <= observed) & (observed <= high)


def held_out_returns(region: joint.Region, config: Config, runner: Runner) -> None:
    """Each year's returns at every stream at once. The same adults are that year's spawners, so those go too."""
    jobs, age = {}, config.jpe.checks.return_age
    for year in region.returns["brood_year"].unique().sort():
        training = replace(
            region,
            returns=region.returns.filter(col("brood_year") != year),
            counts=region.counts.filter(col("year") != year + age),
        )
        data = training.stan_data(return_cases=region.returns.filter(brood_year=year))
        jobs[year] = Job(fold, data, ("predicted_returns",), config)
    folds, _ = runner.run("Returns held out", jobs)
    scored = []
    for year, draws in folds.items():
        cases = region.returns.filter(brood_year=year)
        observed, predicted = np.log(cases["count"].to_numpy() + 0.5), draws["predicted_returns"]
        error = np.median(predicted, axis=0) - observed
        scored.append(cases.with_columns(observed=observed, error=error, covered=inside_80(predicted, observed)))
    others = (col("observed").sum() - col("observed")) / (pl.len() - 1)
    every = pl.concat(scored).with_columns(naive=others.over("site") - col("observed"))
    trapped = every.join(region.seasons, on=["site", "brood_year"], how="semi")
    for label, rows in (("trapped", trapped), ("all", every)):
        rmse, naive, covered = rows.select(col("error", "naive").pow(2).mean().sqrt(), col("covered").mean()).row(0)
        print(f"Held-out ln returns, {rows.height} {label} seasons: RMSE {rmse:.2f}, 80% intervals cover {covered:.0%}")
        print(f"  from the stream's mean, RMSE {naive:.2f}")


def withheld_blocks(region: joint.Region, config: Config, runner: Runner) -> None:
    """A stream's trapped years, five at a time, are filled in and set beside what its trap estimated."""
    blocks = [block for own in region.seasons.partition_by("site") for block in own.iter_slices(BLOCK)]
    names, jobs = ("log_outmigrants", "predicted", "estimated"), {}
    for at, block in enumerate(blocks):
        training = replace(region, seasons=region.seasons.join(block, on=["site", "brood_year"], how="anti"))
        jobs[at] = Job(fold, training.stan_data(block, scored=False), names, config)
    folds, _ = runner.run("Blocks withheld", jobs)
    covered, errors = [], []
    for at, draws in folds.items():
        filled = draws["log_outmigrants"][:, region.brood_numbers(blocks[at]) - 1]
        as_a_trap_would_see = filled + draws["estimated"] - draws["predicted"]
        observed = np.log(blocks[at]["mean"].to_numpy())
        covered += list(inside_80(as_a_trap_would_see, observed))
        errors += list(np.median(as_a_trap_would_see, axis=0) - observed)
    typical = np.exp(np.median(np.abs(errors)))
    print(f"{len(covered)} seasons filled in: 80% intervals cover {np.mean(covered):.0%}")
    print(f"  and they are typically off {typical:.1f}-fold")


def withheld_trials(record: jpe.Record, annual: pl.DataFrame, shares: Result, config: Config, runner: Runner) -> None:
    """Well-tested seasons lose their trials, every other one at a time, and are scored against their full estimates."""
    tables, region = record.river.tables, record.region([])
    tested = annual.filter(col("trials") >= MANY_TRIALS, col("site").is_in(region.sites), run="spring")
    alone, reconciled = [], []
    for half in (tested[::2], tested[1::2]):
        lesser = {**tables, "trials": tables["trials"].join(half, on=["site", "run_year"], how="anti")}
        caught = springrun.estimate_capture(lesser, config, runner, region.sites)
        estimates = springrun.estimate_abundance(lesser, caught.tables, caught.draws, config, runner, False, shares)
        traps = jpe.choose_traps(lesser, config.jpe.sites, config.jpe.separate_sites)
        untried = replace(jpe.Record.of(lesser, estimates, None, traps, config, []), river=record.river)
        totals = untried.reconcile(runner, Result()).outmigrants
        for site, year, truth in half.select("site", "run_year", "log_mean").rows():
            alone.append(crps(np.log(untried.seasons[site, year].weekly.sum(axis=1)), truth))
            reconciled.append(crps(np.log(totals[site, year]), truth))
    error = np.std(np.subtract(reconciled, alone), ddof=1) / np.sqrt(len(alone))
    print(f"{len(alone)} seasons without their trials: CRPS {np.mean(alone):.3f} by the traps alone")
    print(f"  and {np.mean(reconciled):.3f} reconciled; the difference has an SE of {error:.3f}")


def what_adults_confirm(region: joint.Region) -> None:
    """ln returns on the plain chain's two parts, with a level for each stream and a random effect for the year."""
    rows = region.returns.join(region.seasons, on=["site", "brood_year"], maintain_order="left")
    parts = rows.select("log_survival", col("mean").log()).to_numpy()
    design = np.hstack([parts, rows["site"].to_dummies().to_numpy()])
    returns, years = np.log(rows["count"].to_numpy() + 0.5), rows["brood_year"].to_numpy()

    def regression(log_sds: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        of_year, own = np.exp(2 * log_sds)
        covariance = of_year * np.equal.outer(years, years) + own * np.eye(len(years))
        weighted = np.linalg.solve(covariance, design)
        of_slopes = np.linalg.inv(design.T @ weighted)
        slopes = of_slopes @ weighted.T @ returns
        restricted = stats.multivariate_normal.logpdf(returns, design @ slopes, covariance)
        return -restricted - np.linalg.slogdet(of_slopes)[1] / 2, slopes, np.sqrt(np.diag(of_slopes))

    _, slopes, errors = regression(optimize.minimize(lambda log_sds: regression(log_sds)[0], [0, 0]).x)
    for at, part in enumerate(("survival", "outmigrants")):
        print(f"Slope of ln returns on ln {part}, {rows.height} seasons: {slopes[at]:.2f} (SE {errors[at]:.2f})")


def main() -> None:
    results = Path(os.environ.get("SPRINGRUN_RESULTS", "studies/latest/full"))
    shares, abundance, survival = (
        springrun.open_result(stage_folder(results, stage)) for stage in ("spring_run", "abundance", "survival")
    )
    config, short = springrun.load_config(*WORDS), springrun.load_config(*WORDS, *SHORT_CHAINS)
    tables = StageFolder(stage_folder(results, "data")).tables()
    traps = jpe.choose_traps(tables, config.jpe.sites, config.jpe.separate_sites)
    record = jpe.Record.of(tables, abundance, survival, traps, config, [])
    region = record.region([])

    start = time.perf_counter()
    verdict = joint.fit_job(region, config)().diagnostics.verdict
    print(f"One fit to {region.seasons.height} seasons: {time.perf_counter() - start:.1f} s, {verdict}", flush=True)
    what_adults_confirm(region)
    with springrun.open_runner(config) as runner:
        held_out_returns(region, short, runner)
        withheld_blocks(region, short, runner)
        withheld_trials(record, abundance.table("annual"), shares, config, runner)
        for prior in ("k.sd=1.0", *PRIORS):
            other = springrun.load_config(*WORDS, f"joint.priors.{prior}")
            annual = springrun.estimate_jpe(tables, abundance, survival, other, runner).table("annual")
            year, total = annual.filter(site="total").select("run_year", "median").row(-1)
            print(f"With {prior}, the JPE of {year} is {total:,.0f}", flush=True)

"""capture=delayed: its time for daily strata, its bias in simulation, and what it does on the public exports."""

import os
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import measure
from springrun.config.compose import load_config
from springrun.config.schema import Config
from springrun.data.datasets import load_dataset
from springrun.data.prepare.marked_fish import late_recaptures
from springrun.data.schemas import Tables
from springrun.data.simulate.delays import WEEKS, WINDOW, simulate_delays
from springrun.data.sources.pinned import EXPORTS
from springrun.data.sources.pins import export_repository
from springrun.jobs.runner import Runner
from springrun.models.abundance.stage import estimate_abundance
from springrun.models.capture.stage import estimate_capture
from springrun.pipeline.session import open_runner

col = pl.col
LOCAL = ("dataset=local", "engine=embedded")
DAILY = ("capture=delayed", "season.stratum_days=1")
MODELS = {"default": (), "delayed, weekly": ("capture=delayed",), "delayed, daily": DAILY}
SEASONS = 5
# With no dates the data say nothing of travel, so its priors are narrowed, to keep the sampler from wandering.
NO_TRAVEL = (
    "travel_days.median=0.1",
    "travel_days.log_sd=0.05",
    "travel_days_sigma.sd=0.05",
    "travel_spread.log_sd=0.05",
    "travel_spread_sigma.sd=0.05",
)


def totals(tables: Tables, config: Config, runner: Runner) -> pl.DataFrame:
    capture = estimate_capture(tables, config, runner)
    abundance = estimate_abundance(tables, capture.tables, capture.draws, config, runner, check_cap=False)
    return abundance.tables["annual"].filter(run="all")


def speed() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        simulate_delays(1).write(Path(scratch, "inputs"))
        usage = measure("-m", "springrun", "run", "abundance", *LOCAL, *WINDOW, *DAILY, cwd=scratch)
    print(f"{7 * WEEKS} daily strata, from files to logged results: {usage}", flush=True)


def simulation(runner: Runner) -> None:
    for name, overrides in MODELS.items():
        errors, covered = [], []
        for seed in range(SEASONS):
            season = simulate_delays(seed)
            with tempfile.TemporaryDirectory() as scratch:
                config = load_config(*LOCAL, *WINDOW, *overrides, f"dataset.path='{season.write(Path(scratch))}'")
                row = totals(load_dataset(config).tables, config, runner).row(0, named=True)
            errors.append(row["median"] / season.fish.sum() - 1)
            covered.append(row["q025"] <= season.fish.sum() <= row["q975"])
        print(
            f"{name}: mean error {np.mean(errors):+.1%}; the 95% interval holds {sum(covered)} of {SEASONS}", flush=True
        )


def export(folder: Path, runner: Runner) -> None:
    """The same program with its recaptures put in their week of release shows the effect of the delays alone."""
    words = (*LOCAL, "capture=delayed", f"dataset.path='{folder}'")
    config, no_travel = load_config(*words), load_config(*words, *(f"capture.priors.{prior}" for prior in NO_TRAVEL))
    tables = load_dataset(config).tables
    at_once = (
        tables["marked_fish"]
        .group_by("site", "release_id", "date", "released")
        .agg(col("recaptured").sum(), test_days=0.5, caught_on=col("date").first())
    )
    delayed, undelayed = totals(tables, config, runner), totals(tables | {"marked_fish": at_once}, no_travel, runner)
    both = delayed.filter(col("trials") > 0).join(undelayed, on=["site", "run_year"], suffix="_at_once")
    change = col("median") / col("median_at_once") - 1
    by_site = both.group_by("site").agg(
        seasons=pl.len(),
        median_change=change.median(),
        least=change.min(),
        most=change.max(),
        flagged=(col("convergence") != "ok").sum(),
        flagged_at_once=(col("convergence_at_once") != "ok").sum(),
    )
    print(late_recaptures(tables).join(by_site, on="site").sort("site").write_csv(float_precision=3), flush=True)


def main() -> None:
    speed()
    with open_runner(load_config()) as runner:
        for programme, (commit, *_) in EXPORTS.items():
            folder = Path(os.environ.get("SPRINGRUN_MIRROR", ""), export_repository(programme), commit, "data")
            if folder.is_dir():
                export(folder.resolve(), runner)
            else:
                print(f"Skipped: SPRINGRUN_MIRROR has no export of {programme}")
        simulation(runner)

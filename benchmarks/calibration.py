"""How often abundance intervals cover the truth, over simulated seasons."""

import numpy as np
import polars as pl

from benchmarks.simulated import trap_programme
from springrun.config.compose import load_config
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.abundance.stage import estimate_abundance
from springrun.models.capture.stage import estimate_capture
from springrun.pipeline.session import open_runner

SITES, SEASONS = 7, 5
SETTINGS = {"published": ("experiment=published",), "improved": ("experiment=improved",), "default": ()}
PROGRAMMES = 6
# Trials a season, the SD of year effects, and whether efficiency drifts and has poor weeks.
WORLDS = {"plain": (3, 0.4, False), "like a river": (3, 0.4, True)}


def one_programme(seed: int, trials: int, sigma_year: float, river: bool) -> pl.DataFrame:
    tables, truth = trap_programme(np.random.default_rng(seed), SITES, SEASONS, sigma_year, trials, river)
    rows = []
    for label in SETTINGS:
        config = load_config(*SETTINGS[label])
        capture = estimate_capture(tables, config, Runner())
        annual = estimate_abundance(tables, capture.tables, capture.draws, config, Runner(), check_cap=False).tables[
            "annual"
        ]
        rows.append(annual.join(truth, on=["site", "run_year"]).with_columns(settings=pl.lit(label), programme=seed))
    return pl.concat(rows, how="diagonal_relaxed")


def coverage(seasons: pl.DataFrame, low: str, high: str) -> str:
    """Seasons of one programme share their errors, so the SE is over programmes."""
    shares = seasons.group_by("programme").agg(pl.col("truth").is_between(low, high).mean())["truth"].to_numpy()
    return f"{shares.mean():.1%} (SE {shares.std(ddof=1) / np.sqrt(len(shares)):.1%})"


def main() -> None:
    with open_runner(load_config(), None) as runner:
        for world, conditions in WORLDS.items():
            jobs = {seed: Job(one_programme, seed, *conditions) for seed in range(PROGRAMMES)}
            done, failed = runner.run(world, jobs)
            if failed:
                raise RuntimeError(failed)
            for rows in pl.concat(done.values(), how="diagonal_relaxed").partition_by("settings"):
                print(
                    f"{world}, {rows['settings'][0]}: {rows.height} seasons; "
                    f"80% covers {coverage(rows, 'q10', 'q90')}, 95% covers {coverage(rows, 'q025', 'q975')}; "
                    f"median error {np.median(rows['median'] / rows['truth']) - 1:+.0%}; "
                    f"{(rows['convergence'] != 'ok').sum()} flagged",
                    flush=True,
                )

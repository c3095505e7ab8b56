"""How often abundance intervals cover the truth, over simulated seasons."""

import numpy as np
import polars as pl

from benchmarks.simulated import trap_programme
from springrun.config.compose import load_config
from springrun.inference.jobs import Job
from springrun.models.abundance.estimate import estimate_abundance
from springrun.models.capture.estimate import estimate_capture
from springrun.pipeline.session import open_runner

PROGRAMMES, SITES, SEASONS = 6, 7, 5
WORLDS = {"3 trials": (3, 0.0), "3 trials, year effects": (3, 0.4), "a trial every week": (31, 0.0)}  # and the year SD
SETTINGS = {
    "published": (),
    "year_effects + joint": ("capture=year_effects", "abundance=joint"),
    "improved": ("experiment=improved",),
}


def one_programme(seed: int, trials: int, sigma_year: float) -> pl.DataFrame:
    tables, truth = trap_programme(np.random.default_rng(seed), SITES, SEASONS, sigma_year, trials)
    captures, rows = {}, []
    for label, overrides in SETTINGS.items():
        if trials == 31 and overrides:
            continue  # that world only shows that the published model is sound where trials are plenty
        config = load_config(*overrides)
        capture = captures[config.capture.year_effects] = captures.get(config.capture.year_effects) or estimate_capture(
            tables, config
        )
        annual = estimate_abundance(tables, capture.tables, capture.draws, config, check_cap=False).tables["annual"]
        rows.append(annual.join(truth, on=["site", "run_year"]).with_columns(settings=pl.lit(label)))
    return pl.concat(rows, how="diagonal_relaxed")


def main() -> None:
    with open_runner(load_config(), None) as runner:
        for world, shape in WORLDS.items():
            done, failed = runner.run(world, {seed: Job(one_programme, seed, *shape) for seed in range(PROGRAMMES)})
            if failed:
                raise RuntimeError(failed)
            truth = pl.col("truth")
            summary = (
                pl.concat(done.values(), how="diagonal_relaxed")
                .group_by("settings", maintain_order=True)
                .agg(
                    pl.len(),
                    truth.is_between("q10", "q90").mean().alias("80"),
                    truth.is_between("q025", "q975").mean().alias("95"),
                    (pl.col("median") / truth - 1).median(),
                    (pl.col("convergence") != "ok").sum(),
                )
            )
            for label, seasons, inner, outer, bias, flagged in summary.iter_rows():
                print(
                    (
                        f"{world}, {label}: {seasons} seasons; 80% covers {inner:.1%}, 95% covers {outer:.1%}; "
                        f"median error {bias:+.0%}; {flagged} flagged"
                    ),
                    flush=True,
                )

"""Simulation-based calibration (Talts et al. 2018): over data simulated from its priors, a sound program ranks the
truth uniformly among its draws. It writes docs/figures/sbc.png.

python -m benchmarks.sbc [PROGRAM]... runs a part of it, and writes no figure.
"""

from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.sbc.simulations import SIMULATIONS
from springrun.config.compose import load_config
from springrun.inference.sampling import Fitter, rng_for
from springrun.jobs.job import Job
from springrun.pipeline.session import open_runner
from springrun.results import figures as fig

DATA_SETS = 60
BRIEF = (
    "engine=embedded",
    "sampler.chains=2",
    "sampler.warmup=200",
    "sampler.draws=200",
    "sampler.retries=0",
    "sampler.max_depth=7",
)
Ranks = dict[str, np.ndarray]  # by parameter: the share of the draws below the truth, in each data set


def rank_truth(program: str, at: int, fitter: Fitter) -> dict[str, float]:
    """Every data set counts, whatever its fit's diagnostics, since dropping some would bend the ranks."""
    simulated = SIMULATIONS[program](rng_for(1, program, at))
    draws = fitter.sample(simulated.program, simulated.data, at, list(simulated.truth), tuning=simulated.tuning).flat()
    return {
        name: float((draws[name].reshape(len(draws[name]), -1)[:, 0] < np.ravel(truth)[0]).mean())
        for name, truth in simulated.truth.items()
    }


def draw(ranks: dict[str, Ranks]) -> fig.Canvas:
    labels = {"x": "Rank of the truth", "y": "Share of data sets below, less the ideal"}
    canvas, axes = fig.panels(len(ranks), columns=4, size=(2.6, 2.3), sharex=True, sharey=True, **labels)
    grid, band = np.linspace(0, 1, 200), stats.kstwo.ppf(0.99, DATA_SETS)
    for ax, (program, own) in zip(axes, ranks.items(), strict=True):
        ax.axhspan(-band, band, color=fig.GREY, alpha=0.12, lw=0)
        for name, values in own.items():
            ax.plot(grid, (values <= grid[:, None]).mean(axis=1) - grid, lw=1, label=name)
        ax.set(title=program, ylim=(-0.5, 0.3))
        ax.legend(loc="lower left", fontsize=6, ncols=2, handlelength=1, columnspacing=0.6)
    return canvas


def main(programs: list[str] | None = None) -> None:
    config, ranks = load_config(*BRIEF), {}
    with open_runner(config) as runner:
        for program in programs or SIMULATIONS:
            done, failed = runner.run(
                program, {at: Job(rank_truth, program, at, Fitter.of(config)) for at in range(DATA_SETS)}
            )
            if failed:
                raise RuntimeError(failed)
            ranks[program] = {name: np.array([row[name] for row in done.values()]) for name in done[0]}
            chances = [f"{name} {stats.kstest(own, 'uniform').pvalue:.2g}" for name, own in ranks[program].items()]
            print(f"{program}, p of uniform ranks: {', '.join(chances)}", flush=True)
    if not programs:
        (Path(__file__).parents[2] / "docs/figures/sbc.png").write_bytes(fig.render(Job(draw, ranks), simulated=True))

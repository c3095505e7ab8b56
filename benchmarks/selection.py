"""How often the verdict is "better" among 14 covariates on 14 years: when all are noise, and when one is real."""

import numpy as np

from benchmarks.simulated import spawner_record
from springrun.config.compose import load_config
from springrun.config.schema import Config
from springrun.inference import comparison, crossval
from springrun.jobs.job import Job
from springrun.models.abundance.counted import outmigrants
from springrun.models.stock_recruit import inputs
from springrun.models.stock_recruit import model as stock_recruit
from springrun.pipeline.session import open_runner

CASES = {"all noise": (0.0, 60), "x00 real, gamma 1.0": (1.0, 10)}


def one_data_set(seed: int, gamma: float, config: Config) -> tuple[bool, bool, bool, bool]:
    """Whether the verdict is "better", whether the winner looks better on its own error, and whether it is x00."""
    tables = spawner_record(np.random.default_rng(seed), 14, 14, gamma)
    recruits = outmigrants(tables, {}, "auto", [])
    data = inputs.prepare(tables, recruits, inputs.spawner_sets(tables, recruits, None)[0], config, [])
    assert data is not None
    years = crossval.folds(data.years.height, "leave_one_out", 0)
    folds = {
        name: stock_recruit.candidate(data, name, config).job(config, years, "exact")().folds for name in data.models
    }
    outer, inner = (
        {name: {year: getattr(fold, key) for year, fold in own.items()} for name, own in folds.items()}
        for key in ("elpd", "inner_elpd")
    )
    winner = next(iter(comparison.rank(outer)))
    choice = comparison.choose_in_folds(outer, inner, config.selection, inputs.PLAIN)
    gain, tried = comparison.Gain.of(outer[winner], outer[comparison.BASELINE]), len(outer) - len(inputs.PLAIN)
    verdict = comparison.verdict_on_covariate(choice, gain, tried, config.selection)
    better = winner not in inputs.PLAIN and verdict == comparison.BETTER
    return choice.verdict == comparison.BETTER, better, winner not in inputs.PLAIN, winner == "x00"


def main() -> None:
    config = load_config("dataset=local")
    with open_runner(config, None) as runner:
        for label, (gamma, count) in CASES.items():
            done, failed = runner.run(label, {seed: Job(one_data_set, seed, gamma, config) for seed in range(count)})
            if failed:
                raise RuntimeError(failed)
            passes, better, wins, found = np.sum(list(done.values()), axis=0)
            print(
                (
                    f"{label}, {count} data sets: choosing within folds passes in {passes}, and the verdict is "
                    f'"better" in {better}; a covariate ranks first in '
                    f"{wins}; x00 ranks first in {found}"
                ),
                flush=True,
            )

"""Real seasons with many trials, cut to a few: do the intervals still hold what all the trials say?

Needs the real data. python -m benchmarks.thinning [DATASET]... [MODEL]... [TRIALS_LEFT]... runs a part of it.
"""

import sys
from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.datasets import load_dataset
from springrun.data.schemas import Tables
from springrun.inference.scores import crps
from springrun.jobs.runner import Runner
from springrun.models.abundance import fit_seasons
from springrun.models.abundance.tables import baselines
from springrun.models.capture import estimate_capture
from springrun.models.spring_run import Shares
from springrun.pipeline.session import open_runner
from springrun.workspace import Workspace

col = pl.col
KEY = ["site", "run_year"]
DATASETS = ("reports", "latest")
MODELS = {
    "default": ("capture=drift", "abundance=uncapped"),
    "improved": ("experiment=improved",),
    "published": ("experiment=published",),
}
CHOICES = {0: 5, 3: 3, 6: 2}  # trials left, and the fits for each
MANY_TRIALS = 12
LogTotals = dict[tuple[str, int], np.ndarray]


@dataclass(frozen=True)
class Yardstick:
    log_total: float
    log_sd: float


def rich_seasons(tables: Tables) -> pl.DataFrame:
    """Tributary seasons with catch, and many trials that recaptured something."""
    in_window = col("week").is_in(Season(45, 22).weeks)
    trials = tables["trials"].filter(in_window).group_by(KEY).agg(pl.len(), col("recaptured").sum())
    caught = (
        tables["catch"].filter(in_window).drop_nulls("count").join(tables["sites"].filter(~col("mainstem")), on="site")
    )
    return (
        trials.filter(col("len") >= MANY_TRIALS, col("recaptured") > 0)
        .join(caught, on=KEY, how="semi")
        .select(KEY)
        .sort(KEY)
    )


def thin(tables: Tables, seasons: pl.DataFrame, left: int, choice: int) -> Tables:
    trials = tables["trials"]
    shuffled = (
        trials.join(seasons, on=KEY, how="semi").sort(*KEY, "week").filter(col("week").is_in(Season(45, 22).weeks))
    )
    shuffled = shuffled[np.random.default_rng(choice).permutation(shuffled.height)]
    kept = shuffled.filter(pl.int_range(pl.len()).over(KEY) < left)
    others = trials.join(seasons, on=KEY, how="anti")
    return {**tables, "trials": pl.concat([others, kept.select(trials.columns)]).sort(*KEY, "week")}


def fit(tables: Tables, seasons: pl.DataFrame, model: str, runner: Runner) -> tuple[LogTotals, dict, int]:
    """ln of each season's fish in its sampled weeks, which are all that a Petersen covers; its weeks; flagged fits."""
    config = load_config(*MODELS[model])
    capture = estimate_capture(tables, config, runner, seasons["site"].unique().to_list())
    weekly = capture.tables["weekly"].join(seasons, on=KEY, how="semi", maintain_order="left")
    cases = weekly.partition_by(KEY, as_dict=True)
    estimates, failed = fit_seasons("", cases, capture.draws, Shares({}, {}), config, runner, check_cap=False)
    if failed:
        raise RuntimeError(failed)
    totals = {
        key: np.log(own.all_runs[:, own.weeks["count"].is_not_null()].sum(axis=1)) for key, own in estimates.items()
    }
    return totals, cases, sum(own.verdict("all") != "ok" for own in estimates.values())


def thinned_fit(tables: Tables, seasons: pl.DataFrame, left: int, choice: int, model: str, runner: Runner) -> tuple:
    """With no trials left, a fifth of the seasons at a time, so that each trap keeps most of its record."""
    tested = seasons if left else seasons.gather_every(CHOICES[0], choice)
    return fit(thin(tables, tested, left, choice), tested, model, runner)


def petersen(weeks: pl.DataFrame) -> Yardstick:
    row = baselines(weeks.with_columns(unmarked="count"))
    return Yardstick(
        np.log(row["petersen_stratified"]), np.log(row["petersen_stratified_q975"] / row["petersen_stratified"]) / 1.96
    )


def score(totals: LogTotals, yardsticks: dict[tuple[str, int], Yardstick]) -> pl.DataFrame:
    """Coverage allows for the yardstick's own error; the error and the CRPS are against its point estimate."""
    rng, rows = np.random.default_rng(0), []
    for key, draws in totals.items():
        target = yardsticks[key]
        place = np.mean(rng.normal(draws, target.log_sd) < target.log_total)
        error = np.median(draws) - target.log_total
        rows.append((abs(place - 0.5) <= 0.4, abs(place - 0.5) <= 0.475, error, crps(draws, target.log_total)))
    return pl.DataFrame(
        rows, {"in80": pl.Boolean, "in95": pl.Boolean, "error": pl.Float64, "crps": pl.Float64}, orient="row"
    )


def describe(rows: pl.DataFrame) -> str:
    return (
        f"80% covers {rows['in80'].mean():.0%}, 95% covers {rows['in95'].mean():.0%}, median error "
        f"{np.expm1(rows['error'].median()):+.0%}, mean |ln error| {rows['error'].abs().mean():.2f}, "
        f"CRPS {rows['crps'].mean():.3f}"
    )


def run_model(tables: Tables, model: str, lefts: list[int], runner: Runner) -> None:
    seasons = rich_seasons(tables)
    whole, weeks, _ = fit(tables, seasons, model, runner)
    yardsticks = {
        "Petersen": {key: petersen(own) for key, own in weeks.items()},
        "all-trial fit": {key: Yardstick(float(np.median(draws)), 0.0) for key, draws in whole.items()},
    }
    print(
        f"  {model}, every trial, {seasons.height} seasons: {describe(score(whole, yardsticks['Petersen']))}",
        flush=True,
    )
    for left in lefts:
        fits = [thinned_fit(tables, seasons, left, choice, model, runner) for choice in range(CHOICES[left])]
        for name, targets in yardsticks.items():
            rows = pl.concat(score(totals, targets) for totals, _, _ in fits)
            flagged = sum(count for *_, count in fits)
            print(f"  {model}, {left} trials, against the {name}: {describe(rows)}; {flagged} flagged", flush=True)


def main(words: list[str] | None = None) -> None:
    def chosen(options: object) -> list:
        return [option for option in options if str(option) in (words or [])] or list(options)

    for dataset in chosen(DATASETS):
        config = load_config(f"dataset={dataset}")
        tables = load_dataset(config).tables
        print(dataset, flush=True)
        with open_runner(config, Workspace.find()) as runner:
            for model in chosen(MODELS):
                run_model(tables, model, chosen(CHOICES), runner)


if __name__ == "__main__":
    main(sys.argv[1:])

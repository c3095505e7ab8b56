"""The narrowing that is predicted of a trial, against what real trials gave. Needs the real data.

Each is a trap's first trial of a season. It is withheld from the forecast of the week before, and then given alone.
"""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.datasets import load_dataset
from springrun.models.forecast.estimate import forecast_as_known
from springrun.models.forecast.known import as_known
from springrun.models.forecast.sums import add_up
from springrun.models.forecast.uncertainty import field_work
from springrun.pipeline.session import open_runner
from springrun.workspace import Workspace

FIRST_YEAR, FEWEST_WEEKS = 2022, 5


def width(draws: np.ndarray) -> float:
    return float(np.ptp(np.log(np.quantile(draws, [0.1, 0.9]))))


def main() -> None:
    config = load_config("dataset=latest", "engine=embedded")
    tables, season, results = load_dataset(config).tables, Season.of(config.season), []
    trials = (
        tables["trials"]
        .drop("source")
        .filter(pl.col("site").is_in(config.forecast.sites), pl.col("run_year") >= FIRST_YEAR)
    )
    firsts = (
        trials.filter(pl.col("week").is_in(season.weeks))
        .sort(season.end_column())
        .unique(["site", "run_year"], keep="first")
    )
    with open_runner(config, Workspace.find()) as runner:
        for trial in (
            firsts.filter(pl.col("week").is_in(season.weeks[FEWEST_WEEKS:])).sort("run_year", "site").iter_slices(1)
        ):
            site, year, week, released = trial.select("site", "run_year", "week", "released").row(0)
            sized = load_config("dataset=latest", "engine=embedded", f"forecast.field_work.trial={released}")
            known = as_known(tables, season.start(year, week) - timedelta(days=1), sized)
            informed = replace(known, tables={**known.tables, "trials": pl.concat([known.tables["trials"], trial])})
            before, after = (forecast_as_known(own, sized, runner, summed_only=True) for own in (known, informed))
            old, new = (add_up(own.at_traps, own.delta, own.traps)["jpe"] for own in (before, after))
            for row in field_work(before.at_traps, before.delta, old, known, sized):
                if (row["action"], row["site"]) == ("trial", site):
                    predicted, gave = row["narrowing_rel"], 100 * (1 - width(new.fish) / width(old.fish))
                    results.append((predicted, gave))
                    print(f"{site} {year} week {week}, {released} fish: predicted {predicted:.1f}%, gave {gave:.1f}%")
    print("Mean of {}: predicted {:.1f}%, gave {:.1f}%".format(len(results), *np.mean(results, axis=0)))

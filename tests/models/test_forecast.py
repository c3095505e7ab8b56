from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.errors import SpringrunError
from springrun.models.forecast import combine
from springrun.models.forecast.estimate import forecast_season

col = pl.col
pytestmark = pytest.mark.xdist_group("forecast")
CHEAP = (
    "engine=embedded",
    "sampler=quick",
    "sampler.warmup=200",
    "sampler.draws=300",
    "capture.draws=200",
    "forecast.sites=[alder,birch]",
)
LATER = Season(45, 22).end_column() > date(2024, 2, 1)


def forecast(tables, runner, *overrides, day="2024-02-01"):
    return forecast_season(tables, load_config(*CHEAP, f"forecast.as_of='{day}'", *overrides), runner)


def models(result, site="birch"):
    return result.tables["forecast"].filter(site=site)["model"].to_list()


def test_combining_matches_quadrature():
    rng = np.random.default_rng(1)
    prior = combine.Prior(rng.choice([10.0, 11.0], 40_000), np.full(40_000, 0.5))
    draws, _ = combine.combined(prior, combine.SoFar(9.0, 0.3), np.log(rng.choice([0.1, 0.6], 40_000)), rng)
    grid = np.linspace(6, 15, 2000)
    density = sum(stats.norm.pdf(grid, mean, 0.5) for mean in (10, 11)) * sum(
        stats.norm.pdf(9, grid + np.log(p), 0.3) for p in (0.1, 0.6)
    )
    mean = np.average(grid, weights=density)
    assert (draws.mean(), draws.var()) == pytest.approx(
        (mean, np.average((grid - mean) ** 2, weights=density)), abs=0.02
    )


def test_the_whole_chain_adds_up_draw_by_draw(demo, runner):
    result = forecast(demo, runner)
    draws, rows = result.draws["forecast"], result.tables["forecast"]
    assert models(result) == ["stock_recruit", "in_season", "combined"] and set(rows["run"]) == {"spring"}
    assert draws.pick("total") == pytest.approx(draws.pick("tributary").sum(axis=1))
    survival = demo["survival"].filter(col("site") != "cedar")["mean"].to_numpy()
    assert draws.pick("jpe").mean() == pytest.approx(draws.pick("tributary").mean(axis=0) @ survival, rel=0.05)
    truth = rows.filter(model="combined").join(demo["true_abundance"], on=["site", "run_year", "run"])
    assert truth.select(col("abundance").is_between("q025", "q975")).to_series().to_list() == [True, True]
    assert result.tables["tributaries"].filter("in_total")["site"].to_list() == ["alder", "birch"]
    assert result.tables["weekly"].filter(site="alder")["week"].to_list() == list(range(5, 23))
    assert result.tables["dates"].filter(site="alder")["median"].is_sorted()


@pytest.mark.parametrize(
    "choices",
    [(), ("forecast.stock_recruit_model=si_mean_flow", "forecast.timing_model=peak_flow", "forecast.sites=[birch]")],
)
def test_nothing_after_the_date_leaks_in(demo, runner, choices):
    def spoil(table, later, *columns):
        return demo[table].with_columns(
            pl.when(later).then(col(name) // 2).otherwise(name).alias(name) for name in columns
        )

    changed = demo | {
        "catch": spoil("catch", LATER, "count", "hours_fished", "flow_cfs"),
        "trials": spoil("trials", LATER, "recaptured"),
        "spring_run": spoil("spring_run", LATER, "mean", "sd"),
        "adults": spoil("adults", col("year") > 2023, "count"),
        "covariates": spoil("covariates", col("year") + col("covariate").str.starts_with("rr_") > 2023, "value"),
        "water_years": demo["water_years"].filter(col("year") <= 2023),
    }
    first, second = forecast(demo, runner, *choices), forecast(changed, runner, *choices)
    assert all(first.tables[name].equals(second.tables[name]) for name in first.tables) and first.notes == second.notes
    earlier = demo | {"catch": spoil("catch", (col("run_year") == 2024) & (col("week") == 4), "count")}
    assert not first.tables["forecast"].equals(forecast(earlier, runner, *choices).tables["forecast"])


def test_a_covariate_not_yet_known_is_not_used(demo, runner):
    result = forecast(demo, runner, "forecast.stock_recruit_model=rr_mean_flow")
    assert "rr_mean_flow is not known for this year, so no_covariate is used" in " ".join(result.notes)
    assert result.tables["forecast"].equals(forecast(demo, runner).tables["forecast"])


def test_it_gives_what_is_possible_and_says_what_is_missing(demo, runner):
    def without(table, rows):
        return forecast(demo | {table: demo[table].filter(~rows)}, runner)

    this_season = (col("site") == "birch") & (col("run_year") == 2024)
    cases = [
        (forecast(demo, runner, day="2023-11-01"), ["stock_recruit"], "the season has not begun"),
        (forecast(demo, runner, day="2023-08-01"), ["naive"], "no spawner count for 2023"),
        (without("catch", this_season), ["stock_recruit"], "fewer than 3 weeks of catch"),
        (
            without("catch", this_season & (col("week") < 45)),
            ["stock_recruit", "in_season", "combined"],
            "no catch for the last",
        ),
        (without("adults", col("year") == 2023), ["naive", "in_season", "combined"], "no spawner count for 2023"),
    ]
    for result, expected, note in cases:
        assert models(result) == expected and note in " ".join(result.notes)
    stopped = without("survival", pl.lit(True))
    assert "jpe" not in stopped.draws["forecast"].variables and any(
        "stops at the traps" in text for text in stopped.cautions
    )


def test_two_traps_on_one_stream_are_refused(demo, runner):
    with pytest.raises(SpringrunError, match="twice"):
        forecast(demo | {"sites": demo["sites"].with_columns(stream=pl.lit("one creek"))}, runner)

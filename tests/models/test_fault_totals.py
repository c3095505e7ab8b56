"""The made-up seasons in tests/faults/, with their known totals."""

import shutil

import polars as pl
import pytest

from springrun.config.compose import load_config
from springrun.data.datasets import load_dataset
from springrun.models.abundance import estimate_abundance
from springrun.models.capture import estimate_capture
from tests.data.test_faults import FAULTS

pytestmark = pytest.mark.slow


def estimate(name, runner, window, *overrides):
    weeks = [f"season.first_week={window[0]}", f"season.last_week={window[1]}"]
    config = load_config("dataset=local", f"dataset.path={FAULTS / name}", "engine=embedded", *weeks, *overrides)
    tables = load_dataset(config).tables
    capture = estimate_capture(tables, config, runner)
    result = estimate_abundance(tables, capture.tables, capture.draws, config, runner)
    return result.tables["annual"].row(0, named=True), " ".join(capture.cautions + result.cautions)


@pytest.mark.parametrize(
    ("name", "window", "total", "within"),
    [
        ("part-weeks-deflate", (10, 17), 35_010, 0.03),
        ("week-53-expanded", (49, 4), 67_560, 0.03),
        ("zero-hours-zero-catch", (8, 18), 47_234, 0.07),
        ("other-species-counted", (10, 15), 12_320, 0.03),
        ("recaptures-under-another-name", (10, 15), 12_320, 0.03),
        ("days-off-every-week", (3, 14), 99_400, 0.05),
        ("half-cone-days-count-whole", (10, 19), 50_400, 0.05),
        ("marked-fish-that-never-pass", (10, 17), 24_000, 0.03),
        ("season-window-drops-most-fish", (14, 36), 89_600, 0.03),
        ("slow-marked-fish", (3, 14), 99_400, 0.05),
        ("stopped-days-count-as-fished", (10, 19), 42_000, 0.05),
        ("trials-that-lost-their-fish", (3, 14), 99_400, 0.05),
        ("yearlings-labelled", (3, 14), 99_400, 0.05),
    ],
)
def test_the_known_total(runner, name, window, total, within):
    row, _ = estimate(name, runner, window)
    assert row["median"] == pytest.approx(total, rel=within) and row["q025"] < total < row["q975"]


@pytest.mark.parametrize(
    ("name", "window", "words"),
    [
        ("one-failed-trial", (10, 19), ["week 15", "probably spoiled"]),
        ("trials-that-lost-their-fish", (3, 14), ["week 8's trial", "week 9's trial", "probably spoiled"]),
        ("hatchery-fish-partly-clipped", (3, 14), ["dataset.daily.clip_rate"]),
        ("spoiled-trial-flag-unread", (10, 17), ["column of codes that is not read"]),
        ("season-window-drops-most-fish", (45, 22), ["74% of its catch", "first_week=14 season.last_week=36"]),
        ("hours-typo", (10, 17), ["week 14", "98% of the total", "at the usual hours"]),
        ("season-not-set", (45, 22), ["season.first_week=10", "season.last_week=17"]),
    ],
)
def test_the_caution_names_the_week(runner, name, window, words):
    _, said = estimate(name, runner, window)
    assert all(word in said.lower() for word in words), said


def test_a_clip_rate_takes_out_the_unclipped_hatchery_fish(runner):
    row, _ = estimate("hatchery-fish-partly-clipped", runner, (3, 14), "dataset.daily.clip_rate=0.25")
    assert row["median"] == pytest.approx(99_400, rel=0.05) and not row["cautions"]


def test_dashes_as_zeros_hold_the_truth(runner):
    """Ten fish were recaptured in all, so the interval is wide."""
    row, _ = estimate("dashes-for-no-recaptures", runner, (3, 14), "dataset.dashes=zero")
    assert row["q025"] < 99_400 < row["q975"] and row["median"] < 1.5 * 99_400


def edited(name, folder, **edits):
    """A copy of a case, with these tables changed."""
    shutil.copytree(FAULTS / name, folder, dirs_exist_ok=True)
    for table, edit in edits.items():
        edit(pl.read_csv(folder / f"{table}.csv")).write_csv(folder / f"{table}.csv")
    return folder


def test_a_week_whose_catch_fell_with_its_trial_is_a_poor_week(runner, tmp_path):
    """In week 8 the trap catches 1% and not 10%, of the marked and the wild fish alike."""
    poor = pl.col("week") == 8
    folder = edited(
        "trials-that-lost-their-fish",
        tmp_path,
        trials=lambda rows: rows.with_columns(recaptured=pl.when(poor).then(5).otherwise(50)),
        catch=lambda rows: rows.with_columns(count=pl.when(poor).then(pl.col("count") // 10).otherwise("count")),
    )
    row, said = estimate(folder, runner, (3, 14))
    assert row["median"] == pytest.approx(99_400, rel=0.1) and "spoiled" not in said


def test_a_share_passing_from_a_small_sample_widens_the_total(runner, tmp_path):
    """12 of 20 is 60%, with a standard error of 18% of itself."""
    name = "marked-fish-that-never-pass"
    sampled = edited(name, tmp_path, trials=lambda rows: rows.with_columns(passing_sample=20))
    exact, unsure = (estimate(folder, runner, (10, 17))[0] for folder in (name, sampled))
    assert unsure["median"] == pytest.approx(24_000, rel=0.05)
    assert (unsure["cv"] ** 2 - exact["cv"] ** 2) ** 0.5 == pytest.approx(0.18, abs=0.03)

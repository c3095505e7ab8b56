"""The made-up seasons in tests/faults/, with their known totals."""

import pytest

from springrun.config.compose import load_config
from springrun.data.datasets import load_dataset
from springrun.models.abundance import estimate_abundance
from springrun.models.capture import estimate_capture
from tests.data.test_faults import FAULTS


def estimate(name, runner, window):
    weeks = [f"season.first_week={window[0]}", f"season.last_week={window[1]}"]
    config = load_config("dataset=local", f"dataset.path={FAULTS / name}", "engine=embedded", *weeks)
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
    ],
)
def test_the_known_total(runner, name, window, total, within):
    row, _ = estimate(name, runner, window)
    assert row["median"] == pytest.approx(total, rel=within) and row["q025"] < total < row["q975"]


@pytest.mark.parametrize(
    ("name", "window", "words"),
    [
        ("one-failed-trial", (10, 19), ["week 15", "without"]),
        ("hours-typo", (10, 17), ["week 14", "98% of the total", "at the usual hours"]),
        ("season-not-set", (45, 22), ["season.first_week=10", "season.last_week=17"]),
    ],
)
def test_the_caution_names_the_week(runner, name, window, words):
    _, said = estimate(name, runner, window)
    assert all(word in said.lower() for word in words), said

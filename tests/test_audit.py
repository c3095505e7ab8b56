"""An audit must pass by chance, and must be able to fail."""

import numpy as np
import polars as pl
import pytest

from springrun.audit import causes, published
from springrun.audit.table_diff import DIFFERENT, WITHIN_ERROR, allowance, compare_tables


@pytest.mark.parametrize("unlikeness", [0.0, 0.5, 1.5])
def test_the_allowance_keeps_its_false_alarm_rate(unlikeness):
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(300):
        stored, *runs = 100 + rng.lognormal(0, unlikeness, 100) * rng.standard_normal((6, 100))
        alarms += (np.abs(stored - np.mean(runs, axis=0)) > allowance(np.array(runs), 100)).any()
    assert alarms <= 2  # 0.3 are expected


def test_the_allowance_is_a_few_sds_where_cells_are_alike():
    runs = np.random.default_rng(1).normal(100, 1, (5, 160))
    assert 5 < np.median(allowance(runs, 4000)) < 10


def test_the_cv_of_a_slope_near_zero_raises_no_false_alarm():
    rng, slopes = np.random.default_rng(1), np.linspace(-2, 2, 101)

    def run(sd=1.0):
        means = rng.normal(slopes, 0.02)
        return pl.DataFrame({"model": slopes.astype(str), "gamma_cv": sd / np.abs(means)})

    assert {compare_tables(run(), run(), [run(), run()])[0] for _ in range(50)} == {WITHIN_ERROR}
    verdict, cells = compare_tables(run(sd=1.5), run(), [run(), run()])
    assert verdict == DIFFERENT and "1 / gamma_cv" in cells[0]


ROW = {"published": 1.0, "tolerance": 0.1, "gap": 0.4, "reason": "spring"}


@pytest.mark.parametrize(
    ("change", "ours", "verdict"),
    [
        ({}, 1.05, published.AGREES),
        ({}, 1.45, published.UNEXPLAINED),
        ({}, 1.7, published.MOVED),
        ({}, 0.7, published.MOVED),
        ({"reason": None, "gap": None}, 1.15, published.MOVED),
        ({"cause": "known_shares", "tried": 1.05}, 1.45, published.EXPLAINED),
        ({"cause": "known_shares", "tried": 1.2}, 1.45, published.UNEXPLAINED),
        ({"cause": "known_shares", "tried": 1.05}, 1.7, published.MOVED),
        ({"reason": "deer_1995"}, 2.0, published.EXPLAINED),
        ({"reason": "deer_1995"}, 3.0, published.MOVED),
    ],
)
def test_a_reason_excuses_only_its_own_gap(change, ours, verdict):
    assert published.judge(ROW | change, ours).verdict == verdict


@pytest.mark.parametrize(
    ("found", "closed"),
    [([1, 1, 1, 1, 1], 3), ([1, 1, 1, 1, 2], 2), ([1, 1, 1, 2, 2], 0), ([2, 2, 1, 1, 1], 0)],
)
def test_a_trial_explains_a_gap_only_if_its_family_then_agrees(found, closed):
    models = list("abcde")
    quoted = pl.DataFrame(
        {"where": [f"site=x;model={name}" for name in models], "gap": [0, 0, 0.5, 0.5, 0.5]}, strict=False
    )
    quoted = quoted.with_columns(file=pl.lit("a/b"), column=pl.lit("r2"), published=1.0, tolerance=0.1)
    trial = {"a/b": pl.DataFrame({"site": "x", "model": models, "r2": found})}
    assert causes.judged(quoted, trial)["closes"].sum() == closed


def test_no_figure_survives_being_multiplied_by_minus_a_thousand():
    rows = pl.read_csv(published.QUOTED, infer_schema_length=None).drop_nulls(["published", "gap"]).to_dicts()
    ours = [row["published"] + row["gap"] for row in rows]
    assert len(rows) > 600
    assert published.MOVED not in {published.judge(row, value).verdict for row, value in zip(rows, ours, strict=True)}
    spoilt = {published.judge(row, -1000 * x).verdict for row, x in zip(rows, ours, strict=True) if abs(x) > 0.01}
    assert spoilt == {published.MOVED}


def test_a_caution_that_chance_decides_is_no_difference_but_one_that_the_data_decide_is():
    def verdict(stored, recomputed, reseeds=2):
        old, new = (pl.DataFrame({"site": "a", "cautions": [cell]}) for cell in (stored, recomputed))
        return compare_tables(old, new, [new] * reseeds)[0]

    assert verdict("no_trials", "no_trials; poor_fit") == verdict(None, "poor_fit") == "within Monte Carlo error"
    assert verdict("poor_fit", "no_trials; poor_fit") == verdict(None, "poor_fit", reseeds=0) == "different"


def test_gaps_to_a_leader_are_compared_only_while_it_leads():
    def ranked(ranks, errors):
        models = {"site": ["a", "a", "b", "b"], "covariate": ["none", "flow"] * 2}
        return pl.DataFrame(models | {"rank": ranks, "elpd_diff_se": errors})

    runs = [ranked([2, 1, 1, 2], [1.5 + noise, 0.0, 0.0, 0.8 + noise]) for noise in (0, 0.01, -0.01, 0.02, -0.02)]
    assert compare_tables(ranked([1, 2, 1, 2], [0.0, 1.5, 0.0, 0.8]), runs[0], runs[1:])[0] == WITHIN_ERROR
    assert compare_tables(ranked([1, 2, 1, 2], [0.0, 1.5, 0.0, 3.0]), runs[0], runs[1:])[0] == DIFFERENT

import numpy as np
import polars as pl
import pytest

from springrun.config.compose import load_config
from springrun.data.simulate.watershed import TRUTH
from springrun.inference import crossval
from springrun.models.p2s import model
from springrun.models.p2s.stage import estimate_p2s
from tests import cases
from tests.helpers import recipe_of


def test_loo_matches_brute_force_refits(config):
    counts, training = cases.candidate(model.MODEL, cases.passage_counts()), crossval.folds(14, "leave_one_out", 0)
    quick, exact = (counts.job(config, training, how)() for how in ("reweight", "stan"))
    refits = [sum(fold.diagnostics is not None for fold in own.folds.values()) for own in (quick, exact)]
    assert refits[0] < 4 and refits[1] == 14
    for held in training:
        assert quick.folds[held].elpd == pytest.approx(exact.folds[held].elpd, abs=0.25)
        assert quick.folds[held].inner_elpd == pytest.approx(exact.folds[held].inner_elpd, abs=1.0)
    assert quick.loo["log_lik"].p_loo < 5 < quick.loo["conditional_log_lik"].p_loo


def test_the_state_space_variant_separates_passage_error(fitter):
    counts = cases.passage_counts(300, passage_sd=0.4)
    known, ignored = (
        recipe_of(model.MODEL, fitter, data=model.stan_data(each, each.clear())).fit().flat()
        for each in (counts, counts.with_columns(passage_sd=0.0))
    )
    assert (known["sigma"].mean(), ignored["sigma"].mean()) == pytest.approx((0.35, np.hypot(0.35, 0.4)), abs=0.08)
    assert (known["mu"].mean(), known["beta"].mean()) == pytest.approx((-0.8, -0.4), abs=0.1)


def test_the_demo_truth_is_recovered_and_its_gap_filled(demo, runner):
    result = estimate_p2s(
        demo, load_config("engine=embedded", "p2s.covariates=[water_year]", "p2s.streams=[birch creek]"), runner
    )
    for name, truth in TRUTH["p2s"].items():
        row = result.tables["parameters"].filter(covariate="water_year", parameter=name).row(0, named=True)
        assert abs(row["mean"] - truth) < 3 * row["sd"]
    assert result.tables["comparison"]["covariate"].to_list() == ["water_year", "no_covariate"]
    assert result.tables["filled"].select("year", "estimated").rows() == [(2017, True)]
    assert result.tables["forecasts"].filter(pl.col("covariate") == "water_year").sort("median")[
        "scenario"
    ].to_list() == ["dry", "wet"]

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from springrun.config.compose import load_config
from springrun.data.simulate.watershed import TRUTH
from springrun.inference import crossval
from springrun.inference.programs import Program
from springrun.models.p2s import fit
from springrun.models.p2s.estimate import estimate_p2s
from tests import cases

PROGRAM = Program.named("p2s")


def test_loo_matches_brute_force_refits(fitter):
    counts, training = cases.passage_counts(), crossval.folds(14, "leave_one_out", 0)
    quick = fit.validate(counts, training, PROGRAM, fitter, 1)
    exact = fit.validate(
        counts, training, PROGRAM, replace(fitter, limits=fitter.limits.model_copy(update={"max_pareto_k": -9})), 1
    )
    assert len(quick.refitted) < 4 and len(exact.refitted) == 14
    assert quick.elpd == pytest.approx(exact.elpd, abs=0.25)
    assert quick.inner_elpd == pytest.approx(exact.inner_elpd, abs=1.0)
    assert quick.loo.p_loo < 5 < quick.conditional.p_loo


def test_the_state_space_variant_separates_passage_error(fitter):
    counts = cases.passage_counts(300, passage_sd=0.4)
    known, ignored = (
        fit.fit_counts(each, PROGRAM, fitter, 1).flat()
        for each in (counts, replace(counts, passage_sd=0 * counts.passage_sd))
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

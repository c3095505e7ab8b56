"""Whole ArviZ data, and the checks that `diagnose` makes of them."""

from dataclasses import replace

import arviz_stats as az
import numpy as np
import polars as pl
import pytest
from scipy import stats

import springrun
from benchmarks.simulated import spawner_record
from springrun.inference.sampling import Fit, FitName
from springrun.inference.whole_data import whole_data
from springrun.report.diagnosis import checks
from tests.helpers import LOCAL, write_variant

pytestmark = pytest.mark.xdist_group("idata")
GROUPS = {
    "posterior",
    "sample_stats",
    "log_likelihood",
    "posterior_predictive",
    "observed_data",
    "prior",
    "prior_predictive",
}
TABLES = spawner_record(np.random.default_rng(1), 14, 2, 1.0)


def fitted(*overrides, tables=TABLES):
    return springrun.estimate_stock_recruit(tables, {}, springrun.load_config(*LOCAL, *overrides))


@pytest.fixture(scope="module")
def result():
    return fitted()


@pytest.fixture(scope="module")
def idata(result):
    return result.idata()


def test_it_is_whole_labelled_and_the_stages_own_fit(result, idata):
    assert set(idata.children) >= GROUPS and idata["posterior"]["covariate"].item() == "x00"
    assert idata["log_likelihood"]["brood_year"].to_numpy().tolist() == list(range(2000, 2014))
    assert idata["posterior"]["alpha"].to_numpy() == pytest.approx(result.draws["creek redd x00"].variables["alpha"])


def test_psis_loo_matches_the_exact_folds(result, idata):
    loo, exact = az.loo(idata, pointwise=True), result.table("held_out").filter(model="x00")["elpd_refit"].to_numpy()
    sound = loo.pareto_k.to_numpy() < 0.7
    assert sound.sum() >= 12 and loo.elpd_i.to_numpy()[sound] == pytest.approx(exact[sound], abs=0.12)
    assert az.compare({"none": result.idata(model="no_covariate", prior=False), "x00": idata}).index[0] == "x00"


def test_the_prior_is_the_stated_stand_in(idata):
    alpha = idata["prior"]["alpha"].to_numpy().ravel()
    assert (alpha.mean(), alpha.std()) == pytest.approx((6, 2), abs=0.3) and "alpha ~ Normal(6, 2)" in idata.attrs[
        "notes"
    ]


def test_a_priors_log_density_is_its_own_and_a_firm_wrong_one_is_caught(result, idata):
    recipe = result.stan_fits[FitName("creek", "x00", "redd")].recipe
    priors = {**recipe.program.priors, "gamma": {**recipe.program.priors["gamma"], "mean": -0.3, "sd": 0.2}}
    pulled = whole_data(Fit.unsampled(replace(recipe, program=replace(recipe.program, priors=priors))), prior=False)
    exact = stats.norm.logpdf(pulled["posterior"]["gamma"].to_numpy()[..., 0], -0.3, 0.2)
    assert np.ptp(pulled["log_prior"]["prior_gamma"].to_numpy() - exact) < 1e-4
    assert "gamma" in checks.sensitivity(pulled)[0].words and checks.sensitivity(idata)[0].status == checks.FINE


def test_each_check_passes_a_sound_fit_and_fails_a_spoilt_one(idata, config):
    limits = config.diagnostics

    def verdicts(own):
        found = [checks.mixing(own, limits), checks.divergences(own), checks.prior_against_posterior(own)]
        found += [checks.prior_predictive(own), checks.posterior_predictive(own)]
        return {verdict.status for verdict in [*found, checks.calibration(*checks.held_out_pit(own, limits))]}

    spoilt = idata.copy(deep=True)
    spoilt["posterior"]["alpha"] = idata["posterior"]["alpha"] + 9 + idata["posterior"]["chain"]
    spoilt["observed_data"]["outmigrants"] = 1e5 * idata["observed_data"]["outmigrants"]
    spoilt.attrs |= {"rhat": 1.5, "divergences": 100, "problems": "100 divergences"}
    assert (verdicts(idata), verdicts(spoilt)) == ({checks.FINE}, {checks.LOOK})


@pytest.mark.parametrize(("gaps", "words"), [([1, 1.1, 0.9, 1], ""), ([9, 0, -0.5, 0], "may be chance")])
def test_the_year_that_decides_is_named(gaps, words):
    verdict = checks.deciding_years(pl.DataFrame({"unit": range(4), "gap": gaps}, strict=False), "a", "b", 1.645)
    assert f"Without {np.argmax(gaps)}" in verdict.words and words in verdict.words
    assert (verdict.status == checks.FINE) == (not words)


def test_a_result_is_saved_reopened_and_drawn(result, idata, tmp_path):
    result.save(tmp_path / "saved")
    reopened, folder = springrun.open_result(tmp_path / "saved"), springrun.StageFolder(tmp_path / "saved")
    assert reopened.tables["comparison"]["elpd_loo"].equals(result.tables()["comparison"]["elpd_loo"])
    assert folder.tables["selection"].equals(folder.tables()["selection"]) and "stock_recruit" in repr(reopened)
    assert folder.idata("creek", "x00", prior=False)["posterior"].equals(idata["posterior"])
    assert reopened.plot().axes and result.plot()._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(springrun.SpringrunError, match=r"No fit has the model 'x0'. Did you mean"):
        folder.idata(model="x0")


def test_a_program_without_log_lik_keeps_its_fit(tmp_path):
    program = write_variant(tmp_path, "stock_recruit", ("log_lik", "unused"))
    result = fitted(f"stock_recruit.program='{program}'", "stock_recruit.covariates=[]")
    assert "gives no `log_lik`" in result.cautions[0] and not result.failures and "comparison" not in result.tables
    assert "creek redd no_covariate" in result.draws and "log_likelihood" not in result.idata(prior=False).children


def test_a_covariate_is_also_scored_on_the_years_that_anothers_gaps_remove(result):
    gappy = TABLES["covariates"].filter((pl.col("covariate") != "x01") | (pl.col("year") > 2006))
    found = fitted(tables=TABLES | {"covariates": gappy})
    row, whole = (own.table("own_years").filter(model="x00").row(0, named=True) for own in (found, result))
    assert (row["n"], row["shared_n"]) == (14, 7) and row["gain"] == pytest.approx(whole["gain"], abs=0.3)
    for own, verdict in ((row, found), (whole, result)):
        assert own["verdict"] == verdict.table("selection")["verdict"][0]
    assert (row["verdict"], whole["verdict"]) == ("too few years", "better than no covariate")

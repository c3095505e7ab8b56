"""The model of all the tributaries, against simulated truth and closed forms."""

import numpy as np
import polars as pl
import pytest

import springrun
from benchmarks.simulated import region_record
from springrun.errors import SpringrunError
from springrun.models import joint
from springrun.models.abundance import outmigrants
from tests.helpers import LOCAL

col = pl.col
pytestmark = pytest.mark.xdist_group("joint")
TABLES, LOG_REDDS = region_record(np.random.default_rng(1), 4, 20)
BRIEF = (*LOCAL, "sampler.chains=2", "sampler.draws=300", "sampler.retries=0")


def region_of(tables, config, **options):
    return joint.prepare(tables, outmigrants(tables, {}, "auto", []), config, [], **options)


def test_the_simulated_truth_is_recovered():
    config = springrun.load_config(*BRIEF)
    fit = joint.fit_job(region_of(TABLES, config), config)()
    draws = fit.flat()
    for name, truth in {"b": 0.8, "g0": -0.5, "sigma_w": 0.4, "sigma_e": 0.3, "tau": 0.25, "sigma_c": 0.9}.items():
        assert abs(draws[name].mean() - truth) < 3 * draws[name].std() < 0.8, name
    counted = np.log(TABLES["adults"].filter(method="redd").sort("year", "stream")["count"].to_numpy())
    assert np.std(joint.log_spawners(fit).mean(axis=0) - LOG_REDDS) < 0.8 * np.std(counted - LOG_REDDS.ravel())


def test_a_stream_that_was_not_counted_follows_the_others():
    config, forecasts = springrun.load_config(*BRIEF), []
    for factor in (0.2, 5):
        last = (
            TABLES["adults"]
            .filter(col("stream") != "creek 0", year=2019)
            .with_columns(col("count") * factor, year=2020)
        )
        region = region_of(
            TABLES | {"adults": pl.concat([TABLES["adults"], last], how="vertical_relaxed")}, config, last_year=2020
        )
        fit = joint.fit_job(region, config)()
        forecasts.append(joint.predict(fit, region, region.unobserved([2020]), 1, 200)["predicted"][:, 0].mean())
    assert forecasts[1] - forecasts[0] == pytest.approx(0.8 * np.log(25), abs=0.7)


def test_seasons_that_share_an_error_are_one_measurement():
    """With the rest held fixed, a trap's level is a normal mean of 20 seasons, which err by `shared` together."""
    fixed = [f"joint.priors.{name}={{median:0.05,log_sd:0.01}}" for name in ("sigma_w", "tau")]
    fixed += ["joint.priors.sigma_e={median:0.5,log_sd:0.01}", "joint.priors.mu.log_sd=0.01", "joint.covariates=[]"]
    config = springrun.load_config(*BRIEF, *fixed, "sampler.draws=600")
    for shared in (0.0, 0.7):
        seasons = outmigrants(TABLES, {}, "auto", []).with_columns(cv=np.sqrt(np.expm1(0.8**2)), shared_log_sd=shared)
        level = joint.fit_job(joint.prepare(TABLES, seasons, config, []), config)().flat()["a"]
        variance = shared**2 + (0.8**2 - shared**2 + 0.5**2) / 20
        assert level.std(axis=0).mean() == pytest.approx((1 + 1 / variance) ** -0.5, rel=0.12)


def test_a_forward_fold_sees_nothing_later():
    config = springrun.load_config(*BRIEF)
    spoilt = TABLES | {
        name: TABLES[name].with_columns(pl.when(later).then(col(column) * 3).otherwise(column).alias(column))
        for name, later, column in (
            ("adults", col("year") > 2010, "count"),
            ("covariates", col("year") > 2010, "value"),
            ("outmigrants", col("brood_year") >= 2010, "mean"),
        )
    }
    first, second = (region_of(tables, config).before(2010).stan_data() for tables in (TABLES, spoilt))
    assert all(np.array_equal(first[name], second[name]) for name in first) and first["n_seasons"] == 40


def test_it_is_ranked_and_scored_on_the_same_years_as_the_others():
    tables, _ = region_record(np.random.default_rng(2), 3, 8)
    config = springrun.load_config(*BRIEF, "stock_recruit=joint", "stock_recruit.covariates=[]", "sampler.draws=150")
    result = springrun.estimate_stock_recruit(tables, {}, config)
    ranked = result.table("comparison").filter(site="creek 0", method="redd").drop_nulls("elpd_loo")
    terms = result.table("held_out").filter(site="creek 0", method="redd", model="joint")
    assert set(ranked["model"]) == {"mu", "no_covariate", "joint"} and ranked["scored_on"].n_unique() == 1
    assert ranked["elpd_loo"].is_sorted(descending=True) and ranked["stacking_weight"].sum() == pytest.approx(
        1, abs=1e-3
    )
    assert ranked.filter(model="joint")["elpd_loo"][0] == pytest.approx(terms["elpd"].sum()) and terms.height == 8
    pooled = {
        (how, name): (n, crps)
        for how, name, n, crps in result.table("joint_scores")["held_out", "model", "n", "crps_log"].rows()
    }
    for how, n in (("leave_one_out", 24), ("leave_future_out", 12)):
        assert (
            pooled[how, "joint"] < pooled[how, "naive"]
            and pooled[how, "joint"][0] == pooled[how, "no_covariate"][0] == n
        )
    assert "sigma_w" in result.idata("creek 0", "joint", prior=False)["posterior"]


def test_one_stream_is_too_few_and_a_misspelt_covariate_is_refused():
    notes, config = [], springrun.load_config(*BRIEF)
    assert joint.prepare(TABLES, outmigrants(TABLES, {}, "auto", []).filter(site="creek 0"), config, notes) is None
    assert "needs 2 tributaries" in notes[0]
    with pytest.raises(SpringrunError, match="Did you mean 'si_max_flow'"):
        region_of(TABLES, springrun.load_config(*BRIEF, "joint.covariates=[si_max_flwo]"))

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.exact_ricker import exact_draws, exact_log_lik
from benchmarks.simulated import spawner_record
from springrun.config.compose import load_config
from springrun.inference import crossval
from springrun.inference.programs import Program
from springrun.models.stock_recruit import model as stock_recruit
from springrun.models.stock_recruit.fast.exact import Ricker
from springrun.models.stock_recruit.stage import estimate_stock_recruit
from tests import cases
from tests.helpers import assert_same_posterior, recipe_of

col = pl.col


def data_of(series, curve="ricker"):
    """With no cases."""
    return Program.named("stock_recruit").with_priors(
        cases.ricker(series, curve).stan_data(series, series[np.arange(0)])
    )


def sampled(series, fitter, curve="ricker"):
    return recipe_of(stock_recruit.MODEL, fitter, data=data_of(series, curve)).fit().flat()


def estimate(tables, runner, *overrides, p2s=None):
    return estimate_stock_recruit(tables, {}, load_config("dataset=local", "engine=embedded", *overrides), runner, p2s)


def test_stan_matches_quadrature(fitter):
    series = cases.ricker_series()
    exact = exact_draws(data_of(series), 20_000, np.random.default_rng(1))
    for name, draws in sampled(series, fitter).items():
        assert_same_posterior(draws, exact[name], effective=600)


def test_loo_and_the_inner_choice_match_brute_force(config):
    series, rng = cases.ricker_series(), np.random.default_rng(1)
    result = cases.ricker(series).job(config, crossval.folds(12, "leave_one_out", 0))()

    def exact(held, *also):
        draws = exact_draws(data_of(series[np.delete(np.arange(12), [held, *also])]), 5000, rng)
        return float(crossval.log_mean_exp(exact_log_lik(draws, series)[:, held]))

    assert result.loo["log_lik"].elpd == pytest.approx([exact(year) for year in range(12)], abs=0.25)
    assert [fold.elpd for fold in result.folds.values()] == pytest.approx([exact(year) for year in range(12)], abs=0.15)
    assert result.folds[0].inner_elpd == pytest.approx(sum(exact(year, 0) for year in range(1, 12)), abs=0.6)


@pytest.mark.parametrize(
    ("curve", "spawner_sd", "strength"),
    [("beverton_holt", 0.0, 2.0), pytest.param("ricker", 0.3, 0.4, marks=pytest.mark.slow)],
)
def test_variants_recover_their_truth(fitter, curve, spawner_sd, strength):
    draws = sampled(cases.ricker_series(150, spawner_sd, curve != "ricker"), fitter, curve)
    for name, truth in {"alpha": 6, "gamma": 0.5, "sigma_p": 0.3, "strength": strength}.items():
        assert abs(draws[name].mean() - truth) < 3 * draws[name].std()


def test_a_true_covariate_is_found(runner):
    result = estimate(spawner_record(np.random.default_rng(1), 14, 2, 1.5), runner)
    ranked, selection = result.tables["comparison"], result.tables["selection"].row(0, named=True)
    assert ranked["model"][0] == "x00" and ranked["model"][-1] == "naive"
    assert ranked["gamma_q025"][0] < 1.5 < ranked["gamma_q975"][0] and ranked.filter(model="mu")["r2"][0] == 0
    assert (
        selection["verdict"] == "better than no covariate"
        and selection["selection_mae_rel"] < selection["naive_mae_rel"]
    )
    error = result.tables["forecast_error"].row(0, named=True)
    assert error["process_cv"] > 2 * error["parameters_cv"]


def test_all_models_share_their_years_and_drops_are_said(runner):
    tables = spawner_record(np.random.default_rng(2), 9, 1, 0)
    tables["adults"] = tables["adults"].with_columns(col("count") * (col("year") != 2000))
    twin = (
        tables["covariates"]
        .filter(col("year") != 2001)
        .with_columns(col("value") + col("year") / 100, covariate=pl.lit("x01"))
    )
    tables["covariates"] = pl.concat([tables["covariates"], twin])
    result = estimate(
        tables, runner, "stock_recruit.pairs=[[x00,x01]]", "stock_recruit.covariates=[x00]", "experiment=forward"
    )
    assert result.tables["comparison"].select("n", "n_held_out").unique().rows() == [(7, 1)]
    assert "[2000] have no spawners" in result.notes[0] and "[2001] lack a covariate" in result.notes[1]
    assert (
        any("collinear" in caution for caution in result.cautions)
        and result.tables["selection"]["verdict"][0] == "too few years"
    )


def test_filled_spawners_add_their_years(runner):
    tables = spawner_record(np.random.default_rng(3), 7, 1, 0)
    filled = (
        tables["adults"]
        .head(1)
        .select("stream", "year", "method", median="count", log_sd=0.4, convergence=pl.lit("not converged"))
    )
    result = estimate(
        tables | {"adults": tables["adults"].tail(6)},
        runner,
        "stock_recruit=filled_spawners",
        "stock_recruit.covariates=[]",
        p2s={"filled": filled},
    )
    assert result.tables["comparison"].filter(model="mu").select("n", "convergence").row(0) == (
        7,
        "input not converged",
    )


def test_exact_folds_match_stans(config):
    series, folds = cases.ricker_series(), crossval.folds(12, "leave_one_out", 0)
    exact, stan = (cases.ricker(series).job(config, folds, how)().folds for how in ("exact", "stan"))
    for held in folds:
        assert np.isnan(exact[held].diagnostics.rhat) and stan[held].diagnostics.rhat > 0
        assert exact[held].elpd == pytest.approx(stan[held].elpd, abs=0.15)
        assert exact[held].inner_elpd == pytest.approx(stan[held].inner_elpd, abs=1)
        assert_same_posterior(exact[held].draws["expected"], stan[held].draws["expected"])


def test_leave_one_out_by_marginal_likelihoods_matches_refits():
    series, rng, years = cases.ricker_series(), np.random.default_rng(1), np.arange(12)
    refits = [exact_draws(data_of(series[np.delete(years, held)]), 20_000, rng) for held in years]
    brute = sum(crossval.log_mean_exp(exact_log_lik(refits[held], series)[:, held]) for held in years)
    assert Ricker(series, True, 10.0).leave_one_out(years) == pytest.approx(brute, abs=0.1)
    weak = replace(series, covariates=series.covariates / 100)  # its effect reaches the bound
    assert Ricker(weak, True, 10.0).leave_one_out(years) is None

"""Every shortcut against the program that it stands in for, under the default priors and under others.

Stan's side is a copy of the program with one idle statement added, so it takes the whole path of an edited one.
"""

import numpy as np
import polars as pl
import pytest

from benchmarks.simulated import trap_programme
from springrun.config.compose import load_config
from springrun.config.models import TimingModel
from springrun.data.calendar import Season
from springrun.inference import crossval
from springrun.inference.diagnostics import mixing
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter
from springrun.jobs.runner import Runner
from springrun.models.abundance import model as abundance
from springrun.models.capture import model as capture
from springrun.models.capture.inputs import prepare
from springrun.models.capture.model import add_season
from springrun.models.capture.predict import predict_seasons
from springrun.models.registry import all_stages
from springrun.models.spring_run import model as spring_run
from springrun.models.spring_run.inputs import count_cells
from springrun.models.spring_run.model import Station
from springrun.models.stock_recruit import model as stock_recruit
from springrun.models.survival import TagModel, fit_tags
from springrun.models.survival import inputs as tags
from springrun.models.survival import model as survival
from springrun.models.timing import model as timing
from springrun.models.timing.model import predict_year
from tests import cases
from tests.helpers import write_variant

col = pl.col
SEASON = Season(45, 22)
SHORTCUTS = {
    shortcut.program: (model, shortcut)
    for stage in all_stages().values()
    for model in stage.models
    for shortcut in model.shortcuts
}
STANDARD_ERRORS = 4  # a few hundred quantiles are compared


def exact_folds(config, *_):
    training = {held: years for held, years in crossval.folds(12, "leave_one_out", 0).items() if held < 3}
    folds = cases.ricker(cases.ricker_series()).job(config, training, "exact")().folds
    forecasts = {
        f"year {held}": stock_recruit.forecast(fold, np.random.default_rng(held)) for held, fold in folds.items()
    }
    scores = {f"elpd {held}": fold.elpd for held, fold in folds.items()}
    return folds[0].diagnostics.method, forecasts | scores


def gibbs(config, program, _):
    """With one capture probability, a single long Stan fit stands for the nested ones."""
    season, fitter = cases.season(8000).without([3]), Fitter.of(config)
    if not (method := abundance.Method.of(config)).recipe.shortcut:
        monitor = ["tau_week", "tau_spline", "log_abundance"]
        fit = fitter.sample(program, abundance.stan_data(season, 0), 1, monitor, ["log_lik", "predicted"])
        draws = fit.flat()
        draws |= {f"sigma_{name}": draws[f"tau_{name}"] ** -0.5 for name in ("week", "spline")}
    else:
        fit = method.sample(season, 1)
        draws = fit.flat()
    names = ("sigma_spline", "sigma_week", "log_abundance", "log_lik")
    return fit.diagnostics.method, {name: draws[name] for name in names} | {"catch": draws["predicted"].sum(axis=1)}


def open_season(config, _program, _):
    """The last season's trials are added to the others', and the weeks of that season and of a new one predicted."""
    settings = config.capture
    tables, _ = trap_programme(np.random.default_rng(5), 1, 11, sigma_year=0.4, trials=6, river=settings.drifts)
    data = prepare(tables, SEASON, settings, [])
    trials = data.trials.filter(col("run_year") <= 2010)
    earlier = capture.job(trials.filter(col("run_year") < 2010), config, 1)()
    updated = add_season(earlier, trials, "trap 0", 2010, config, Runner())
    untried = data.weeks.filter(run_year=2011).with_columns(released=pl.lit(None, pl.Int64))
    now = predict_seasons(updated, data.weeks.filter(run_year=2010), trials, settings, 1)[2010]
    new = predict_seasons(earlier, untried, trials, settings, 1)[2011]
    return updated.diagnostics.method, {"new season": new.logit_p[:, ::10], "this season": now.logit_p[:, ::3]}


def genetic_share(config, *_):
    fit = spring_run.job(count_cells(cases.genotypes(fish=60), SEASON), SEASON, config)()
    station, place = Station(fit, "a", 1), (np.array([9, 13, 22]), np.array([5, 20, 40]))
    return fit.diagnostics.method, {str(year): station.chance(year, *place) for year in (2030, 2021)}


def survival_fold(config, program, demo):
    pooled = tags.pool(tags.with_flow(demo["tags"], demo["river_flows"]))
    cells = tags.Cells.of(pooled.filter(col("year") != 2019), ["flow", "length"])
    held = tags.Cases.of(pooled.filter(year=2019), cells.levels["route"], ["flow", "length"])
    fit = survival.fold_recipe(cells, held, survival.SURVIVAL.recipe(config, 1)).fit()
    draws, checks = fit.flat(), fit.diagnostics
    sums = {name: draws[name] @ np.eye(held.groups)[held.group] for name in ("predicted", "log_lik")}
    return checks.method, sums


def travel_time(config, _, demo):
    result = fit_tags(demo, config, Runner())
    travel, rng = TagModel.of(result.tables, result.draws, 4000).travel, np.random.default_rng(1)
    expected = travel.expected("bypass", np.array([7000.0, 15000.0]), np.array([40.0, 100.0]))
    return "nuts" if travel.grid else "linear", {
        "pace": expected,
        "group": expected[:, 0] + travel.new_effect("group", rng),
    }


def batched_timing(config, program, _):
    model = TimingModel(median_date="x", deviates="lag1")
    fit = timing.fit_hyperparameters(timing.MODEL.recipe(config, 1), cases.timing_series(6), cases.AXIS, model)
    passed = predict_year(
        fit, fit.flat(timing.REWEIGHTED_DRAWS), model, np.ones((1, 1)), np.ones((1, 0)), np.random.default_rng(1)
    )
    return fit.diagnostics.method, fit.flat() | {"passed": passed[:, [15, 22, 30]]}


# How each program's results are made, the settings that choose it, and a prior that moves the first of them.
CASES = {
    "stock_recruit": (
        exact_folds,
        [],
        "alpha={mean:5,sd:0.1} gamma={mean:1,sd:0.2,upper:0.9} sigma_p={mean:0.8,sd:0.2}",
    ),
    "abundance": (gibbs, [], "tau_spline={shape:8,rate:1} tau_week={shape:4,rate:2} level={sd:3}"),
    "capture": (open_season, ["capture=published"], "mu_site={mean:-2,sd:0.1} sigma_p={sd:0.1}"),
    "capture_year_effects": (open_season, ["capture=year_effects"], "mu_site={mean:-2,sd:0.1}"),
    "capture_drift": (open_season, [], "mu_site={mean:-2,sd:0.1} season_level={df:3}"),
    "genetic_share": (genetic_share, [], "sd_season={sd:0.1} sd_surface={sd:0.5} intercept={mean:-1,sd:0.2}"),
    "survival": (survival_fold, [], "a={mean:2,sd:0.2} sigma_year={sd:0.1}"),
    "travel_time": (travel_time, [], "travel_a={mean:2,sd:0.1}"),
    "timing": (batched_timing, [], "phi_mean={mean:0,sd:0.1} sigma_phi={mean:0.4,sd:0.2,upper:1} rho_p={a:4,b:12}"),
}
MANY_DRAWS = ["engine=embedded", "sampler.draws=1500", "capture.draws=4000"]


def results(name, demo, priors="", program=None):
    (model, _), (make, overrides, _) = SHORTCUTS[name], CASES[name]
    changed = [f"{model.name}.priors.{prior}" for prior in priors.split()]
    chosen = [f"{model.name}.{model.program_setting}='{program}'"] if program else []
    config = load_config(*MANY_DRAWS, *overrides, *changed, *chosen)
    return make(config, model.program(getattr(config, model.name)), demo)


def effective_draws(indicator):
    """Resampled draws repeat, and chains are autocorrelated."""
    if indicator.all() or not indicator.any():
        return len(indicator)
    return mixing(indicator[: len(indicator) // 4 * 4].reshape(4, -1).astype(float))[1]


def gaps_in_standard_errors(ours, stans):
    """How far the two differ in their shares below the pooled 10, 50 and 90% points. A score has no draws."""
    assert not np.isnan(ours).any() and not np.isnan(stans).any()
    if np.ndim(ours) == 0:
        return [abs(ours - stans) / 0.02]
    gaps = []
    for first, second in zip(*(np.reshape(draws, (len(draws), -1)).T for draws in (ours, stans)), strict=True):
        distinct = len(np.unique(first)) if np.any(first % 1) else len(first)
        for cut in np.quantile(np.concatenate([first, second]), [0.1, 0.5, 0.9]):
            below = first <= cut, second <= cut
            if below[0].all() and below[1].all():  # a count's highest value, where the two cannot differ
                continue
            share = np.concatenate(below).mean()
            sizes = np.minimum([effective_draws(own) for own in below], [distinct, np.inf])
            gaps.append(abs(below[0].mean() - below[1].mean()) / np.sqrt(share * (1 - share) * (1 / sizes).sum()))
    assert np.isfinite(gaps).all()
    return gaps


def test_the_comparison_fails_for_draws_that_are_far_apart_or_not_numbers():
    draws = np.random.default_rng(1).standard_normal((2, 400))
    assert max(gaps_in_standard_errors(*draws)) < STANDARD_ERRORS
    assert min(gaps_in_standard_errors(draws[0], draws[1] + 50)) > STANDARD_ERRORS
    with pytest.raises(AssertionError):
        gaps_in_standard_errors(draws[0], np.append(draws[1], np.nan))


@pytest.mark.parametrize("name", SHORTCUTS)
def test_a_shortcut_names_the_packaged_program(name):
    """If the program was meant to change, bring its shortcut into step, pass the test below, and paste this hash."""
    assert SHORTCUTS[name][1].sha256 == Program.named(name).sha256


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["default", "changed"])
@pytest.mark.parametrize("name", SHORTCUTS)
def test_a_shortcut_gives_its_programs_results(name, prior, demo, tmp_path):
    priors = CASES[name][2] if prior == "changed" else ""
    method, ours = results(name, demo, priors)
    stans_method, stans = results(name, demo, priors, write_variant(tmp_path, name))
    assert (method, stans_method) == (SHORTCUTS[name][1].method, "nuts")
    gaps = {key: round(max(gaps_in_standard_errors(ours[key], stans[key])), 1) for key in ours}
    assert max(gaps.values()) < STANDARD_ERRORS, gaps
    if priors:  # so that a shortcut which ignored its priors would fail
        first, usual = next(iter(results(name, demo)[1].items()))
        assert max(gaps_in_standard_errors(usual, stans[first])) > 2 * STANDARD_ERRORS

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import stanli
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, logit

from benchmarks.simulated import trap_programme
from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.schemas import complete
from springrun.data.simulate.watershed import TRUTH
from springrun.errors import SpringrunError
from springrun.inference.programs import Program
from springrun.inference.sampling import seed_for
from springrun.jobs.runner import Runner
from springrun.models.abundance import model as abundance_fit
from springrun.models.abundance.design import Question, design_trials
from springrun.models.abundance.fast import gibbs
from springrun.models.abundance.inputs import spline_basis
from springrun.models.abundance.stage import estimate_abundance
from springrun.models.abundance.tables import baselines
from springrun.models.capture import model as capture_fit
from springrun.models.capture import stage as capture_stage
from springrun.models.capture.inputs import prepare
from springrun.models.capture.model import add_season, score_trials
from springrun.models.capture.one_trial import releases_needed
from springrun.models.capture.stage import estimate_capture
from tests import cases
from tests.helpers import ROOT, assert_same_posterior, recipe_of

col = pl.col


def estimate(tables, runner, *overrides):
    """With the reports' models, unless the overrides choose others. test_drift.py covers the default."""
    groups = [
        f"{group}=published"
        for group in ("capture", "abundance")
        if not any(o.startswith(f"{group}=") for o in overrides)
    ]
    config, tables = load_config("engine=embedded", *groups, *overrides), complete(tables)
    capture = estimate_capture(tables, config, runner)
    return capture, estimate_abundance(tables, capture.tables, capture.draws, config, runner)


def one_season(counts, weeks=range(10, 20)):
    key = {"site": "a", "run_year": 2020}
    return {
        "catch": pl.DataFrame(key | {"week": list(weeks), "count": pl.Series(counts, dtype=pl.Int64)}),
        "trials": pl.DataFrame(
            key | {"week": list(weeks), "released": 2000, "recaptured": [190, 210] * (len(counts) // 2)}
        ),
    }


@pytest.fixture(scope="session")
def config():
    return load_config("engine=embedded", "experiment=published")


WINDOW = ("season.first_week=10", "season.last_week=19")


@given(st.integers(2, 53))
def test_the_spline_sums_to_one(weeks):
    assert spline_basis(weeks).sum(axis=1) == pytest.approx(1)
    assert spline_basis(31).shape == (31, 12)


def test_partial_centring_is_the_conjugate_posterior():
    source = f"functions {{ {(ROOT / 'stan/functions/partial_centring.stan').read_text()} }} model {{}}"
    scale = stanli.Function("effect_scale", stan_code=source)(sd=[2.0], precision=[0.75])
    value = stanli.Function("effect_value", stan_code=source)(
        z=[0.5], mean=[1.0], scale=scale, guess=[5.0], precision=[0.75]
    )
    assert (scale[0], value[0]) == pytest.approx((1, (0.25 * 1 + 0.75 * 5) + 0.5))


def test_one_sites_capture_posterior_matches_quadrature(config):
    settings = load_config("capture=no_flow").capture
    recaptured = np.array([0, 3, 9, 14, 30, 6])
    tables = complete(
        {
            "trials": pl.DataFrame(
                {"site": "a", "run_year": 2020, "week": range(1, 7), "released": 300, "recaptured": recaptured}
            )
        }
    )
    fit = capture_fit.job(
        prepare(tables, Season(45, 22), settings, []).trials, config.model_copy(update={"capture": settings}), 1
    )()
    level, sigma, z = np.meshgrid(
        np.linspace(-7, -1, 70), np.linspace(0.02, 4, 70), np.linspace(-6, 6, 300), indexing="ij"
    )
    likelihood = np.prod(
        [(stats.binom.pmf(r, 300, expit(level + sigma * z)) * stats.norm.pdf(z)).sum(axis=2) for r in recaptured],
        axis=0,
    )
    level, sigma = level[..., 0], sigma[..., 0]
    posterior = likelihood * stats.norm.pdf(level, logit(0.03), 2.5) * stats.norm.pdf(sigma)
    for name, grid in (("beta_site", level), ("sigma_p", sigma)):
        assert fit.chains[name].mean() == pytest.approx(np.average(grid, weights=posterior), abs=0.05)


def test_year_effects_are_recovered(config):
    settings = load_config("capture=year_effects").capture
    tables, _ = trap_programme(np.random.default_rng(1), 1, 30, sigma_year=0.8, trials=5)
    fit = capture_fit.job(
        prepare(tables, Season(45, 22), settings, []).trials, config.model_copy(update={"capture": settings}), 1
    )()
    for name, truth in (("sigma_year", 0.8), ("sigma_p", 0.5)):
        assert abs(fit.chains[name].mean() - truth) < 3 * fit.chains[name].std() < 0.5


@pytest.mark.parametrize("variant", ["plain", "jump", "feedback", "uncapped"])
def test_gibbs_matches_the_stan_program(fitter, variant):
    season = cases.season(2000, effects=variant == "jump")
    if variant == "feedback":
        season = replace(
            season, expected_logit_p=season.logit_p, deviate_sd=np.tile(0.6 * (np.arange(16) % 2), (2000, 1))
        )
    if variant == "uncapped":
        season = replace(season, peak_multiple=np.full(2000, 0.1), length=np.where(np.arange(16) == 6, 1 / 7, 1))
    fast = gibbs.sample(season, 80, np.random.default_rng(1))
    stan = fitter.sample(
        Program.named("abundance"), abundance_fit.stan_data(season, 0), 1, ["tau_week", "tau_spline", "log_abundance"]
    ).flat()
    for week in range(16):
        assert_same_posterior(fast["log_abundance"][:, week], stan["log_abundance"][:, week])
    assert_same_posterior(np.log(fast["sigma_week"]), -0.5 * np.log(stan["tau_week"]))
    assert_same_posterior(np.log(fast["sigma_spline"]), -0.5 * np.log(stan["tau_spline"]))
    assert (fast["log_abundance"] <= season.log_caps + 1e-5).all()


def test_the_cut_matches_nested_stan_fits_and_leaves_p_alone(fitter):
    season = cases.season(60, spread=0.6)
    fast, slow = (
        gibbs.sample(season, 80, np.random.default_rng(1)),
        abundance_fit.sample_in_stan(recipe_of(abundance_fit.MODEL, fitter), season, 150).flat(),
    )
    assert fast["logit_p"] == pytest.approx(season.logit_p, rel=1e-6)
    # Each pair of totals shares its draw of p, and differs by two draws of the noise that is left.
    ours, theirs = (np.log(np.exp(draws["log_abundance"]).sum(axis=1)) for draws in (fast, slow))
    again = np.log(np.exp(gibbs.sample(season, 80, np.random.default_rng(2))["log_abundance"]).sum(axis=1))
    gaps = ours - theirs
    assert abs(gaps.mean()) < 3.5 * gaps.std() / np.sqrt(len(gaps))
    assert gaps.std() < 1.6 * (ours - again).std() < ours.std()


def test_too_few_sweeps_are_caught(fitter):
    no_retries = replace(fitter, settings=fitter.settings.model_copy(update={"retries": 0}))
    assert abundance_fit.fit_season(
        cases.season(1000, 0.3), abundance_fit.Method(recipe_of(abundance_fit.MODEL, no_retries, shortcut=True), 1), 1
    ).diagnostics.problems


@pytest.mark.xdist_group("demo models")
def test_the_demo_truth_is_recovered(demo, runner):
    capture, abundance = estimate(demo, runner, "capture=drift", "abundance=uncapped")
    sigma_p = capture.draws["parameters"].pick("sigma_p", site="alder")
    assert np.quantile(sigma_p, 0.005) < TRUTH["capture"]["sigma_p"] < np.quantile(sigma_p, 0.995)
    both = abundance.tables["annual"].filter("finished").join(demo["true_abundance"], on=["site", "run_year", "run"])
    assert set(both["run"]) == {"all", "spring"} and set(both["convergence"]) == {"ok"}
    assert both.select(col("abundance").is_between("q025", "q975").mean()).item() >= 0.85
    assert (
        both.filter(col("site") != "ferry").select((col("median") / col("abundance")).log().abs().median()).item() < 0.2
    )


def test_joint_draws_keep_shared_uncertainty(runner):
    tables, _ = trap_programme(np.random.default_rng(2), 1, 1, trials=2)
    cvs = [
        estimate(tables, runner, f"abundance={name}")[1].tables["annual"]["cv"][0] for name in ("published", "joint")
    ]
    assert cvs[1] > 1.2 * cvs[0]


def test_effort_scales_catch_up_for_a_short_week(config):
    catch = pl.DataFrame(
        {
            "site": "a",
            "run_year": 2020,
            "week": [19, 20, 21, 22],
            "count": [10, 10, 7, 10],
            "hours_fished": [20, 140, None, 140],
        }
    )
    weeks = prepare(complete({"catch": catch}), Season(45, 22), config.capture, []).weeks.drop_nulls("count")
    assert weeks["unmarked"].to_list() == [50, 7, 7, 7]


def test_a_bare_season_agrees_with_petersen(runner):
    _, result = estimate(one_season([5, 20, 80, 200, 400, 300, 150, 60, 20, 5]), runner, *WINDOW)
    row = result.tables["annual"].row(0, named=True)
    assert row["petersen_pooled"] == pytest.approx(12_400) and row["median"] == pytest.approx(12_400, rel=0.03)
    assert (row["week_10"], row["week_50"], row["week_90"], row["convergence"]) == (13, 14, 16, "ok")
    assert 0.05 < result.tables["checks"]["catch_p_value"][0] < 0.95


def test_petersen_by_hand():
    row = baselines(
        pl.DataFrame(
            {"unmarked": [100, 50, None, 200], "released": [100, None, None, 200], "recaptured": [10, None, None, 10]}
        )
    )
    assert (row["petersen_pooled"], row["petersen_stratified"]) == pytest.approx((350 * 15, 150 * 10 + 200 * 20))
    assert row["petersen_pooled_q025"] < row["petersen_pooled"] < row["petersen_pooled_q975"]


def test_all_zeros_unsampled_ends_and_no_trials(runner):
    assert estimate(one_season([0] * 10), runner, *WINDOW)[1].tables["annual"]["q975"][0] < 100
    _, ends = estimate(one_season([None, None, 80, 200, 400, 300, 150, 60, None, None]), runner, *WINDOW)
    assert 0.01 < ends.tables["checks"]["share_unsampled"][0] < 0.4
    capture, untried = estimate({"catch": one_season([50] * 10)["catch"]}, runner, *WINDOW)
    assert untried.tables["annual"]["capture_from"][0] == "prior" and "rests on the prior" in capture.cautions[0]


def test_a_site_with_no_trials_borrows_from_the_others(runner):
    tables, _ = trap_programme(np.random.default_rng(3), 4, 1, trials=8)
    _, result = estimate(
        tables | {"trials": tables["trials"].filter(col("site") != "trap 3")}, runner, "abundance=joint"
    )
    annual = result.tables["annual"]
    assert annual["capture_from"].to_list() == ["own trials"] * 3 + ["other sites"] and annual["cv"].arg_max() == 3


def test_the_cap_is_reported_when_it_drives_the_total(runner):
    _, result = estimate(one_season([200] * 10), runner, *WINDOW, "abundance.min_capture=0.2")
    row = result.tables["annual"].row(0, named=True)
    assert (
        row["cap_drives"]
        and row["median"] <= 10 * 201 / 0.2
        and row["median_looser_cap"] == pytest.approx(20_000, rel=0.05)
    )
    assert (
        result.tables["checks"]["catch_p_value"][0] < 0.01
        and row["cautions"] == "cap; poor_fit"
        and "the cap holds" in result.cautions[0]
    )


def test_exclusions_and_short_seasons_are_reported(runner):
    tables = one_season([100] * 10)
    tables["catch"] = pl.concat([tables["catch"], tables["catch"].head(2).with_columns(col("run_year") - 1)])
    listed = (
        "exclusions=[{what:week,site:A,run_year:2020,week:12,reason:log "
        "jam},{what:trial,site:a,run_year:2020,week:13,reason:dye faded}]"
    )
    _, result = estimate(tables, runner, *WINDOW, listed)
    assert result.tables["annual"].select("run_year", "weeks_sampled", "trials").rows() == [(2020, 9, 9)]
    assert result.tables["exclusions"]["reason"].to_list() == ["log jam", "dye faded"]
    assert "only 2 weeks" in result.tables["left_out"]["reason"][0]
    with pytest.raises(SpringrunError, match="matches no row"):
        estimate(tables, runner, *WINDOW, "exclusions=[{what:season,site:a,run_year:1999,reason:x}]")


def test_a_flagged_capture_fit_is_flagged_in_abundance(runner):
    _, result = estimate(one_season([100] * 10), runner, *WINDOW, "sampler=quick")
    assert {
        verdict
        for name in ("annual", "weekly", "checks", "precision")
        for verdict in result.tables[name]["convergence"]
    } == {"input not converged"}


def test_a_new_week_refits_only_its_own_season(runner):
    tables, _ = trap_programme(np.random.default_rng(4), 1, 3)
    computed = []
    for week in (10, 11):
        before = runner.computed
        estimate(
            tables
            | {
                "catch": tables["catch"].filter((col("run_year") < 2003) | ~col("week").is_between(week, 22)),
                "trials": tables["trials"].filter(col("run_year") < 2003),
            },
            runner,
        )
        computed.append(runner.computed - before)
    assert computed == [4, 1]


@pytest.mark.parametrize(
    ("model", "recaptures"),
    [("published", 1), ("published", 0.4), ("year_effects", 1)],
    ids=["normal prior", "normal prior, against which the trials go", "reweighting"],
)
def test_new_trials_in_a_moment_match_a_refit(model, recaptures, fitter, runner):
    config = load_config("engine=embedded", f"capture={model}")
    tables, _ = trap_programme(np.random.default_rng(5), 1, 5, trials=4)
    scaled = pl.when(col("run_year") == 2005).then(recaptures).otherwise(1) * col("recaptured")
    tables["trials"] = tables["trials"].with_columns(recaptured=scaled.round().cast(pl.Int64))
    trials = prepare(tables, Season(45, 22), config.capture, []).trials
    earlier = capture_fit.job(trials.filter(col("run_year") < 2005), config, seed_for(1))()
    quick, exact = (
        add_season(earlier, trials, "trap 0", 2005, config, runner),
        capture_fit.job(trials, config, 2)(),
    )
    assert len(quick.trials) == 4  # so it was not a refit
    assert_same_posterior(quick.draws["beta_site"], exact.draws["beta_site"])
    for at in range(-4, 0):
        assert_same_posterior(quick.draws["logit_p"][:, at], exact.draws["logit_p"][:, at])


def test_cross_validation_finds_true_effects(runner):
    tables, _ = trap_programme(np.random.default_rng(6), 1, 4, trials=15)
    flow = tables["catch"].select("site", "run_year", "week", z=(col("flow_cfs") - 1000) / 150)
    tables["trials"] = (
        tables["trials"]
        .join(flow, on=["site", "run_year", "week"])
        .with_columns((col("recaptured") * (-col("z")).exp()).round().clip(0, 500))
    )
    tables["catch"] = tables["catch"].with_columns(
        col("count") * pl.when(col("week").is_between(6, 22)).then(300).otherwise(1)
    )
    variants = [
        f"+{group}@{group}.compare.{name}={name}"
        for group, names in (("capture", ("published", "no_flow")), ("abundance", ("published", "jump")))
        for name in names
    ]
    capture, abundance = estimate(
        tables,
        runner,
        *variants,
        "capture.folds=2",
        "abundance.folds=2",
        "abundance.compare.jump.jump_weeks=[6]",
        "abundance.sweeps=30",
    )
    assert capture.tables["comparison"].filter(held_out="trials")["model"].to_list() == ["published", "no_flow"]
    assert abundance.tables["comparison"]["model"].to_list() == ["jump", "published"]


@pytest.mark.parametrize("late_week", [10, 12])  # onto the next trial's week, and past it to a week with none
def test_variants_that_count_a_late_trial_for_different_weeks_are_scored_on_the_same_trials(monkeypatch, late_week):
    scored, weeks = [], [10, 11, 12, 13, 16, 17]

    def record(fit, cases, variant, seed):
        scored.append((variant.drifts, tuple(cases["week"]), tuple(cases["recaptured"])))
        return score_trials(fit, cases, variant, seed)

    monkeypatch.setattr(capture_stage, "score_trials", record)
    tables = one_season([100] * 10)
    tables["trials"] = pl.DataFrame(
        {"site": "a", "run_year": 2020, "week": weeks, "released": 2000, "recaptured": range(190, 196)}
    ).with_columns(weeks_late=(col("week") == late_week) * (1 if late_week == 10 else 2))
    variants = [f"+capture@capture.compare.{name}={name}" for name in ("published", "drift")]
    config = load_config("engine=embedded", "experiment=debug", "capture=published", "capture.folds=2", *variants)
    result = estimate_capture(complete(tables), config, Runner())
    published, drift = ({case[1:] for case in scored if case[0] is drifts} for drifts in (False, True))
    expected = [12, 13, 16, 17] if late_week == 10 else [10, 11, 13, 16, 17]
    assert published == drift and sorted(week for held, _ in drift for week in held) == expected
    assert result.tables["comparison"]["n"].to_list() == [len(expected)] * 2
    assert any("are only fitted" in note for note in result.notes)


@given(st.floats(0.001, 0.9), st.floats(0.05, 1))
def test_releases_needed_is_the_least_that_meets_the_target(p, target):
    released = releases_needed(p, target)
    assert (released - 1) * p * target**2 < 1 - p <= released * p * target**2 + 1e-9


def test_more_trials_at_the_peak_give_a_smaller_cv(config, runner):
    tables, _ = trap_programme(np.random.default_rng(1), 1, 2, trials=10)
    result = design_trials(tables, Question("trap 0", trials=(5, 15), seasons=6), config, runner)
    cv = {
        (trials, timing): value
        for trials, timing, value in result.tables["programmes"].select("trials", "timing", "cv").iter_rows()
    }
    assert cv[15, "peak"] < cv[5, "peak"] < cv[5, "early"]
    assert result.tables["releases"]["released"].is_sorted()

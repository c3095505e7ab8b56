"""An edit to a program, or to a prior, reaches the results."""

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from benchmarks.simulated import spawner_record, trap_programme
from springrun.config.compose import load_config
from springrun.errors import SpringrunError
from springrun.inference import crossval
from springrun.inference.programs import Program, StanError
from springrun.models.abundance import estimate_abundance
from springrun.models.capture import estimate_capture
from springrun.models.p2s import model as p2s
from springrun.models.registry import all_stages
from springrun.models.stock_recruit.stage import estimate_stock_recruit
from springrun.models.survival.stage import estimate_survival
from springrun.pipeline.programs import check_programs, notices
from tests import cases
from tests.helpers import recipe_of, write_variant

MODELS = {(own.name, own.program_setting): own for stage in all_stages().values() for own in stage.models}
QUICK = ("engine=embedded", "sampler=quick", "sampler.retries=0")
HEAVY_TAILS = (
    ("normal_lpdf(log_ratio | expected, sd)", "student_t_lpdf(log_ratio | 3, expected, sd)"),
    ("normal_rng(expected, sd)", "student_t_rng(3, expected, sd)"),
)


def with_variant(folder, group, name, *edits, overrides=QUICK):
    return load_config(*overrides, f"{group}.program='{write_variant(folder, name, *edits)}'")


@pytest.mark.parametrize(("group", "key"), MODELS)
def test_a_program_that_is_not_stan_stops_its_stage_at_the_users_line(group, key, tmp_path, demo):
    name = MODELS[group, key].packaged(getattr(load_config(), group))
    path = write_variant(tmp_path, name, ("\nmodel {", "\nmodel {\nTHIS IS NOT STAN"))
    config = load_config(f"{group}.{key}='{path}'", *(["stock_recruit=joint"] if group == "joint" else []))
    line = path.read_text().splitlines().index("THIS IS NOT STAN") + 1
    stage = all_stages()["stock_recruit" if group == "joint" else group]
    with pytest.raises(StanError, match=rf"{path.name}, line {line}: "):
        check_programs(stage, config)
    (notice,) = notices([stage], config, demo)
    assert f"{group} runs in Stan" in notice and not list(notices(list(all_stages().values()), load_config(), demo))


def test_comments_and_spacing_are_no_edit_but_an_include_is(tmp_path):
    packaged = Program.named("timing")
    assert (
        Program.read(write_variant(tmp_path, "timing", (";\n", " ; /* so */ // it is\n\n"))).sha256 == packaged.sha256
    )
    (tmp_path / "functions").mkdir()
    (tmp_path / "functions/priors.stan").write_text("real other() { return 1; }")
    (tmp_path / "same.stan").write_text("\n".join(["functions {", "#include functions/priors.stan", "}"]))
    assert Program.read(tmp_path / "same.stan").mentions("other")


def test_held_out_years_are_scored_by_the_edited_likelihood(tmp_path):
    path, series = write_variant(tmp_path, "stock_recruit", *HEAVY_TAILS), cases.ricker_series()
    config, years = load_config("engine=embedded", f"stock_recruit.program='{path}'"), np.arange(1, 12)
    series.log_ratio[0] -= 6
    (fold,) = cases.ricker(series).job(config, {0: years}, "exact")().folds.values()
    draws = cases.ricker(series[years]).job(config, {})().fit.flat()
    mean = draws["alpha"] - draws["strength"][:, 0] * series.spawners[0] + draws["gamma"] @ series.covariates[0]
    by_hand = stats.t.logpdf(series.log_ratio[0], 3, mean, np.hypot(0.2, draws["sigma_p"]))
    assert fold.diagnostics.method == "nuts" and fold.elpd == pytest.approx(crossval.log_mean_exp(by_hand), abs=0.15)
    assert stats.kurtosis(fold.draws["predicted"][:, 0]) > 3


def test_a_slope_pinned_to_zero_wins_nothing(tmp_path, runner):
    tables, pinned = spawner_record(np.random.default_rng(1), 10, 1, 1.5), ("covariates * gamma", "0")
    config = with_variant(
        tmp_path, "stock_recruit", "stock_recruit", pinned, overrides=("engine=embedded", "dataset=local")
    )
    result = estimate_stock_recruit(tables, {}, config, runner)
    elpd = dict(result.tables["comparison"].select("model", "elpd_loo").rows())
    assert elpd["x00"] == pytest.approx(elpd["no_covariate"], abs=0.5)
    assert result.tables["selection"]["verdict"][0] == "not distinguishable"


def test_p2s_integrates_the_new_years_effect_out(fitter):
    counts = cases.passage_counts(6)
    draws = recipe_of(p2s.MODEL, fitter, data=p2s.stan_data(counts, counts), generated=("log_lik",)).fit().flat(5)
    x = np.linspace(-10, 12, 100_001)
    for draw, year in np.ndindex(5, 6):
        mean = draws["mu"][draw] + draws["beta"][draw, 0] * counts["covariate"][year] + np.log(counts["passage"][year])
        density = stats.poisson.pmf(counts["spawners"][year], np.exp(x)) * stats.norm.pdf(x, mean, draws["sigma"][draw])
        assert draws["log_lik"][draw, year] == pytest.approx(np.log(integrate.trapezoid(density, x)), abs=0.01)


def test_edited_trap_programs_move_the_total(tmp_path, runner):
    tables, _ = trap_programme(np.random.default_rng(1), 1, 1, trials=12)
    usual = (*QUICK, "capture=published", "abundance=weekly_feedback", "capture.draws=40", "season.last_week=4")

    def total(config):
        capture = estimate_capture(tables, config, runner)
        return estimate_abundance(tables, capture.tables, capture.draws, config, runner, check_cap=False).tables[
            "annual"
        ]["median"][0]

    halved = ("poisson_log_lpmf(unmarked | log_expected)", "poisson_log_lpmf(unmarked | log_expected + log2())")
    doubled = (
        "binomial_logit_lupmf(recaptured | released, logit_p)",
        "binomial_logit_lupmf(recaptured | released, logit_p - log2())",
    )
    packaged = total(load_config(*usual))
    for group, edit in (("abundance", halved), ("capture", doubled)):
        assert total(with_variant(tmp_path, group, group, edit, overrides=usual)) / packaged == pytest.approx(
            0.5, abs=0.12
        )


@pytest.mark.slow
def test_an_edited_survival_curve_reaches_the_comparison_and_the_curves(tmp_path, demo, runner):
    one = (*QUICK, "~survival.compare.flow_length", "~survival.compare.length")
    flat = with_variant(
        tmp_path, "survival", "survival", ("route_level + covariates * b", "route_level"), overrides=one
    )
    packaged, edited = (estimate_survival(demo, config, runner).tables for config in (load_config(*one), flat))
    assert packaged["comparison"]["elpd_diff"].min() < -3 < edited["comparison"]["elpd_diff"].min()
    spread = [
        tables["curves"].filter(site="alder").select(pl.col("median").std()).item() for tables in (packaged, edited)
    ]
    assert spread[0] > 0.05 and spread[1] < 1e-5


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("stock_recruit.priors.gamma.sd=-1", "gamma.sd must be above 0"),
        ("stock_recruit.priors.gamma.mean=1", "give its sd too"),
        ("stock_recruit.priors.gamma.lower=6", "must be below its upper"),
        ("+stock_recruit.priors.gama.sd=1", "Did you mean 'gamma'"),
        ("capture.priors.sigma_p_by_site.df=4", "has no effect: stan/capture_drift.stan does not read"),
        ("timing.program=stan/none.stan", "There is no Stan program at stan/none.stan"),
    ],
)
def test_a_bad_prior_or_path_is_explained(override, message):
    with pytest.raises(SpringrunError, match=message):
        check_programs(all_stages()["forecast"], load_config(override))

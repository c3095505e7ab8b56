import numpy as np
import polars as pl
import pytest
import stanli
from scipy import stats
from scipy.special import logit

from springrun.data.simulate.delta import LEVELS
from springrun.data.simulate.watershed import TRUTH
from springrun.inference.programs import Program
from springrun.inference.sampling import seed_for
from springrun.models.survival import inputs as tags
from springrun.models.survival import model
from springrun.models.survival.fast.laplace import Likelihood
from springrun.models.survival.stage import estimate_survival
from tests.helpers import assert_same_posterior, recipe_of

col = pl.col
PROGRAM, BOTH = Program.named("survival"), ["flow", "length"]


@pytest.fixture(scope="module")
def fish(demo):
    return tags.with_flow(demo["tags"], demo["river_flows"])


@pytest.fixture(scope="module")
def result(demo, config, runner):
    return estimate_survival(demo, config, runner)


def test_the_histories_by_hand():
    chances = stanli.Function("history_log_chances", stan_code=PROGRAM.source)(
        log_survival=[np.log(0.5)], study=[1], logit_entry=[logit(0.8)], logit_later=[logit(0.3)]
    )
    log_lik = stanli.Function("histories_log_lik", stan_code=PROGRAM.source)
    found = log_lik(histories=np.array([[1.0, 2, 3, 4]]), log_chances=chances)
    assert found == pytest.approx(np.log([0.12, 0.28, 0.03, 0.57]) @ [1, 2, 3, 4])


def test_the_demos_truth_is_recovered(result):
    rows = {(row["parameter"], row["route"]): row for row in result.tables["parameters"].to_dicts()}
    truth = {(name, None): value for name, value in TRUTH["survival"].items()}
    truth |= {("a", route): level for route, level in LEVELS.items()}
    truth |= {("travel_b_flow", None): -0.3, ("travel_sigma_fish", None): 0.4, ("days_per_100km", "bypass"): 3.0}
    assert [key for key, value in truth.items() if abs(rows[key]["mean"] - value) > 3 * rows[key]["sd"]] == []
    assert "flow" in result.tables["comparison"]["model"][0] and set(result.tables["comparison"]["n"]) == {24}


def test_curves_are_the_population_level_over_the_traps_distance(result):
    curves, draws = result.tables["curves"], result.draws["survival"]
    row = curves.filter(site="alder", fork_length_mm=90, flow_cfs=10_000).row(0, named=True)
    assert row["median"] == pytest.approx(
        np.median((1 + np.exp(-draws.pick("a", route="big river"))) ** -2.4), rel=0.01
    )
    assert curves.filter(site="alder").height == 13 * 22 and "cedar" not in curves["site"]  # survival.csv has cedar


def test_laplace_folds_match_stan_folds(fish, fitter):
    pooled, seed = tags.pool(fish), seed_for(1, "without", 2019)
    fast, exact = (
        model.held_out_year(recipe_of(model.SURVIVAL, fitter, seed=seed, shortcut=quick), pooled, BOTH, 2019).groups
        for quick in (True, False)
    )
    assert [float(row["elpd"]) for row in fast] == pytest.approx([float(row["elpd"]) for row in exact], abs=0.3)
    assert [row["median"] for row in fast] == pytest.approx([row["median"] for row in exact], abs=2)


def test_the_laplace_gradient_is_the_likelihoods(fish):
    likelihood = Likelihood.of(tags.Cells.of(tags.pool(fish), BOTH))
    point = np.random.default_rng(1).normal(0, 0.3, likelihood.designs.shape[-1])
    steps = 1e-6 * np.eye(len(point))
    slopes = [(likelihood.log_lik(point + step) - likelihood.log_lik(point - step)) / 2e-6 for step in steps]
    assert likelihood.curvature(point).gradient == pytest.approx(slopes, abs=1e-4)


def test_travel_time_from_group_sums_matches_the_fish_by_fish_model(fish, fitter):
    timed = fish.drop_nulls("travel_days").filter(route="bypass")
    ours = recipe_of(model.TRAVEL_TIME, fitter, data=model.travel_data(timed, ["length"])).fit().flat()
    literal = Program(
        "literal",
        """data { int n; int k; vector[n] y; vector[n] x; array[n] int g; }
        parameters { real a; real b; real<lower=0> sigma_group; real<lower=0> sigma_fish; vector[k] z; }
        model { a ~ normal(1, 2); b ~ std_normal(); sigma_group ~ std_normal(); sigma_fish ~ std_normal();
                z ~ std_normal(); y ~ normal(a + b * x + sigma_group * z[g], sigma_fish); }""",
    )
    group = stats.rankdata(timed["group"], "dense").astype(int)
    data = {"n": timed.height, "k": int(group.max()), "g": group, "x": (timed["fork_length_mm"].to_numpy() - 90) / 10}
    data["y"] = np.log(timed["travel_days"] / timed["distance_km"] * 100).to_numpy()
    for name, draws in fitter.sample(literal, data, 1, ["a", "b", "sigma_group", "sigma_fish"]).flat().items():
        assert_same_posterior(ours[name], draws)


@pytest.mark.parametrize("sampler", ["stan", "laplace"])
def test_a_route_with_no_tags_is_centred_on_its_like(fish, fitter, sampler):
    pooled, like = tags.pool(fish), {"a side channel": "bypass"}
    cells = tags.Cells.of(pooled, BOTH, like)
    fit = recipe_of(model.SURVIVAL, fitter, shortcut=sampler == "laplace", data=model.stan_data(cells)).fit()
    levels = fit.flat()["a"]
    assert fit.diagnostics.method == {"stan": "nuts"}.get(sampler, sampler)
    gap = levels[:, 0] - levels[:, 2]
    assert (gap.mean(), gap.std()) == pytest.approx((0, 1), abs=0.1)
    assert levels[:, 2].mean() == pytest.approx(LEVELS["bypass"], abs=0.4)

"""Every Stan program on a real CmdStan, against the embedded engine."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import cmdstanpy
import numpy as np
import pytest

from benchmarks.sbc.simulations import SIMULATIONS
from springrun.config.compose import load_config
from springrun.config.models import TimingModel
from springrun.data.calendar import Season
from springrun.inference.engines import Request, find_cmdstan
from springrun.inference.programs import Program
from springrun.models.abundance import model as abundance_fit
from springrun.models.capture import model as capture
from springrun.models.capture.fast import new_season
from springrun.models.capture.fast.predictions import site_draws
from springrun.models.capture.inputs import prepare
from springrun.models.p2s import model as p2s
from springrun.models.spring_run import model as spring_run
from springrun.models.spring_run.inputs import count_cells
from springrun.models.survival import inputs as tags
from springrun.models.survival import model as survival
from springrun.models.timing import model as timing
from springrun.workspace import bundled
from tests import cases
from tests.helpers import assert_same_posterior, call, default_config, recipe_of, under

pytestmark = pytest.mark.skipif(find_cmdstan() is None, reason="no CmdStan was found: set CMDSTAN to test that engine")


def capture_chains(fitter, demo, variant):
    config = under(load_config(f"capture={variant}"), fitter)
    trials = prepare(demo, Season(45, 22), config.capture, []).trials
    return capture.job(trials.filter(mainstem=False), config, 1)().chains


def chains(model, fitter, data):
    return recipe_of(model, fitter, data=data).fit().chains


def tagged(demo):
    return tags.with_flow(demo["tags"], demo["river_flows"])


def open_season_chains(fitter, demo):
    settings = load_config().capture
    new = prepare(demo, Season(45, 22), settings, []).trials.partition_by("site", "run_year", maintain_order=True)[0]
    data = new_season.drift_data(new, site_draws(None, new["site"][0], settings, 1), np.zeros(new.height))
    keys = new.select("site", "run_year", "week").rows()
    fit = new_season.fit_open_season(data, keys, 1000, Program.named("capture_open_season"), fitter, 1)
    return {"logit_p": fit.draws["logit_p"][None]}


def new_trials_chains(fitter, demo):
    settings = load_config("capture=published").capture
    new = prepare(demo, Season(45, 22), settings, []).trials.partition_by("site", "run_year", maintain_order=True)[0]
    data = new_season.published_data(new, site_draws(None, new["site"][0], settings, 1), np.zeros(new.height))
    keys = new.select("site", "run_year", "week").rows()
    fit = new_season.fit_new_trials(data, keys, 1000, Program.named("capture_new_trials"), fitter, 1)
    return {"logit_p": fit.draws["logit_p"][None]}


def share_chains(fitter, _):
    cells = count_cells(cases.genotypes(fish=10), Season(45, 22))
    fit = spring_run.job(
        cells, Season(45, 22), under(load_config("spring_run=stan", "spring_run.draws=2000"), fitter)
    )()
    return {name: draws[None] for name, draws in fit.sds.items()}


def simulated_chains(name, fitter, _):
    simulated = SIMULATIONS[name](np.random.default_rng(1))
    return fitter.sample(simulated.program, simulated.data, 1, list(simulated.truth), tuning=simulated.tuning).chains


PROGRAMS = {
    "joint": partial(simulated_chains, "joint"),
    "capture_delayed": partial(simulated_chains, "capture_delayed"),
    "to_come": partial(simulated_chains, "to_come"),
    "capture_new_trials": new_trials_chains,
    "capture_open_season": open_season_chains,
    "genetic_share": share_chains,
    "capture": lambda fitter, demo: capture_chains(fitter, demo, "published"),
    "capture_year_effects": lambda fitter, demo: capture_chains(fitter, demo, "year_effects"),
    "capture_drift": lambda fitter, demo: capture_chains(fitter, demo, "drift"),
    "survival": lambda fitter, demo: chains(
        survival.SURVIVAL, fitter, survival.stan_data(tags.Cells.of(tags.pool(tagged(demo)), ["flow"]))
    ),
    "travel_time": lambda fitter, demo: chains(
        survival.TRAVEL_TIME, fitter, survival.travel_data(tagged(demo).drop_nulls("travel_days"), ["flow"])
    ),
    "abundance": lambda fitter, _: (
        fitter.sample(
            Program.named("abundance"), abundance_fit.stan_data(cases.season(), 0), 1, ["log_abundance"]
        ).chains
    ),
    "stock_recruit": lambda fitter, _: (
        cases.ricker(cases.ricker_series()).job(under(default_config(), fitter), {})().fit.chains
    ),
    "p2s": lambda fitter, _: chains(
        p2s.MODEL, fitter, p2s.stan_data(cases.passage_counts(), cases.passage_counts().clear())
    ),
    "timing": lambda fitter, _: (
        timing.fit_hyperparameters(
            recipe_of(timing.MODEL, fitter),
            cases.timing_series(),
            cases.AXIS,
            TimingModel(median_date="x", deviates="lag1"),
        ).chains
    ),
}


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in [*bundled("stan").glob("*.stan"), *bundled("stan").glob("fast/*.stan")])
)
def test_stanc_accepts_every_program(name, tmp_path):
    (tmp_path / "m.stan").write_text(Program.named(name).source)
    call(tmp_path, Path(cmdstanpy.cmdstan_path()) / "bin/stanc", "--O1", "m.stan")
    assert name in PROGRAMS and (tmp_path / "m.hpp").exists()


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_engines_agree(program, fitter, demo):
    # Both run Stan's NUTS, and would share their random numbers too if their warm-ups were equally long.
    other = replace(fitter, engine=find_cmdstan(), settings=fitter.settings.model_copy(update={"warmup": 350}))
    embedded, cmdstan = (PROGRAMS[program](each, demo) for each in (fitter, other))
    for name, values in embedded.items():
        for at in np.ndindex(values.shape[2:]):
            assert_same_posterior(values[:, :, *at], cmdstan[name][:, :, *at])


def test_it_compiles_once_and_again_when_an_include_changes(tmp_path, monkeypatch, config):
    monkeypatch.setenv("SPRINGRUN_STAN_CACHE", str(tmp_path / "built"))
    (tmp_path / "m.stan").write_text("parameters { real x; }\nmodel {\n  #include part.stan\n}")
    engine, built = find_cmdstan(), []
    for mean in (0, 0, 10):
        (tmp_path / "part.stan").write_text(f"x ~ normal({mean}, 1);")
        program = Program.read(tmp_path / "m.stan")
        assert engine.sample(Request(program, {}, config.sampler, 1, ("x",)))["x"].mean() == pytest.approx(
            mean, abs=0.3
        )
        built.append((path := engine.executable(program), path.stat().st_mtime_ns))
    assert built[0] == built[1] != built[2]
    assert {path.name for path in tmp_path.iterdir()} == {"m.stan", "part.stan", "built"}

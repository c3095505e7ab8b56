"""Every setting either counts or is refused. This walks them all, for each stage and those that it needs."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import stanli

from springrun.config.base import Settings
from springrun.config.compose import load_config
from springrun.config.effect import FILLS_IN, STANDS_FOR, check_not_idle
from springrun.errors import SpringrunError
from springrun.jobs.runner import Runner
from springrun.models.registry import all_stages, check_overrides, default_stages, with_needs
from springrun.pipeline.execute import Pipeline
from springrun.pipeline.programs import check_programs
from springrun.workspace import Workspace
from tests.helpers import springrun

# The demo does not read these, for a reason that lies in its data or that no result shows.
EXCUSED = {
    r"(executor|tracking|dvc)\..*": "they say where work runs and is logged, and change no result",
    r"(seed|engine|sampler|diagnostics)\b.*": "presets give them to every command, and they bear on whatever is fitted",
    r"dataset\..*": "they describe a user's files, and test_config.py checks that they are refused elsewhere",
    r"jpe\.scope_note": "the pages read it from the manifest",
    r"spring_run\.(borrowed_season_sd|lengths_from)": "they are for a trap with no genotypes or lengths of its own",
}
PRIORS_EXCUSED = {
    "capture.priors.week_loss": "it bounds the weeks that are predicted, and is no part of the fit",
    "abundance.priors.peak_multiple": "it shapes the data that the program is given",
    "survival.priors.a_like": "it is for a route with a like_route, and the demo has none",
    "joint.priors.early": "it is for a stream in joint.early_broods, and the demo has none",
}
CHEAP = ("experiment=debug", "engine=embedded", "sampler.warmup=40", "sampler.draws=40", "sampler.retries=0")


def leaves(settings, prefix=""):
    """Each setting's name, and its class and field."""
    for name in type(settings).model_fields:
        value = getattr(settings, name)
        if isinstance(value, Settings):
            yield from leaves(value, f"{prefix}{name}.")
        elif name != "priors":
            yield prefix + name, (type(settings).__name__, name)


def refusal(key, running, config):
    try:
        check_not_idle([key], config)
        check_overrides([f"{key}=changed"], running, config)
    except SpringrunError as error:
        return str(error)
    return None


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    """The settings that each stage reads on the demo, and the fits that it stores."""
    config, reads, now = load_config(*CHEAP), defaultdict(set), []
    pipeline = Pipeline(config, tmp_path_factory.mktemp("traced"), Runner(), Workspace.find(), draw=False)

    def recording(self, name):
        reads[now[-1]].add((type(self).__name__, name))
        return object.__getattribute__(self, name)

    folders = {}
    with pytest.MonkeyPatch.context() as patch:
        for name, stage in default_stages().items():
            now.append(name)
            patch.setattr(Settings, "__getattribute__", recording, raising=False)
            folders[name] = pipeline.run(stage)
    return config, reads, folders


@pytest.mark.slow
@pytest.mark.xdist_group("settings")
def test_each_setting_is_read_by_the_stages_that_run_or_else_refused(traced):
    config, reads, _ = traced
    ignored, refused_wrongly = set(), set()
    for name in default_stages():
        running = with_needs([name], config)
        read = set().union(*(reads[stage.name] for stage in running))
        fields = dict(leaves(config))
        for key, field in fields.items():
            if fields.get(FILLS_IN.get(key)) in read:
                continue
            excused = any(re.fullmatch(pattern, key) for pattern in EXCUSED)
            if field not in read and not excused and not refusal(key, running, config):
                ignored.add(f"{key} in {name}")
            # Every stage looks through `compare` for programs to check.
            if field in read and field[1] != "compare" and "It bears on" in (refusal(key, running, config) or ""):
                refused_wrongly.add(f"{key} in {name}")
    assert not ignored | refused_wrongly, f"Ignored: {sorted(ignored)}. Refused, but read: {sorted(refused_wrongly)}."


def log_density(recipe, priors):
    data = replace(recipe.program, priors=priors).with_priors(recipe.data)
    model = stanli.Model(stan_code=recipe.program.source, data=data)
    return model.log_prob_grad(np.random.default_rng(1).uniform(-0.3, 0.3, model.n_unconstrained))[0]


@pytest.mark.slow
@pytest.mark.xdist_group("settings")
@pytest.mark.parametrize(
    "group", ["capture", "spring_run", "abundance", "survival", "joint", "p2s", "stock_recruit", "timing"]
)
def test_each_prior_changes_a_posterior_or_is_refused(traced, group):
    config, _, folders = traced
    stage, settings = all_stages()["jpe" if group == "joint" else group], getattr(config, group)
    shapes = {}
    for fit in folders[stage.name].stan_fits.values():
        shapes.setdefault(
            (fit.recipe.program.name, tuple(fit.recipe.parameters), len(fit.recipe.coords.get("covariate", ()))),
            fit.recipe,
        )
    usual = [(recipe, log_density(recipe, recipe.program.priors)) for recipe in shapes.values()]
    ignored = []
    for name, numbers in settings.prior_numbers().items():
        changed = {key: 0.9 * number or 0.5 for key, number in numbers.items()}
        if any(log_density(recipe, {**recipe.program.priors, name: changed}) != height for recipe, height in usual):
            continue
        own = settings.model_copy(update={"priors": settings.priors | {name: changed}})
        try:
            check_programs(stage, config.model_copy(update={group: own}))
        except SpringrunError:
            continue
        ignored.append(f"{group}.priors.{name}")
    assert ignored == [key for key in PRIORS_EXCUSED if key.startswith(f"{group}.")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            ["run", "stock_recruit", "stock_recruit.curve=beverton_holt", "stock_recruit.priors.strength.sd=1"],
            "whose prior is stock_recruit.priors.beverton_holt_strength",
        ),
        (["forecast", "stock_recruit.covariates=[si_max_flow]"], "use forecast.stock_recruit_model"),
        (["run", "capture", "egg=B"], "It bears on egg, as in `springrun run egg`"),
    ],
)
def test_the_refusal_names_the_setting_that_would_count(tmp_path, words, message):
    assert message in " ".join(springrun(tmp_path, *words, code=1).text.split())
    assert not (tmp_path / "outputs").exists()


def test_a_prior_in_conf_that_the_curve_does_not_read_is_refused():
    config = load_config("stock_recruit.priors.strength.sd=1")
    edited = config.model_copy(
        update={"stock_recruit": config.stock_recruit.model_copy(update={"curve": "beverton_holt"})}
    )
    with pytest.raises(SpringrunError, match="beverton_holt_strength"):
        check_programs(all_stages()["stock_recruit"], edited)


@pytest.mark.parametrize("alias", STANDS_FOR | FILLS_IN)
def test_a_setting_fills_in_the_one_that_it_stands_for(alias):
    config = load_config("dataset=latest")
    value, target = config, config
    for part in alias.split("."):
        value = getattr(value, part)
    for part in (STANDS_FOR | FILLS_IN)[alias].split("."):
        target = getattr(target, part)
    assert value == target

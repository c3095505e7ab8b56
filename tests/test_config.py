import shutil

import pytest
import yaml

from springrun.config.compose import expand_sweep, load_config, params_text, read_params
from springrun.errors import SpringrunError
from springrun.models.registry import all_stages, with_needs
from springrun.project.dvc_file import code_of, dvc_text
from tests.helpers import ROOT

OPTIONS = sorted(path for path in (ROOT / "conf").glob("*/*.yaml") if path.parent.name not in ("covariates", "layouts"))


@pytest.mark.parametrize("path", OPTIONS, ids=lambda path: f"{path.parent.name}={path.stem}")
def test_every_option_composes_and_changes_something(path):
    defaults = [
        item for item in yaml.safe_load((ROOT / "conf/config.yaml").read_text())["defaults"] if isinstance(item, dict)
    ]
    is_default = {path.parent.name: path.stem} in defaults
    assert (load_config(f"{path.parent.name}={path.stem}") == load_config()) == is_default


def test_committed_params_and_dvc_file_are_what_conf_composes():
    assert (ROOT / "params.yaml").read_text() == params_text([], ROOT / "conf")
    assert read_params(ROOT / "params.yaml") == load_config()
    assert (ROOT / "dvc.yaml").read_text() == dvc_text(with_code=True)


@pytest.mark.parametrize(
    ("override", "hint"),
    [
        ("dataset=report", "Did you mean 'reports'"),
        ("p2s.last_yer=2017", "Did you mean 'p2s.last_year'"),
        ("+p2s.last_yer=2017", "Did you mean 'last_year'"),
        ("stock_recruit.curve=riker", "Did you mean 'ricker'"),
        ("season.first_week=54", "season.first_week"),
        ("seed=1,2", "springrun sweep"),
        ("dataset.path=mine", "no effect on dataset=demo. .* dataset.extra=DIR"),
        ("dataset.decimal=comma", "no effect"),
        ("exclusions=[{what:week,site:a,run_year:2001,reason:x}]", "needs `week`"),
    ],
)
def test_mistakes_get_a_hint(override, hint):
    with pytest.raises(SpringrunError, match=hint):
        load_config(override)


def test_sweep_grammar():
    assert expand_sweep(["a=1,2", "b=range(0,2)", "c=[x,y]"]) == [
        [f"a={a}", f"b={b}", "c=[x,y]"] for a in (1, 2) for b in (0, 1)
    ]


def test_a_stage_runs_what_it_needs_and_no_more():
    def plan(stage, *overrides):
        return [item.name for item in with_needs([stage], load_config(*overrides))]

    assert plan("stock_recruit") == ["data", "capture", "spring_run", "abundance", "stock_recruit"]
    assert plan("egg") == ["data", "egg"]
    assert plan("egg", "egg.passage=abundance") == ["data", "capture", "spring_run", "abundance", "egg"]
    assert load_config("egg.passage=abundance").dvc.egg == "results/abundance"
    assert load_config("stock_recruit=filled_spawners").dvc.stock_recruit == "results/p2s"
    with pytest.raises(SpringrunError, match="Did you mean 'timing'"):
        plan("timeing")


def test_dvc_watches_the_code_that_a_stage_reaches_and_no_other_models():
    egg, forecast = code_of(all_stages()["egg"]), code_of(all_stages()["forecast"])
    assert {"src/springrun/data", "src/springrun/models/abundance", "src/springrun/models/runner.py"} <= set(egg)
    assert not [path for path in egg if "timing" in path or path.endswith(".stan")]
    assert {"stan/timing.stan", "stan/functions/detection.stan", "src/springrun/models/jpe"} <= set(forecast)


def test_an_experiment_file_outside_conf_is_read_afresh(tmp_path):
    conf = shutil.copytree(ROOT / "conf", tmp_path / "conf")
    for seed in (5, 6):
        (tmp_path / "mine.yaml").write_text(f"# @package _global_\nseed: {seed}\n")
        assert load_config("experiment=../../mine", conf=conf, cache=tmp_path).seed == seed

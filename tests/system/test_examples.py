"""Every file in conf/, and every example in the docs, through the command line on small data."""

import re
import shlex
import shutil
from datetime import date

import polars as pl
import pytest
import yaml
from typer.testing import CliRunner

from springrun.cli import runs
from springrun.cli.app import app
from springrun.data.schemas import PREPARED
from springrun.data.simulate.delays import WINDOW, simulate_delays
from springrun.jobs import executors
from springrun.models.registry import all_stages
from springrun.workspace import Workspace
from tests.data.test_faults import FAULTS
from tests.helpers import ROOT

col = pl.col
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("examples")]
CHEAP = ["engine=embedded", "sampler=quick", "sampler.draws=100", "sampler.retries=0"]
CHEAP_IN_CONF = {  # on a command line, those of other stages would be refused
    "capture": {"draws": 100, "folds": 2},
    "forecast": {"draws": 500},
    "stock_recruit": {"covariates": ["si_mean_flow", "si_above_13_temp_day"]},
    "timing": {"min_years": 4},
    "hindcast": {"seasons": 1, "weeks": [8]},
    "egg": {"starts": 16, "replicates": 10, "models": ["A"]},
    "selection": {"min_training_years": 3},
}
STAGE_OF = {  # the cheapest stage that an option acts on, where that is not its group's name
    "covariates": "data",
    "dataset": "data",
    "joint": "jpe",
    "engine": "p2s",
    "executor": "p2s",
    "sampler": "p2s",
    "experiment": "abundance",
    "experiment=forward": "stock_recruit",
    "experiment=uncertain_spawners": "stock_recruit",
}
NEED_MORE = (
    "engine=cmdstan",
    "executor=dask",
    "experiment=survival_review",
    "dataset=latest",
    "dataset=reports",
    "dataset=p2s_report",
)  # tested apart
FURTHER = {  # the columns that the manual's examples name
    "river_flows": {
        name: (col("year") * step + col("month")) % 11
        for name, step in (("turbidity", 2), ("temperature", 3), ("own_flow", 5))
    },
    "tags": {
        "origin": pl.when(col("fork_length_mm") % 3 == 0).then(pl.lit("wild")).otherwise(pl.lit("hatchery")),
        "run": pl.when(col("fork_length_mm") % 2 == 0).then(pl.lit("spring")).otherwise(pl.lit("fall")),
    },
}
SETTINGS = [path for path in (ROOT / "conf").glob("*/*.yaml") if path.parent.name != "layouts"]
OPTIONS = sorted(f"{path.parent.name}={path.stem}" for path in SETTINGS)
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
COMMANDS = sorted(
    {
        line
        for page in PAGES
        if page.stem not in ("tutorial", "each-week", "your-own-model", "new-model")  # each has a test of its own
        for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
        for line in block.splitlines()
        if re.match(r"springrun (run|sweep|forecast|design|check)", line) and "executor=dask" not in line
    }
)


@pytest.fixture(scope="module")
def small(tmp_path_factory, demo):
    """A workspace of the demo's last seasons at one trap, under a real trap's name."""
    root = tmp_path_factory.mktemp("small")
    shutil.copytree(ROOT / "conf", root / "conf")
    (root / "conf/cheap.yaml").write_text(yaml.safe_dump(CHEAP_IN_CONF))
    main = root / "conf/config.yaml"
    main.write_text(main.read_text().replace("  - experiment: null\n", "  - experiment: null\n  - cheap\n"))
    (root / "dvc.yaml").touch()
    (root / "inputs").mkdir()
    for name in [name for name in PREPARED if demo[name].height]:
        frame = demo[name].drop("source", "coverage", "year_given", strict=False)
        frame = frame.with_columns(**FURTHER.get(name, {}))
        if "site" in frame.columns:
            frame = frame.filter(site="alder").with_columns(site=pl.lit("ubc"))
        frame.filter(col("run_year") > 2019 if "run_year" in frame.columns else True).write_csv(
            root / f"inputs/{name}.csv"
        )
    (recipe,) = re.findall(r"```yaml\n(si_october.*?)```", (ROOT / "docs/covariates.md").read_text(), re.DOTALL)
    (root / "conf/covariates/october_flow.yaml").write_text(recipe)
    return root


@pytest.fixture(scope="module")
def dated_recaptures(tmp_path_factory):
    return [f"dataset.path={simulate_delays(1).write(tmp_path_factory.mktemp('delays'))}", *WINDOW]


@pytest.fixture
def command(small, monkeypatch):
    import springrun.pipeline.schedule  # noqa: F401 - it must get the real LocalWorkers
    from springrun.pipeline.execute import Pipeline

    monkeypatch.chdir(small)
    monkeypatch.setattr(executors, "LocalWorkers", lambda _: executors.InProcess())
    monkeypatch.setattr(Pipeline, "_figures", lambda *_: {})  # the demo's run draws them
    monkeypatch.setattr(runs, "_track", lambda *_, **__: None)

    def invoke(*words):
        done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.output

    return invoke


@pytest.mark.parametrize("option", [option for option in OPTIONS if option not in NEED_MORE])
def test_every_conf_file_runs(command, option, dated_recaptures):
    group, name = option.split("=")
    stage = STAGE_OF.get(option) or STAGE_OF.get(group, group)
    settings = [word for word in CHEAP if word.split("=")[0] != group]
    one_season = [f"dataset.path={FAULTS / 'exclusions-crash'}", "season.first_week=10", "season.last_week=17"]
    settings += one_season * (option == "abundance=stan") + dated_recaptures * (option == "capture=delayed")
    assert f"{stage}: done" in command(
        "run", stage, "dataset=local", *settings, f"covariates=[{name}]" if group == "covariates" else option
    )


@pytest.mark.parametrize("line", COMMANDS)
def test_every_documented_command_runs(command, line, dated_recaptures):
    words = [re.sub(r"^dataset=\w+$", "dataset=local", word) for word in shlex.split(line, comments=True)[1:]]
    words = [word.replace("2026-02-01", "2025-02-01") for word in words]
    words += dated_recaptures * ("capture=delayed" in words)
    output = command(*words, "dataset=local", *CHEAP, *["--seasons=2", "--trials=5"] * (words[0] == "design"))
    assert all(f"{stage}: done" in output for stage in words if stage in all_stages())


def test_the_documented_exclusion_equals_deleting_the_row(command, tmp_path):
    (example,) = re.findall(r"```yaml\n(exclusions:.*?)```", (ROOT / "docs/trap-abundance.md").read_text(), re.DOTALL)
    item = yaml.safe_load(example)["exclusions"][0] | {"site": "alder", "run_year": 2024, "week": 13, "reason": "faded"}
    folder = shutil.copytree(FAULTS / "exclusions-crash", tmp_path / "inputs")
    words = [
        "run",
        "abundance",
        "dataset=local",
        f"dataset.path={folder}",
        "season.first_week=10",
        "season.last_week=17",
    ]
    command(
        *words,
        "exclusions=[{" + ",".join(f"{key}:{value}" for key, value in item.items()) + "}]",
        "--out",
        tmp_path / "a",
    )
    pl.read_csv(folder / "trials.csv").filter(col("week") != 13).write_csv(folder / "trials.csv")
    command(*words, "--out", tmp_path / "b")
    excluded, deleted = (
        pl.read_csv(tmp_path / out / "abundance/annual.csv")["median", "trials"].row(0) for out in "ab"
    )
    assert excluded == deleted and excluded == (pytest.approx(24_780, rel=0.03), 7)
    assert pl.read_csv(tmp_path / "a/abundance/exclusions.csv")["reason"].to_list() == ["faded"]


def test_each_week(command, small):
    """The page's own sheet and commands, moved to the demo's next season. tests/data/test_update.py runs `update`."""
    text = (ROOT / "docs/each-week.md").read_text().replace("dataset=latest", "dataset=local")
    header, *rows = re.search(r"```csv\n(.*?)```", text, re.DOTALL)[1].replace("2027", "2026").splitlines()
    lines = re.findall(r"^springrun ((?:check|forecast).*)", text, re.MULTILINE)
    (small / "weekly").mkdir()
    for weeks, day in ((3, date(2025, 12, 16)), (4, date(2025, 12, 23))):
        (small / "weekly/catch.csv").write_text("\n".join([header, *rows[:weeks]]))
        for line in lines:
            output = command(
                *shlex.split(line, comments=True), *CHEAP, *[f"--as-of={day}"] * line.startswith("forecast")
            )
    causes = output.partition("by cause")[2]
    assert "Change since the forecast as of 2025-12-16" in output and "catch" in causes and "revisions" not in causes
    count = rows[0].split(",")[header.split(",").index("count")]
    (small / "weekly/catch.csv").write_text("\n".join([header, *rows]).replace(f",{count},", f",{int(count) + 300},"))
    output = command(*shlex.split(lines[-1], comments=True), *CHEAP, f"--as-of={day}")
    assert "revisions" in output.partition("by cause")[2]
    assert len(list(Workspace.find().root.glob("forecasts/local-2026/*.json"))) == 3
    assert (small / "forecasts/local-2026/week_by_week.png").read_bytes().startswith(b"\x89PNG")

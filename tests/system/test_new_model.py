"""A wholly new model in a workspace, by the steps of docs/new-model.md."""

import re
import shutil

import numpy as np
import polars as pl
import pytest
from scipy import stats

from springrun import StageFolder
from tests.helpers import call, springrun

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("new model")]
ONE_SITE = ("engine=embedded", "tracking.enabled=false", "growth.folds=reweight", "--out", "out")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    root = tmp_path_factory.mktemp("own model")
    springrun(root, "init", ".")
    springrun(root, "new", "growth")
    return root


@pytest.fixture
def root(made, tmp_path):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    return tmp_path


def edit(path, old, new):
    """Returns the number of the line that it changed."""
    text = path.read_text()
    path.write_text(text.replace(old, new))
    return text[: text.index(old)].count("\n") + 1


def test_it_is_fitted_ranked_logged_criticised_and_reproduced(root):
    assert len((root / "models/growth.py").read_text().splitlines()) <= 60
    said = springrun(root, "run", "growth", "--out", "outputs/first").text
    growth = StageFolder(root / "outputs/first/growth")
    ranked, rows = growth.table("comparison").filter(site="alder"), pl.read_csv(root / "inputs/growth.csv")
    assert "temperature" in ranked["model"][0] and "Better than no covariate" in said
    assert "temperature" in springrun(root, "compare", "--site", "alder").text

    # With priors this wide, the slope is that of least squares, and a held-out year is Student's t.
    alder = rows.filter(site="alder")
    x, y = stats.zscore(alder["temperature_c"], ddof=1), alder["length_mm"].to_numpy()
    slope = growth.table("parameters").filter(site="alder", model="temperature", parameter="b_temperature_c")
    assert slope["mean"][0] == pytest.approx(np.polyfit(x, y, 1)[0], abs=0.15)
    others = [np.delete(y, at) for at in range(14)]
    exact = [stats.t.logpdf(y[at], 11, own.mean(), own.std() * np.sqrt(14 / 11)) for at, own in enumerate(others)]
    plain = growth.table("held_out").filter(site="alder", model="no_covariate")
    assert plain["elpd"].to_list() == pytest.approx(exact, abs=0.15)

    springrun(root, "diagnose", "growth", "--out", "page.html")
    page = (root / "page.html").read_text()
    assert f"{ranked['coverage80'][0]:.0%} of its 14 held-out forecasts" in page and "sampled this fit now" not in page

    def reproduced():
        call(root, "dvc", "repro", *targets, SPRINGRUN_LOG_LATER="1")
        return StageFolder(root / "results/growth").table("parameters").filter(parameter="a")["mean"][0]

    targets = []
    first, targets = reproduced(), ["growth"]
    assert "Your own model" in (root / "results/report/report.html").read_text()
    edit(root / "models/growth.py", '"y": fitted[OBSERVED]', '"y": fitted[OBSERVED] + 5')
    assert reproduced() == pytest.approx(first + 5, abs=0.3)
    edit(root / "stan/growth.stan", "y ~ normal(expected,", "y ~ normal(expected + 10,")
    assert reproduced() == pytest.approx(first - 5, abs=0.3)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("models/growth.py", "x.shape[1],", "x.shape[1]],", "SyntaxError"),
        ("models/growth.py", "cases[OBSERVED]", 'cases["lenght"]', "lenght"),
        ("stan/growth.stan", "real<lower=0> sigma;", "real<lower=0> sigma sigma;", "Syntax error"),
        ("stan/growth.stan", "case_x[c] * b", "case_x[c + 99] * b", ""),
    ],
)
def test_a_mistake_is_reported_at_the_users_line(root, file, old, new, words):
    line = edit(root / file, old, new)
    said = springrun(root, "run", "growth", *ONE_SITE, code=1).text
    assert re.search(rf"{file}(, line {line})?: .*{words}", said) and (f"line {line}" in said or not words)


def test_a_broken_model_stops_no_other_stage(root):
    edit(root / "models/growth.py", "import springrun", "import no_such_library")
    assert "p2s: skipped" in springrun(root, "run", "p2s", "dataset=local", "tracking.enabled=false").text


def test_its_table_is_read_as_users_save_it_and_any_column_is_a_covariate(root):
    rng = np.random.default_rng(1)
    reared = rng.choice(["River", "river", "Floodplain"], 60)
    length = rng.normal(80 + 9 * (reared == "Floodplain"), 2)
    lines = [f"Alder;{2015 + at // 10};{length[at]:.1f};{reared[at]}".replace(".", ",") for at in range(60)]
    table = root / "inputs/growth.csv"
    table.write_text("\n".join(["Smolts, 2015-20", "Site;YEAR;Length (mm);Reared in", "", *lines, "Alder;2020;81,0;"]))
    (root / "conf/growth/mine.yaml").write_text(
        "table: inputs/growth.csv\ncompare: {no_covariate: [], reared: [reared_in]}\n"
        "priors: {a: {mean: 80, sd: 30}, b: {mean: 0, sd: 10}, sigma: {sd: 15}}\n"
    )
    said = springrun(root, "run", "growth", "growth=mine", *ONE_SITE[:2], "--out", "out").text
    effect = StageFolder(root / "out/growth").table("parameters").filter(parameter="b_reared_in_floodplain")
    assert effect["q025"][0] < 9 < effect["q975"][0] and "1 of 61 rows have no reared_in" in said

    unknown = springrun(root, "run", "growth", *ONE_SITE, code=1).text
    assert "names the covariate 'temperature_c'" in unknown and "reared_in" in unknown
    edit(table, lines[3], "Alder;2015;8o,1;river")
    assert "growth.csv, row 7, column length_mm" in springrun(root, "run", "growth", *ONE_SITE, code=1).text


@pytest.mark.parametrize("name", ["growth", "timing", "catch", "seed", "Big", "../up", "con"])
def test_a_name_that_is_taken_or_unfit_writes_nothing(made, name):
    before = sorted(made.rglob("*.yaml"))
    assert re.search("Choose another name|cannot be called", springrun(made, "new", name, code=1).text)
    assert sorted(made.rglob("*.yaml")) == before

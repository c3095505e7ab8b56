"""The manual, held to the code that it describes. `make docs` checks its links."""

import re

import pytest

import springrun
from springrun.inference.diagnostics import VERDICTS
from springrun.inference.programs import Program
from springrun.results.cautions import MEANINGS
from tests.helpers import ROOT

PAGES = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}
STAN_BLOCKS = [block for text in PAGES.values() for block in re.findall(r"```stan\n(.*?)```", text, re.DOTALL)]


def test_every_caution_has_one_row_with_advice():
    rows = re.findall(r"^\| `([\w ]+)` \| .+ \|(.*)\|$", PAGES["cautions.md"], re.MULTILINE)
    assert sorted(code for code, _ in rows) == sorted([*MEANINGS, *VERDICTS])
    assert [code for code, advice in rows if not advice.strip()] == ["ok"]


@pytest.mark.parametrize("program", Program.all(), ids=lambda program: program.name)
def test_every_program_is_explained(program):
    assert any(f"stan/{program.name}.stan" in text for text in PAGES.values())


def test_the_quoted_lines_of_stan_are_the_programs_own():
    code = " ".join(program.code for program in Program.all())
    lines = [line for block in STAN_BLOCKS for line in block.splitlines()]
    assert len(lines) > 30
    assert [line for line in lines if Program("quoted", line).code not in code] == []


def test_the_reference_has_every_public_name():
    assert set(re.findall(r"^::: .*\.(\w+)$", PAGES["api.md"], re.MULTILINE)) == set(springrun.__all__)


def test_every_page_is_in_the_sites_contents():
    assert sorted(re.findall(r"- docs/(\S+\.md)", (ROOT / "mkdocs.yml").read_text())) == sorted(PAGES)

import re

import numpy as np
import pytest

import springrun
from tests.helpers import ROOT


def test_the_documented_example_runs_and_every_export_is_documented():
    text, names = (ROOT / "docs/python.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    assert np.median(names["total"]) == pytest.approx(
        1369 * 1350 / 93, rel=0.5
    )  # pooled Petersen, less the missed week
    assert all(f"`{name}" in text and getattr(springrun, name) for name in springrun.__all__)

"""What docs/architecture.md promises of the imports, beyond the layers that `make lint` holds."""

import sys

import grimp
import pytest

from springrun.workspace import PACKAGE
from tests.helpers import ROOT, call


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph("springrun", cache_dir=None)


def test_no_module_imports_itself_by_way_of_others(graph):
    circles = [
        (module, other)
        for module in graph.modules
        for other in graph.find_modules_directly_imported_by(module)
        if module in graph.find_upstream_modules(other)
    ]
    assert circles == []


def test_a_model_imports_only_its_shortcuts_from_fast(graph):
    from_outside = {
        (module, imported)
        for module in graph.modules
        for imported in graph.find_modules_directly_imported_by(module)
        if "fast" in imported.split(".") and "fast" not in module.split(".")
    }
    folders = [path.parent.name for path in PACKAGE.glob("models/*/fast") if (path / "__init__.py").is_file()]
    assert from_outside == {(f"springrun.models.{name}.model", f"springrun.models.{name}.fast") for name in folders}


def test_the_command_line_starts_without_the_numerical_libraries():
    """It sets their thread counts first, and they would round otherwise."""
    script = "import sys, springrun.cli.app; print({'numpy', 'polars'} & set(sys.modules))"
    assert call(ROOT, sys.executable, "-c", script).stdout.strip() == "set()"

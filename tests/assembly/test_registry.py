import sys
from importlib import metadata

import pytest

from subclust import SubclustError
from subclust._assembly.registry import discover

STAGE = """
import attrs, subclust
@attrs.frozen
class Mine(subclust.LabelModel):
    name = {name!r}
    def {method}(self, state): ...
@subclust.hookimpl
def {hook}():
    return [Mine]
"""
GOOD = {"name": "mine", "method": "assign", "hook": "subclust_stages"}


@pytest.fixture
def with_package(tmp_path, monkeypatch):
    def install(source):
        (tmp_path / "acme_plugin.py").write_text(source)
        info = tmp_path / "acme_labels-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-labels\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text("[subclust]\nacme = acme_plugin\n")
        monkeypatch.syspath_prepend(tmp_path)
        return discover(metadata.entry_points(group="subclust"))

    yield install
    sys.modules.pop("acme_plugin", None)


def test_a_plugin_is_found_with_its_package(with_package):
    found = with_package(STAGE.format(**GOOD))
    assert found.groups["labels"]["mine"].package == "acme-labels"
    assert not found.failures


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import a_missing_module", "No module named 'a_missing_module'"),
        ("raise SystemExit(3)", "SystemExit"),
        ("def subclust_stages(): return []", "hookimpl"),
        (STAGE.format(**GOOD | {"hook": "subclust_stage"}), "did you mean 'subclust_stages'"),
        (STAGE.format(**GOOD | {"name": "fuzzy"}), "labels=fuzzy, a name that subclust already"),
        (STAGE.format(**GOOD | {"name": None}), "not a usable name"),
        (STAGE.format(**GOOD | {"method": "asign"}), "has no assign method"),
        (STAGE.format(**GOOD).replace("[Mine]", "[Mine()]"), "not an attrs class"),
    ],
)
def test_a_faulty_plugin_is_reported_and_the_rest_works(with_package, source, reason):
    found = with_package(source)
    (failure,) = found.failures
    assert "acme-labels" in failure
    assert reason in failure
    assert found.find("labels", "fuzzy").__name__ == "FuzzyLabels"
    with pytest.raises(SubclustError, match="acme-labels"):
        found.find("labels", "mine")


def test_the_command_line_goes_on_beside_a_broken_plugin(with_package, spawn):
    with_package("import a_missing_module")
    listing = spawn("-m", "subclust", "list").communicate()[0]
    assert "acme-labels failed to load" in listing
    run = spawn("-m", "subclust", "algo=ssc", "data=synthetic", "report=false")
    assert "Warning: The plugin in package acme-labels" in run.communicate()[1]
    assert run.returncode == 0

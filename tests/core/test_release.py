"""What release 0.1 promised. That release made the files in stored/: never make them again."""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import attrs
import numpy as np
import pytest

import subclust
from subclust._assembly.registry import registry
from subclust._runs import outputs
from subclust._runs.job import ALL_KEYS
from subclust._runs.scoring import clustering_error

RELEASED = Path(__file__).parent / "stored" / "released_0_1"
SURFACE = json.loads((RELEASED / "surface.json").read_text())


@pytest.fixture
def released_example(install_plugin):
    return install_plugin((RELEASED / "released_example.py").read_text("utf-8"))


@pytest.mark.parametrize("name", ["linear", "kernel", "landmarks", "third_party"])
def test_a_model_loads_predicts_the_same_and_saves_again(name, released_example, tmp_path):
    expected = dict(np.load(RELEASED / "expected.npz"))
    stored = subclust.load(RELEASED / f"{name}.npz")
    stored.save(tmp_path / "again.npz")
    for model in (stored, subclust.load(tmp_path / "again.npz")):
        assert all(hasattr(model, attribute) for attribute in SURFACE["fitted"])
        assert np.array_equal(model.labels_, expected[f"{name}:labels"])
        for method in ("predict_proba", "transform", "residuals"):
            found = getattr(model, method)(expected["new"])
            assert np.allclose(found, expected[f"{name}:{method}"], atol=1e-7)
        assert (model.view, model.view_, model.counter) == ("none", "none", "eigengap")
        refitted = model.fit_predict(expected["train"])
        assert clustering_error(refitted, expected[f"{name}:labels"]) < 5


def test_a_result_folder_opens_and_is_kept_whole(cli):
    shutil.copytree(RELEASED / "result", "out")
    assert outputs.read_result(Path("out"))["runs"][0]["n_samples"] == 40
    data = ("data=synthetic", "data.n_samples=40", "data.n_features=8", "data.dimension=2")
    cli("predict", "model=out/model.npz", *data, "output=new")
    assert len(Path("new/labels.csv").read_text().splitlines()) == 41
    cli(*data, "n_clusters=2", "report=false", "output=out")
    for file in (RELEASED / "result").iterdir():
        assert Path("out/earlier-1", file.name).read_bytes() == file.read_bytes()
    old, new = (outputs.read_result(Path(folder)) for folder in ("out/earlier-1", "out"))
    for before, now in ((old, new), (old["runs"][0], new["runs"][0])):
        assert before.keys() <= now.keys()
    for part in ("summary", "config"):
        assert old[part].keys() <= new[part].keys()
    headers = (Path(f, "labels.csv").read_text().split()[0] for f in ("out", "out/earlier-1"))
    assert next(headers).startswith(next(headers))


@pytest.mark.parametrize("name", SURFACE["calls"])
def test_a_call_keeps_its_arguments(name):
    function, released = pkgutil.resolve_name(name), SURFACE["calls"][name]
    assert callable(function)
    current = dict(inspect.signature(function).parameters) if released else {}
    order = list(current)
    for position, (argument, kind, required) in enumerate(released):
        now = current.pop(argument)
        assert now.kind.name == kind
        assert required or now.default is not now.empty
        assert kind != "POSITIONAL_OR_KEYWORD" or order[position] == argument
    assert all(added.default is not added.empty for added in current.values())


def test_config_keys_stay():
    assert set(SURFACE["keys"]) <= set(ALL_KEYS)
    for part, parameters in SURFACE["parts"].items():
        found = registry().find(*part.split("="))
        assert not parameters or set(parameters) <= set(attrs.fields_dict(found))


def test_the_example_plugin_still_works(released_example, cli):
    from subclust import testing

    testing.check_affinity(released_example.Correlations(), examples=2)
    testing.check_transform(released_example.DropLeading(), examples=2)
    swaps = ("representation=neighbor_ridge", "transform=drop_leading", "labels=diffused")
    for arguments in (("algo=tsc",), ("algo=dtl_fssc", *swaps)):
        cli(*arguments, "data=tones", "n_clusters=3", "report=false", "output=out")
        assert outputs.read_result(Path("out"))["summary"]["mean_error"] < 40

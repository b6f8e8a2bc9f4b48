"""Each thing that the manual's second example adds is really used."""

import json
from pathlib import Path

import attrs
import numpy as np
import pytest

import subclust
from subclust import SubclustError
from subclust_plugins.basic import BinaryLabels
from subclust_plugins.benchmarks.synthetic import sample_union

SOURCE = Path(__file__).parents[2] / "docs/examples/subclust-example/subclust_extras.py"
PLANES, TRUTH = sample_union([20] * 3, 12, 2, 0.01, np.random.default_rng(0))


@pytest.fixture(autouse=True)
def extras(install_plugin):
    return install_plugin(SOURCE.read_text("utf-8"))


def test_a_preset():
    assert subclust.make("ssc", preset="tones").representation.alpha == 5


def test_a_counter_and_a_view(tmp_path):
    model = subclust.make("ssc", counter="planes", view="steps", random_state=0).fit(PLANES)
    assert model.n_clusters_ == 3
    assert list(model.cluster_count_scores_) == [1, 2, 3, 4, 5]
    model.save(tmp_path / "model.npz")
    loaded = subclust.load(tmp_path / "model.npz")
    assert np.allclose(loaded.transform(PLANES + 9), model.transform(PLANES))


def test_a_criterion(extras, monkeypatch):
    options = {"n_clusters": 3, "view": "none", "start": ["ssc", "kmeans"], "random_state": 0}
    model = subclust.make(**options, selection={"smallest": 1000})
    monkeypatch.setattr(extras.SmallestCluster, "costs", lambda *_: [1, 0])
    assert model.fit(PLANES).chosen_starts_[0].endswith("kmeans")
    monkeypatch.setattr(extras.SmallestCluster, "costs", lambda *_: [1])
    with pytest.raises(SubclustError, match="smallest did not return one number for each start"):
        model.fit(PLANES)


def test_a_format_and_a_score(cli):
    rows = [
        {**{f"f{j}": v for j, v in enumerate(x)}, "class": "abc"[y]}
        for x, y in zip(PLANES, TRUTH, strict=True)
    ]
    Path("mine.jsonl").write_text("\n".join(map(json.dumps, rows)))
    assert "purity" in cli("data.path=mine.jsonl", "algo=lsr", "report=false", "output=out").out
    assert json.loads(Path("out/result.json").read_text())["summary"]["mean_purity"] > 0.9


def test_a_stage_knows_which_rows_it_holds():
    samples = np.vstack([np.zeros(12), PLANES[:5], PLANES])

    @attrs.frozen
    class Spy(BinaryLabels):
        def assign(self, state):
            assert np.allclose(state.samples, subclust.numerics.unit_rows(samples[state.rows]))
            return super().assign(state)

    model = subclust.make("ssc", n_clusters=3, labels=Spy(), landmarks=50).fit(samples)
    assert len(model.fitted_rows_) <= 50

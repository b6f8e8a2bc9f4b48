"""Several corrections in one step."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import subclust
from subclust import SubclustError

pytestmark = pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")

TRUTH = np.arange(240) % 6
X = np.random.default_rng(0).normal(size=(240, 8)) + 12 * np.eye(8)[TRUTH]


@pytest.fixture(scope="module")
def model():
    """Cluster k is group k, except that cluster 4 also holds group 5."""
    return subclust.make(n_clusters=5, random_state=0).fit(X, known=TRUTH.clip(max=4))


def test_one_edit_splits_moves_merges_and_renames(model, tmp_path):
    edited = model.edit(
        X, split={4: 2}, move={0: 3, 7: 5}, merge=[[0, 1], [2, 3]], rename={1: "left", 5: "part"}
    )
    assert {*edited.labels_[[4, 5]]} == {4, 5}
    expected = np.array([0, 0, 2, 2, *edited.labels_[[4, 5]]])[TRUTH]
    expected[[0, 7]] = [2, 5]
    edited.save(tmp_path / "model.npz")
    loaded = subclust.load(tmp_path / "model.npz")
    assert np.array_equal(edited.labels_, expected)
    assert np.array_equal(loaded.predict(X), expected)
    clusters = loaded.clusters_.set_index("cluster")
    groups = pd.DataFrame(X).groupby(expected)
    assert clusters["size"].to_dict() == groups.size().to_dict()
    assert np.allclose(clusters.filter(regex="^feature"), groups.mean())
    assert clusters["name"][[0, 5]].tolist() == ["left", "part"]
    assert loaded.partial_fit(X[:60]).labels_[[0, 7]].tolist() == [2, 5]
    assert model.n_clusters_ == 5 and model.cluster_names_ is None


def test_groups_that_share_a_cluster_are_one_and_go_by_their_old_names(model):
    names = model.clusters_["name"]
    edited = model.edit(X, merge=[[names[1], 2], [names[2], names[3]]], rename={names[3]: "all"})
    assert np.array_equal(edited.labels_, np.array([0, 1, 1, 1, 4, 4])[TRUTH])
    assert edited.clusters_["name"].tolist() == [names[0], "all", names[4]]


def test_one_edit_does_what_its_steps_do_in_turn(model):
    together = model.edit(X, split={4: 2, 0: 3}, merge=[1, 5])
    in_turn = model.split(X, 4, 2).split(X, 0, 3).merge(X, [1, 5])
    assert np.array_equal(together.labels_, in_turn.labels_)
    assert np.allclose(together.cluster_centers_, in_turn.cluster_centers_)


@pytest.mark.parametrize("first", [0, 2])
def test_a_withheld_centre_does_not_drag_a_merged_one_to_the_origin(first, tmp_path):
    samples = X[:122] + 2000
    samples[:2, 7] += 20
    known = np.append([6, 6], TRUTH[2:122])
    subclust.make(n_clusters=7, random_state=0).fit(samples, known=known).save(tmp_path / "m.npz")
    merged = subclust.load(tmp_path / "m.npz").merge(samples[first:], [3, 6])
    members = samples[first:][np.isin(known[first:], [3, 6])]
    assert np.allclose(merged.cluster_centers_[3], members.mean(axis=0))


def test_an_edits_warnings_are_in_its_results(cli, model):
    np.save("mine.npy", X)
    model.save("model.npz")
    said = cli("edit", "model=model.npz", "mine.npy", "split=0", "output=out").err
    (warning,) = json.loads(Path("out/result.json").read_text())["runs"][0]["warnings"]
    assert warning.startswith("Cluster 0 shows no groups") and said.count(warning) == 1
    assert warning in Path("out/report.html").read_text("utf-8")


def test_the_plots_that_an_edit_has_lost_say_so(model):
    merged = model.merge(X, [0, 1])
    for plot in (subclust.plot.progress, subclust.plot.affinity):
        with pytest.raises(SubclustError, match="edit"):
            plot(merged)


@pytest.mark.parametrize(
    ("corrections", "words"),
    [
        ({"move": {240: 1}}, "rows from 0 to 239"),
        ({"move": {0: 9}}, "no cluster 9"),
        ({"move": [0, 1]}, "a cluster for each row"),
        ({"merge": [[0, 1], [2]]}, "two or more"),
        ({"merge": [0, 1], "rename": {0: "a", 1: "b"}}, "two names"),
    ],
)
def test_a_wrong_correction_is_refused(model, corrections, words):
    with pytest.raises(SubclustError, match=words):
        model.edit(X, **corrections)


@pytest.mark.parametrize("has_ids", [False, True])
def test_the_command_takes_many_corrections_and_does_not_advise_undoing_them(cli, model, has_ids):
    table = pd.DataFrame(X).add_prefix("x")
    if has_ids:
        table.insert(0, "id", [f"a.{number}" for number in range(1, 241)])
    table.to_csv("mine.csv", index=False)
    model.save("model.npz")
    start = ("edit", "model=model.npz", "mine.csv")
    move = "move.a.1=3" if has_ids else "move.1=3"
    said = cli(
        *start, "merge=[0,1]", "merge=[2,3]", "split=4", move, "rename.3=b", "output=out"
    ).out
    labels = pd.read_csv("out/labels.csv")
    assert labels["cluster"][:4].tolist() == [2, 0, 2, 2] and labels["cluster_name"][0] == "b"
    assert labels["cluster"].nunique() == 4
    revision = json.loads(Path("out/result.json").read_text())["runs"][0]["revision"]
    assert revision["sizes_before"] == [40, 40, 40, 40, 80]
    for text in (said, Path("out/report.html").read_text("utf-8")):
        assert "separate groups" not in text and "run n_clusters" not in text
    assert "names 0 samples" in cli(*start, "move.999=1", code=2).err

"""`partial_fit`, `split` and `merge`, their commands, and what `predict` notices."""

import csv
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import subclust
from subclust import SubclustError, SubclustWarning

pytestmark = pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")

STORED = Path(__file__).parents[2] / "model/stored"


def groups(sizes, seed=0):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    return 10 * np.eye(12)[truth] + np.random.default_rng(seed).normal(size=(len(truth), 12)), truth


def texts(topics, seed):
    rng = np.random.default_rng(seed)
    words = [
        np.append(20 * k + rng.integers(20, size=8), 200 + rng.integers(9, size=5)) for k in topics
    ]
    return [" ".join(f"word{number}" for number in each) for each in words]


def make(n_clusters="auto", **options):
    return subclust.make(n_clusters=n_clusters, random_state=0, **options)


def numbers(model, count):
    """The cluster of each group."""
    return model.predict(10 * np.eye(12)[:count]).tolist()


@pytest.mark.parametrize("sizes", [[4, 3, 2], [90, 0, 0], [200, 200, 200]])
def test_old_clusters_keep_their_numbers_and_names(sizes):
    samples, truth = groups([60, 50, 40])
    model = make().fit(samples, known=np.where(np.arange(150) == 149, "last", ""))
    before, (more, classes) = numbers(model, 3), groups(sizes, 1)
    model.partial_fit(more)
    assert (model.n_clusters_, model.cluster_names_, numbers(model, 3)) == (3, ["last"], before)
    is_placed = model.labels_ >= 0
    assert is_placed.mean() > 0.99
    assert np.array_equal(model.labels_[is_placed], np.take(before, classes)[is_placed])
    assert np.array_equal(model.predict(samples), np.take(before, truth))
    assert "Cluster 0 (last)" in str(model.summary(more))


def test_clusters_adapt():
    model = make(2).fit(groups([50, 50])[0])
    first, centres = numbers(model, 1)[0], model.cluster_centers_.copy()
    model.partial_fit(groups([150], 1)[0] + np.eye(12)[5])
    assert (model.cluster_centers_ - centres)[first, 5] == pytest.approx(0.75, abs=0.3)


@pytest.mark.parametrize(("n_clusters", "count"), [("auto", 5), ("2..4", 4), (3, 3)])
def test_new_groups_get_the_next_numbers_as_far_as_the_count_allows(n_clusters, count):
    model = make(n_clusters).fit(groups([60, 60, 60])[0])
    before, (more, truth) = numbers(model, 3), groups([20, 20, 20, 40, 12], 1)
    model.partial_fit(more)
    assert model.n_clusters_ == count
    assert count < 5 or np.array_equal(model.labels_, np.take([*before, 3, 4], truth))


def test_scattered_outliers_are_no_new_cluster():
    model, (more, _) = make().fit(groups([60, 60, 60])[0]), groups([30, 30, 30], 1)
    more[::9] += np.random.default_rng(2).normal(0, 6, (10, 12))
    assert model.partial_fit(more).n_clusters_ == 3


def test_new_topics_bring_their_own_words(tmp_path):
    make().fit(texts(np.arange(150) % 3, 0)).save(tmp_path / "model.npz")
    model, topics = subclust.load(tmp_path / "model.npz"), np.arange(150) % 5
    before = model.predict(texts(range(3), 2))
    assert adjusted_rand_score(topics, model.partial_fit(texts(topics, 1)).labels_) == 1
    assert np.array_equal(model.predict(texts(range(3), 2)), before)


def test_an_update_takes_names_and_pairs():
    model, (more, truth) = make().fit(groups([50, 50])[0]), groups([10, 10], 1)
    second = numbers(model, 2)[1]
    model.partial_fit(more, known=np.where(np.arange(20) == 19, "b", ""), together=[(0, 12)])
    assert model.cluster_names_[second] == "b" and model.labels_[0] == model.labels_[12]
    assert np.mean((model.labels_ == second) == truth) >= 0.95


def test_the_model_does_not_grow_with_the_stream(tmp_path):
    model = make(3, algo="kmeans")
    sizes = []
    for step in range(12):
        model.partial_fit(groups([700, 290, 10], step)[0]).save(tmp_path / "model.npz")
        sizes.append((tmp_path / "model.npz").stat().st_size)
    assert sizes[-1] < 1.1 * sizes[2]
    assert model.cluster_sizes_.sum() == pytest.approx(12_000, rel=0.01)


def in_an_idle_column(sizes, seed):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    samples = np.random.default_rng(seed).normal(size=(len(truth), 60))
    samples[:, :3] += 10 * np.eye(3)[truth % 3]
    samples[truth == 3, 30] += 12
    return samples, truth


def in_a_new_level(sizes, seed):
    samples, truth = in_an_idle_column(sizes, seed)
    plans = np.random.default_rng(seed).choice(["free", "pro", "team"], len(truth))
    table = pd.DataFrame(samples[:, :4], columns=[*"abcd"])
    return table.assign(plan=np.where(truth == 3, "gold", plans)), truth


def in_new_words(sizes, seed):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    return texts(truth, seed), truth


def in_a_new_subspace(sizes, seed):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    bases = np.random.default_rng(7).normal(size=(4, 3, 20))
    rng = np.random.default_rng(seed)
    samples = np.einsum("nd,ndp->np", rng.normal(size=(len(truth), 3)), bases[truth])
    return samples + rng.normal(0, 0.05, samples.shape), truth


@pytest.fixture(
    scope="module",
    params=[groups, in_an_idle_column, in_a_new_level, in_new_words, in_a_new_subspace],
)
def three_of_four(request, tmp_path_factory):
    """A source of four groups, and a function that loads a slim model of its first three."""
    path = tmp_path_factory.mktemp("slim") / "model.npz"
    make().fit(request.param([100] * 3, 0)[0]).save(path, slim=True)
    return request.param, lambda: subclust.load(path)


def test_predict_marks_a_new_group_and_hardly_any_other_sample(three_of_four):
    draw, load = three_of_four
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.mean(load().predict(draw([500] * 3, 1)[0]) < 0) < 0.01
    with pytest.warns(SubclustWarning) as heard:
        assert np.mean(load().predict(draw([0, 0, 0, 200], 2)[0]) < 0) > 0.9
    assert "samples fit no cluster, and get -1" in str(heard[-1].message)


@pytest.mark.parametrize("sizes", [[20, 20, 20, 25], [0, 0, 0, 30]])
def test_a_new_group_gets_a_cluster_and_moves_no_other(three_of_four, sizes):
    draw, load = three_of_four
    model = load()
    samples, truth = draw([100] * 4, 3)
    before = model.predict(samples)
    after = model.partial_fit(draw(sizes, 1)[0]).predict(samples)
    assert model.n_clusters_ == 4
    assert np.mean(after[truth < 3] != before[truth < 3]) <= 0.01
    assert np.mean(after[truth == 3] == 3) > 0.95


def test_a_group_that_trickles_in_gets_its_cluster(three_of_four):
    draw, load = three_of_four
    model = load()
    for step in range(1, 21):
        model.partial_fit(draw([1, 1, 1, 2], step)[0])
    assert model.n_clusters_ == 4
    assert np.mean(model.predict(draw([0, 0, 0, 200], 0)[0]) == 3) > 0.95
    assert model.cluster_sizes_[3] == pytest.approx(40, abs=10)


def test_no_row_depends_on_the_others(three_of_four):
    draw, load = three_of_four
    model = load()
    samples, _ = draw([4, 4, 4, 12], 1)
    together = model.describe(samples)
    for row in range(0, 24, 3):
        for key, values in model.describe(samples[row : row + 1]).items():
            assert np.allclose(values[0], together[key][row], atol=1e-6), key


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        (1000, "values of X"),
        (0.001, "values of X"),
        (np.where(np.arange(12) == 5, 100, 1), "column 5"),
    ],
)
def test_a_batch_in_other_units_is_refused(factors, words):
    model = make().fit(groups([50] * 3)[0] + 20)
    fitted = model.labels_
    with pytest.raises(SubclustError, match=f"{words}.* times as large"):
        model.partial_fit((groups([50] * 3, 1)[0] + 20) * factors)
    assert model.labels_ is fitted


def test_a_group_that_has_moved_far_is_new_and_fuses_nothing():
    samples, truth = groups([50] * 3)
    model = make().fit(samples)
    before = model.labels_
    moved = groups([50] * 3, 1)[0]
    moved[truth == 2, 5] += 40
    assert np.array_equal(model.partial_fit(moved).labels_, np.where(truth == 2, 3, before))
    assert np.array_equal(model.predict(samples), before)


def test_a_given_count_leaves_a_new_group_out_and_says_so():
    model = make(3).fit(groups([50] * 3)[0])
    with pytest.warns(SubclustWarning, match="n_clusters allows no more"):
        model.partial_fit(groups([10, 10, 10, 30], 1)[0])
    assert np.all(model.labels_[30:] == -1)


def test_the_samples_beside_the_landmarks_keep_their_labels():
    samples, _ = groups([700] * 3)
    samples[::100] += np.random.default_rng(1).normal(0, 3, (21, 12))
    model = make(3, algo="kmeans", landmarks=150).fit(samples)
    assert model.labels_.min() == 0
    assert np.array_equal(model.predict(samples), model.labels_)


def test_whole_numbers_in_known_are_names():
    samples, truth = groups([50] * 3)
    known = np.where(np.arange(150) % 10, -1, 10 * (3 - truth))
    model = make().fit(samples, known=known)
    assert model.cluster_names_ == ["10", "20", "30"]
    assert np.array_equal(model.labels_, 2 - truth)
    more, classes = groups([20] * 4, 1)
    model.partial_fit(more, known=np.where(np.arange(80) % 10, -1, 10 * (3 - classes)))
    assert model.cluster_names_ == ["10", "20", "30", "0"]
    assert np.array_equal(model.labels_, np.take([2, 1, 0, 3], classes))


@pytest.mark.parametrize("n_clusters", ["auto", 2])
def test_a_split_finds_what_the_types_hide(n_clusters, tmp_path):
    samples, truth = groups([120, 80, 80])
    samples[:, 8:] /= 20
    samples[:40, 8:] += 0.4
    model = make(3).fit(samples, known=np.where(np.arange(280) % 4, -1, truth))
    parted = model.split(samples, model.labels_[0], n_clusters)
    assert np.array_equal(parted.labels_, np.where(np.arange(280) < 40, 3, model.labels_))
    assert (model.n_clusters_, parted.n_clusters) == (3, 4)
    parted.save(tmp_path / "model.npz")
    nudged = samples + np.random.default_rng(1).normal(0, 0.01, samples.shape)
    assert np.mean(subclust.load(tmp_path / "model.npz").predict(nudged) == parted.labels_) > 0.97
    assert parted.report(samples, tmp_path).exists()


def test_a_cluster_without_groups_stays_whole():
    model = make().fit(samples := groups([80, 80])[0])
    with pytest.warns(SubclustWarning, match="Cluster 1 shows no groups"):
        assert np.array_equal(model.split(samples, 1).labels_, model.labels_)


def test_a_merge_outlasts_updates():
    samples, truth = groups([50] * 4)
    names = np.where(np.arange(200) % 50, "", np.array([*"abcd"])[truth])
    merged = make().fit(samples, known=names).merge(samples[:120], ["c", 0])
    assert np.array_equal(merged.labels_, np.take([0, 1, 0], truth[:120]))
    assert (merged.n_clusters_, merged.cluster_names_) == (3, ["a + c", "b", "", "d"])
    assert merged.cluster_sizes_.tolist() == [100, 50, 0, 50]
    assert "Cluster 2" not in str(merged.summary(samples))
    for step in (1, 2):
        more, classes = groups([60] * 4, step)
        assert np.array_equal(merged.partial_fit(more).labels_, np.take([0, 1, 0, 3], classes))
    assert merged.partial_fit(groups([0, 0, 0, 0, 30], 3)[0]).labels_[0] == 4
    with pytest.raises(SubclustError, match="no cluster 2: the model's are 0, 1, 3, 4"):
        merged.split(samples, 2)


def test_mistakes_get_a_sentence_and_change_nothing():
    model = make().fit(samples := groups([40, 40])[0])
    labels = model.labels_
    for mistake, words in [
        (lambda: model.split(samples, 2), "no cluster 2: the model's are numbered from 0 to 1"),
        (lambda: model.split(samples, [0, 1]), "one cluster"),
        (lambda: model.split(samples, 0, 50), "has 40 of the samples, too few"),
        (lambda: model.merge(samples, [0, -1]), "no cluster -1"),
        (lambda: model.merge(samples, [1, 1]), "two or more different"),
        (lambda: model.merge(samples[:, :5], [0, 1]), "X has 5 features"),
        (lambda: model.partial_fit(samples[:, :5]), "X has 5 features"),
        (lambda: model.partial_fit(samples, sample_weight=-np.ones(80)), "from 0 up"),
        (lambda: model.partial_fit(samples, apart=[(0, 80)]), "names row 80"),
    ]:
        with pytest.raises(SubclustError, match=words):
            mistake()
    assert model.labels_ is labels


def test_a_model_of_the_last_release_is_updated():
    model = subclust.load(STORED / "released_0_3/mixture.npz")
    assert model.cluster_centers_ is None and all(map(len, model.exemplars_))
    rng = np.random.default_rng(0)
    samples = np.vstack([rng.normal(size=(30, s.dimension)) @ s.basis.T for s in model.subspaces_])
    before = model.predict(samples)
    assert np.mean(model.partial_fit(samples).labels_ == before) > 0.95


def clusters_in(folder):
    rows = csv.DictReader(Path(folder, "labels.csv").read_text().splitlines())
    return np.array([int(row["cluster"]) for row in rows])


def test_the_commands(cli, monkeypatch):
    np.save("first.npy", groups([50] * 3)[0])
    np.save("second.npy", groups([20] * 4, 1)[0])
    cli("first.npy", "output=out")
    first, stored = clusters_in("out"), Path("out/model.npz").read_bytes()
    assert "subclust update" in cli("predict", "model=out/model.npz", "second.npy").err

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", interrupt)
        cli("update", "model=out/model.npz", "second.npy", "output=out", code=130)
    assert Path("out/model.npz").read_bytes() == stored
    assert (
        "New clusters: 3." in cli("update", "model=out/model.npz", "second.npy", "output=out").out
    )
    assert json.loads(Path("out/result.json").read_text())["runs"][0]["revision"] == {
        "sizes_before": [50, 50, 50],
        "sizes_after": [70, 70, 70, 20],
        "new_clusters": [3],
        "unused_numbers": [],
    }
    assert clusters_in("out")[::20].tolist() == [*first[::50], 3]
    assert Path("out/earlier-1/model.npz").read_bytes() == stored

    edit = "edit", "model=out/model.npz", "second.npy"
    cli(*edit, "split=2", "n_clusters=2", "merge=[0,3]", "output=edited")
    assert set(zip(clusters_in("out"), clusters_in("edited"), strict=True)) >= {
        (0, 0),
        (1, 1),
        (3, 0),
    }
    assert subclust.load("edited/model.npz").n_clusters_ == 4
    page = Path("edited/report.html").read_text("utf-8")
    assert "New clusters: 4. Merged away, and not used again: 3." in page
    assert "it had 70 before, and has 90 now" in page
    assert "run n_clusters=" not in page
    assert "needs split=" in cli(*edit, code=2).err
    assert "no cluster 9" in cli(*edit, "split=9", code=2).err


def test_samples_that_fit_no_cluster_get_a_report(cli):
    model = make().fit(groups([50] * 3)[0])
    model.save("model.npz")
    samples = groups([10, 0, 0, 2], 1)[0]
    np.save("odd.npy", samples[10:])
    cli("update", "model=model.npz", "odd.npy", "data.samples=rows", "output=out")
    assert clusters_in("out").tolist() == [-1, -1]
    assert Path("out/report.html").read_text("utf-8").count(">outlier</td>") >= 2
    assert "Outliers, labelled -1" in str(model.summary(samples[10:]))
    # Nothing is claimed of a cluster that has none of the samples.
    assert model.summary(samples).html.count("No single feature") == 1


def test_texts_in_batches_fit_their_topics_also_in_a_new_batch():
    def signed(topics, sites, seed):
        return [f"{text} from{site}" for text, site in zip(texts(topics, seed), sites, strict=True)]

    topics = np.arange(600) % 3
    sites = np.array(["north", "south"])[np.arange(600) % 2]
    model = make(3).fit(signed(topics[:240], sites[:240], 0), batches=sites[:240])
    for batches in (sites, np.full(600, "east")):
        assert np.mean(model.predict(signed(topics, batches, 1), batches=batches) < 0) < 0.01
    assert np.mean(model.predict(signed([4] * 600, sites, 2), batches=sites) < 0) > 0.9

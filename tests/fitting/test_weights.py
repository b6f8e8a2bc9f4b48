"""`sample_weight`, and the centres and exemplars of the clusters."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

import subclust
from subclust import SubclustError

pytestmark = pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")

PEAKS = np.array([[5, 5], [5, 18], [18, 11]])


def fit(samples, n_clusters="auto", sample_weight=None, **options):
    model = subclust.make(n_clusters=n_clusters, random_state=0, **options)
    return model.fit(samples, sample_weight=sample_weight)


def blobs(size=150):
    return make_blobs(size, centers=9 * np.eye(6)[:3], random_state=0)


def histogram(places):
    """Even places whose weights alone have three peaks, and each one's peak or −1."""
    squares = np.sum((places[:, None] - PEAKS) ** 2, axis=2)
    weights = np.ceil(40 * np.exp(-squares.min(axis=1) / 8)).astype(int)
    return weights, np.where(weights > 10, squares.argmin(axis=1), -1)


@pytest.mark.parametrize("is_grid", [True, False])
def test_weights_alone_make_groups_as_copies_do(is_grid):
    places = np.argwhere(np.ones((24, 24))) * 1.0
    places = places if is_grid else np.random.default_rng(0).uniform(0, 23, (1500, 2))
    weights, truth = histogram(places)
    assert fit(places).n_clusters_ == 1
    weighed, copied = fit(places, sample_weight=weights), fit(places.repeat(weights, axis=0))
    assert adjusted_rand_score(truth[truth >= 0], weighed.labels_[truth >= 0]) == 1
    assert np.array_equal(weighed.labels_.repeat(weights), copied.labels_)
    assert (weighed.n_clusters_, weighed.stability_) == (3, pytest.approx(copied.stability_))
    assert weighed.cluster_centers_ == pytest.approx(copied.cluster_centers_)
    shares = fit(places, sample_weight=weights / weights.sum())
    assert adjusted_rand_score(truth[truth >= 0], shares.labels_[truth >= 0]) == 1


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_whole_weights_give_what_repeated_and_removed_rows_give(form):
    samples, weights = blobs()[0], np.random.default_rng(0).integers(5, size=150)
    weighed = fit(form(samples), sample_weight=weights)
    copied = fit(form(samples.repeat(weights, axis=0)))
    for method in ("predict_proba", "transform"):
        assert getattr(weighed, method)(samples) == pytest.approx(getattr(copied, method)(samples))


@pytest.mark.parametrize("landmarks", ["auto", 100])
def test_a_group_without_weight_is_labelled_but_not_counted(landmarks):
    samples, truth = blobs(300)
    model = fit(samples, sample_weight=truth < 2, landmarks=landmarks)
    assert model.n_clusters_ == 2 and len(model.labels_) == 300
    assert np.all(truth[model.fitted_rows_] < 2)
    state = subclust.solve(samples, 2, sample_weight=truth < 2, random_state=0)
    assert adjusted_rand_score(truth[truth < 2], state.labels[truth < 2]) == 1


@pytest.mark.parametrize("weight", [50, 100, 10_000])
@pytest.mark.parametrize("heavy", ["a row", "a group", "two groups"])
@pytest.mark.parametrize("is_rounded", [False, True])
def test_a_heavy_weight_erases_no_group(heavy, weight, is_rounded):
    samples, truth = blobs()
    is_heavy = {"a row": np.arange(150) == 0, "a group": truth == 0, "two groups": truth > 0}[heavy]
    model = fit(samples.round() if is_rounded else samples, "auto", np.where(is_heavy, weight, 1))
    assert adjusted_rand_score(truth, model.labels_) == 1


def test_many_copies_erase_no_small_group():
    samples, truth = make_blobs([60, 30, 20], centers=12 * np.eye(3), random_state=0)
    copies = np.where(truth == 0, 20, 1)
    model = fit(samples.repeat(copies, axis=0))
    assert adjusted_rand_score(truth.repeat(copies), model.labels_) == 1


def test_light_groups_that_touch_a_heavy_one_keep_samples():
    truth = np.arange(600) % 3
    samples = np.random.default_rng(0).normal(size=(600, 2)) + 4 * np.eye(3, 2)[truth]
    model = fit(samples, 3, np.where(truth == 2, 1000, 1))
    assert np.bincount(truth[model.fitted_rows_]).min() >= 20


def test_the_least_size_counts_weights():
    samples, truth = blobs()
    assert fit(samples, min_cluster_size=80, sample_weight=np.where(truth, 2, 1)).n_clusters_ == 2


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        (np.arange(150) - 1.0, "is -1.0 for row 0"),
        (np.full(150, np.nan), "is nan for row 0"),
        (np.zeros(150), "Every sample_weight is zero"),
        (np.ones(7), "for each of the 150 samples"),
        (["a"] * 150, "must hold a number"),
    ],
)
def test_bad_weights_get_a_sentence(weights, words):
    with pytest.raises(SubclustError, match=words):
        fit(blobs()[0], sample_weight=weights)


@pytest.mark.parametrize("options", [{}, {"landmarks": 60}, {"strays": 0.1}])
def test_centres_are_means_and_exemplars_are_near_them(options, tmp_path):
    samples, weights = blobs()[0], np.arange(150) % 3 + 1
    fit(samples, 3, weights, **options).save(tmp_path / "model.npz")
    model = subclust.load(tmp_path / "model.npz")
    for cluster, rows in enumerate(model.exemplars_):
        own = model.labels_ == cluster
        centre = np.average(samples[own], axis=0, weights=weights[own])
        assert model.cluster_centers_[cluster] == pytest.approx(centre)
        distances = np.linalg.norm(samples - centre, axis=1)
        assert own[rows].all() and 0 < len(rows) <= 10
        assert distances[rows[:3]].mean() < distances[own].mean()


def test_a_file_names_its_weights(cli):
    places = np.argwhere(np.ones((24, 24)))
    rows = [f"{x};{y};{w},0" for (x, y), w in zip(places, histogram(places)[0], strict=True)]
    Path("cells.csv").write_text("\n".join(["x;y;n", *rows]))
    assert "fall into 3 clusters" in cli("cells.csv", "data.weights=n", "report=false").out
    Path("cells.csv").write_text("\n".join(["x;y;n", "1;1;-2", *rows]))
    assert "sample 1 the weight '-2" in cli("cells.csv", "data.weights=n", code=2).err

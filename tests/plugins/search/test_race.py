"""The default recipe, with no preset, on data that is no union of subspaces."""

from functools import partial

import numpy as np
import pytest
from sklearn import datasets
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.preprocessing import scale

import subclust
from subclust._report.scoring import clustering_error
from subclust.numerics import _neighbors, is_same_metric, unit_rows
from subclust_plugins.benchmarks.images import Mnist
from subclust_plugins.benchmarks.synthetic import sample_union


def stacked(*groups):
    return np.vstack(groups), np.repeat(range(len(groups)), [len(each) for each in groups])


def line(rng, through, along, noise=0.01):
    return through + rng.uniform(-1, 1, (200, 1)) * along + rng.normal(0, noise, (200, 2))


def words(rng):
    topics = rng.dirichlet(np.full(600, 0.05), 2) + 3 / np.arange(1, 601) ** 1.5
    lengths = rng.lognormal(2.8, 0.7, (2, 120, 1)) + 3
    return stacked(*rng.poisson(lengths * topics[:, None] / 2))


SHAPES = {
    "blobs on a line": lambda r: stacked(*(r.normal(c, 1, (100, 1)) for c in (-12, 0, 12))),
    "blobs on a ray": lambda r: stacked(*(r.normal(c, 1, (100, 2)) for c in (5, 15, -8))),
    "rings": lambda _: datasets.make_circles(500, noise=0.04, factor=0.45, random_state=0),
    "moons": lambda _: datasets.make_moons(500, noise=0.05, random_state=0),
    "parallel lines": lambda r: stacked(*(line(r, [0, c], [5, 0], 0.04) for c in (-1, 0, 1))),
    "crossing lines": lambda r: stacked(line(r, [3, 1], [1, 1]), line(r, [3.3, 1], [1, -0.5])),
    "two centred groups": lambda r: stacked(*(r.normal(c, 1, (100, 10)) for c in (-2, 2))),
    "columns in other units": lambda r: stacked(
        *(r.normal([0, c, c], 1, (100, 3)) * [1000, 1, 0.01] for c in (0, 8))
    ),
    "word counts": words,
}


def fit(samples, n_clusters, **options):
    return subclust.make(n_clusters=n_clusters, random_state=0, **options).fit(samples)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", SHAPES)
def test_the_predictor_keeps_what_a_start_found(shape):
    samples, truth = SHAPES[shape](np.random.default_rng(0))
    new = np.arange(len(truth)) % 4 == 0
    model = fit(samples[~new], truth.max() + 1)
    assert clustering_error(truth[~new], model.labels_) < 3
    assert clustering_error(truth[new], model.predict(samples[new])) <= 4


def test_without_the_vote_the_labels_are_one_starts():
    samples = datasets.load_digits().data[:500]
    voted, alone = (
        fit(samples, 10, selection={"vote": vote, "regroup": False}) for vote in (True, False)
    )
    assert "vote" in voted.choice_["words"] and "vote" not in alone.choice_["words"]
    assert 0 < clustering_error(voted.labels_, alone.labels_) < 50


def test_a_group_of_10_beside_1000():
    rng = np.random.default_rng(0)
    blobs = stacked(rng.normal(size=(1000, 5)), rng.normal(5, 1, (10, 5)))
    for samples, truth in (blobs, sample_union([1000, 10], 30, 3, 0.02, rng)):
        assert clustering_error(truth, fit(samples, 2).labels_) == 0


def test_centred_iris_species():
    samples, truth = datasets.load_iris(return_X_y=True)
    assert clustering_error(truth[:100], fit(scale(samples[:100]), 2).labels_) == 0


def test_the_choice_is_told_and_can_be_pinned():
    samples, truth = datasets.load_wine(return_X_y=True)
    model = fit(samples, 3)
    assert model.view_ == "standard"
    assert model.choice_["words"].startswith("standardised columns, grouped by ")
    assert model.choice_["runner_up"] not in (None, model.choice_["words"])
    pinned = fit(samples, 3, **dict(key.split("=") for key in model.choice_["pin"].split()))
    assert pinned.choice_ is None
    assert pinned.chosen_starts_ == model.chosen_starts_[:1]
    assert clustering_error(truth, pinned.labels_) < 6


@pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")
def test_explicit_settings_are_obeyed():
    samples, truth = SHAPES["blobs on a ray"](np.random.default_rng(0))
    model = fit(samples, 3, view="none", center=False, lift=0.0, normalize=True)
    assert model.view_ == "none"
    assert not any("centred" in start or "unnorm" in start for start in model.chosen_starts_)
    assert np.allclose(model.transform(3 * samples), model.transform(samples))
    assert clustering_error(truth, model.labels_) > 10, "two of the blobs lie on one ray"
    assert fit(samples, 3, start="ssc").chosen_starts_ == ["ssc thresholded binary"]


def test_a_baseline_chooses_among_views_too():
    samples, truth = SHAPES["columns in other units"](np.random.default_rng(0))
    model = fit(samples, 2, algo="kmeans", view=["none", "standard"])
    assert (model.view_, model.choice_["pin"]) == ("standard", "view=standard")
    assert clustering_error(truth, model.labels_) == 0


@pytest.mark.parametrize("preset", ["bad", "eyb", "hopkins155"])
def test_the_papers_presets_stay_on_raw_coordinates(preset):
    assert subclust.make(preset=preset).settings()["view"] == "none"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", [partial(make_circles, factor=0.5), make_moons])
def test_starts_that_agree_do_not_outvote_a_clean_cut(shape, seed):
    points, truth = shape(600, noise=0.05, random_state=seed)
    assert (
        clustering_error(truth, subclust.make(n_clusters=2, random_state=seed).fit_predict(points))
        < 1
    )


def test_a_clear_race_ends_early(caplog):
    points, truth = make_blobs(300, 12, centers=3, random_state=0)
    model = subclust.make(n_clusters=3, random_state=0)
    with caplog.at_level("INFO", "subclust.progress"):
        assert clustering_error(truth, model.fit_predict(points)) == 0
        assert "trying starts" in caplog.messages and "trying more starts" not in caplog.messages
        with pytest.warns(subclust.SubclustWarning, match="arbitrary"):
            subclust.make(n_clusters=3).fit(np.random.default_rng(0).normal(size=(300, 12)))
        assert "trying more starts" in caplog.messages


def test_the_starts_and_the_tree_share_one_search_of_all_samples(monkeypatch):
    searched, search = [], _neighbors.nearest_neighbors

    def recording(points, count):
        searched.append(points)
        return search(points, count)

    monkeypatch.setattr(_neighbors, "nearest_neighbors", recording)
    rng, starts = np.random.default_rng(0), ["neighbors", "wide_neighbors", "gaussian_mixture"]
    samples = 6 * np.eye(5)[np.arange(2000) % 4] + rng.normal(size=(2000, 5))
    subclust.solve(samples, 4, view="none", start=starts, random_state=0, n_jobs=1)
    assert sum(len(each) == 2000 and is_same_metric(each, samples) for each in searched) == 1


@pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")
@pytest.mark.parametrize("seed", range(2))
def test_many_samples_gain_from_a_learned_metric(seed):
    rng = np.random.default_rng(seed)
    truth = np.arange(4500) % 5
    spreads = np.repeat([0.25, 0.6], [20, 10])
    samples = unit_rows(np.eye(30)[truth] + spreads * rng.normal(size=(4500, 30)))
    model = subclust.make(n_clusters=5, random_state=seed, weighting="none", mixture="none")
    model.set_params(view="none", start=["centroids", "spherical_kmeans"])
    assert clustering_error(truth, model.fit_predict(samples)) > 20
    model.set_params(start=["centroids", "spherical_kmeans", "whitened_kmeans"])
    assert clustering_error(truth, model.fit_predict(samples)) < 3
    assert model.choice_["recipe"] == "whitened_kmeans"


def test_many_samples_show_groups_that_a_thousand_do_not():
    rng = np.random.default_rng(0)
    truth = np.arange(6000) % 90
    centres = rng.normal(size=(30, 40))[truth // 3] + 0.6 * rng.normal(size=(90, 40))[truth]
    samples = unit_rows(centres + 0.8 * rng.normal(size=(6000, 40)))
    model = subclust.make(random_state=0, mixture="none", selection={"regroup": False})
    assert model.fit(samples[:1000]).n_clusters_ < 45
    assert model.fit(samples).n_clusters_ > 75
    assert clustering_error(truth, model.labels_) < 15


def test_all_of_mnist_mends_what_a_subsample_halves_and_joins(real_data):
    real_data("mnist_test.npz")
    data = Mnist().load()
    found = subclust.solve(data.samples, 10, image_size=(28, 28), random_state=0)
    assert clustering_error(data.labels, found.labels) < 5

"""Cases in which a confident answer would be wrong."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import kneighbors_graph

import subclust
from subclust_plugins.benchmarks.synthetic import sample_union

pytestmark = pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")
seeds = pytest.mark.parametrize("seed", range(3))


def fit(samples, seed, **options):
    return subclust.make(random_state=seed, **options).fit(samples)


@pytest.mark.parametrize(
    ("draw", "count"),
    [
        (lambda r: r.random((400, 2)) * [3, 1], 1),
        (lambda r: r.normal(size=(400, 6)) * np.arange(1, 7), 1),
        (lambda r: make_blobs(400, centers=9 * np.eye(3), random_state=r.integers(99))[0], 3),
        (lambda r: sample_union([100] * 3, 20, 3, 0.05, r)[0], 3),
    ],
    ids=["a rectangle", "a normal cloud", "blobs", "subspaces"],
)
def test_a_grid_search_finds_the_count(draw, count):
    model, folds = subclust.make(random_state=0), KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(model, {"n_clusters": [4, 3, 2, 1]}, cv=folds, refit=False)
    assert search.fit(draw(np.random.default_rng(0))).best_params_ == {"n_clusters": count}


@seeds
@pytest.mark.parametrize("count", [2, 3])
def test_categories_outweigh_one_number_of_noise(count, seed):
    rng = np.random.default_rng(seed)
    truth = rng.integers(count, size=400)
    named = np.where(rng.random((5, 400)) < 0.9, truth, rng.integers(count, size=(5, 400)))
    table = pd.DataFrame(np.array([*"xyz"])[named.T], columns=[*"abcde"]).assign(
        f=rng.normal(size=400)
    )
    assert adjusted_rand_score(truth, fit(table, seed, n_clusters=count).labels_) > 0.85


@seeds
def test_the_weaker_of_two_independent_groupings_is_offered(seed):
    rng = np.random.default_rng(seed)
    groupings = rng.integers(2, size=(2, 400))
    signal = np.repeat(groupings.T * [2.8, 2.2], 9, axis=1)
    model = fit(samples := signal + rng.normal(size=(400, 18)), seed, n_clusters=2)
    found = [model.labels_, *(each["labels"] for each in model.alternatives_)]
    assert all(max(adjusted_rand_score(g, each) for each in found) > 0.9 for g in groupings)
    assert "batches" in model.alternatives_[0]["pin"]
    again = model.fit_predict(samples, batches=model.labels_)
    assert adjusted_rand_score(found[1], again) > 0.9


@seeds
@pytest.mark.parametrize("width", [5, 12])
def test_mixed_skewed_noises_are_one_cluster(width, seed):
    rng = np.random.default_rng(seed)
    samples = rng.exponential(size=(500, width)) @ rng.normal(size=(width, width))
    assert fit(samples, seed).n_clusters_ == 1


@pytest.mark.parametrize("seed", [0, 1, 2, 1003, 1012, 1019])
@pytest.mark.parametrize("shape", ["rings", "moons"])
def test_a_graph_in_two_thin_pieces_has_two_clusters(shape, seed):
    options = {"n_samples": 500, "noise": 0.03, "random_state": seed}
    points, truth = (
        make_moons(**options) if shape == "moons" else make_circles(**options, factor=0.4)
    )
    links = kneighbors_graph(points, 10)
    assert (
        adjusted_rand_score(truth, fit(links + links.T, seed, precomputed="affinity").labels_) == 1
    )


@seeds
def test_the_ensemble_finds_subspaces_that_overlap(seed):
    samples, truth = sample_union([100] * 4, 9, 6, 0, np.random.default_rng(seed))
    assert (
        adjusted_rand_score(truth, subclust.solve(samples, 4, "ekss", random_state=seed).labels)
        > 0.9
    )

"""A few rows far outside all others play no part in a fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_digits, load_wine
from sklearn.metrics import adjusted_rand_score

import subclust
from subclust.numerics import usual_ranges, wild_rows

pytestmark = pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")

TRUTH = np.arange(150) % 3


def fit(samples, n_clusters="auto", algo="auto", **options):
    return subclust.make(algo, n_clusters=n_clusters, random_state=0, **options).fit(samples)


def blobs():
    return np.random.default_rng(0).normal(size=(150, 8)) + 10 * np.eye(8)[TRUTH]


def assert_first_are_wild(model, count):
    assert model.fitted_rows_.tolist() == list(range(count, 150))
    assert adjusted_rand_score(TRUTH[count:], model.labels_[count:]) == 1
    assert model.outlier_scores_[:count].min() > model.outlier_scores_[count:].max()


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("n_clusters", ["auto", 3])
def test_wine_keeps_its_cultivars(n_clusters, copies):
    wine, truth = load_wine(return_X_y=True)
    model = fit(np.vstack([wine, np.full((copies, 13), -999)]), n_clusters)
    assert np.array_equal(model.labels_[:178], fit(wine, n_clusters).labels_)
    assert adjusted_rand_score(truth, model.labels_[:178]) > 0.8
    assert model.outlier_scores_[178:].min() > model.outlier_scores_[:178].max()


@pytest.mark.parametrize("algo", ["auto", "kmeans", "lsr"])
def test_single_cells_are_enough(algo, tmp_path):
    samples = blobs()
    samples[[0, 1, 2], [0, 5, 7]] = -999, 1e9, 9999
    fit(samples, 3, algo).save(tmp_path / "model.npz")
    assert_first_are_wild(subclust.load(tmp_path / "model.npz"), 3)
    labels = subclust.solve(samples, 3, algo, random_state=0).labels
    assert adjusted_rand_score(TRUTH[3:], labels[3:]) == 1


def test_beside_categories_and_gaps():
    table = pd.DataFrame(blobs()).add_prefix("x").assign(plan=np.array([*"abc"])[TRUTH])
    table.loc[5::9, "x4"] = np.nan
    table.loc[0, "x4"] = -999
    assert_first_are_wild(fit(table, missing="fill"), 1)


@pytest.mark.parametrize("column", ["lat", "x0"])
def test_beside_places(column):
    table = pd.DataFrame(blobs()[:, :3] / 10 + [0, 48, 11], columns=["x0", "lat", "lon"])
    table.loc[0, column] = -9999
    model = fit(table)
    assert_first_are_wild(model, 1)
    assert model.transform(table[1:]) == pytest.approx(fit(table[1:]).transform(table[1:]))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_in_a_column_that_is_otherwise_empty(form):
    samples = np.random.default_rng(0).poisson(0.1, (200, 300)) * 1.0
    samples[:, 7] = 0
    samples[3, 7] = -999
    assert np.flatnonzero(wild_rows(form(samples))).tolist() == [3]


def test_sparse_ranges_are_those_of_the_dense_samples():
    rng = np.random.default_rng(0)
    samples = rng.integers(-3, 9, (40, 60)) * (rng.random((40, 60)) < np.linspace(0, 1.2, 60)) * 1.0
    samples[rng.random(samples.shape) < 0.05] = np.nan
    assert np.array_equal(usual_ranges(sparse.csr_array(samples)), usual_ranges(samples))


def test_four_remote_rows_are_a_cluster():
    remote = np.random.default_rng(1).normal(-999, 1, (4, 8))
    model = fit(np.vstack([blobs(), remote]))
    assert adjusted_rand_score(np.r_[TRUTH, [3] * 4], model.labels_) == 1
    assert not wild_rows(np.vstack([blobs(), remote[0]]), np.r_[np.ones(150), 4]).any()


def test_long_tails_lose_next_to_nothing():
    rng = np.random.default_rng(0)
    assert not wild_rows(load_digits().data).any()
    assert sum(wild_rows(rng.lognormal(size=(400, 6))).sum() for _ in range(50)) <= 4
    lengths = rng.lognormal(size=(50, 150, 1))
    assert sum(wild_rows(each * rng.normal(size=(150, 20))).sum() for each in lengths) <= 4

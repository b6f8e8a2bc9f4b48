import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial import KDTree
from sklearn.linear_model import ElasticNet
from sklearn.neighbors import kneighbors_graph

from subclust import numerics
from subclust.numerics import (
    nearest_neighbors,
    sparse_codes,
    squared_distances,
    strongest_products,
    unit_rows,
)
from subclust.numerics._coding import _Problem, _sketches
from subclust.testing import unions_of_subspaces


def worst_violation(samples, codes, weights, affine=False):
    """Of the weighted-ℓ1 optimality conditions, relative to the least weight."""
    codes = codes.toarray()
    slopes, active = (samples - codes @ samples) @ samples.T, codes != 0
    if affine:
        multipliers = np.sum((slopes - weights * np.sign(codes)) * active, 1) / active.sum(1)
        slopes -= multipliers[:, None]
    excess = np.where(active, abs(slopes - weights * np.sign(codes)), abs(slopes) - weights)
    np.fill_diagonal(excess, 0)
    return excess.max() / np.min(weights)


@pytest.mark.parametrize("noise", [0.0, 0.2])
@pytest.mark.parametrize("affine", [False, True])
@given(data=st.data(), alpha=st.floats(0.002, 0.5), beta=st.floats(0, 0.5))
def test_codes_are_optimal_with_a_zero_diagonal(noise, affine, data, alpha, beta):
    samples = data.draw(unions_of_subspaces(noise=noise)).samples
    memberships = np.random.default_rng(0).dirichlet(np.ones(3), len(samples))
    codes = sparse_codes(samples, alpha, memberships=memberships, beta=beta, affine=affine)
    weights = alpha + beta * np.sum((memberships[:, None] - memberships) ** 2, axis=2)
    assert not codes.diagonal().any()
    assert worst_violation(samples, codes, weights, affine) < 1e-3
    assert not affine or np.allclose(codes.sum(axis=1), 1)


def test_codes_match_scikit_learn(union):
    samples = union[0]
    codes = sparse_codes(samples, 0.05, ridge=0.1, tolerance=1e-6).toarray()
    peer = ElasticNet(0.15 / 20, l1_ratio=1 / 3, fit_intercept=False, tol=1e-12, max_iter=10**5)
    assert np.allclose(codes[0, 1:], peer.fit(samples[1:].T, samples[0]).coef_, atol=1e-5)


def test_codes_wider_than_a_working_set_in_several_blocks():
    samples = unit_rows(np.random.default_rng(0).normal(size=(300, 150)))
    codes = sparse_codes(samples, 0.003)
    assert np.diff(codes.indptr).min() > 100
    assert worst_violation(samples, codes, 0.003) < 1e-3


@pytest.mark.parametrize("affine", [False, True])
def test_a_warm_start_reaches_the_same_codes(union, affine):
    samples = union[0]
    start = sparse_codes(samples + 0.05, 0.2)
    warm = sparse_codes(samples, 0.02, start=start, affine=affine, tolerance=1e-6)
    assert abs(warm - sparse_codes(samples, 0.02, affine=affine, tolerance=1e-6)).max() < 1e-4


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("density", [0.1, 1.0])
def test_codes_among_a_graph_are_optimal_on_its_strongest_links(union, warm, density):
    samples, rng = union[0], np.random.default_rng(0)
    graph = rng.normal(size=(90, 90)) * (rng.random((90, 90)) < density)
    graph[5] = 0
    memberships = rng.dirichlet(np.ones(3), 90)
    start = sparse_codes(samples, 0.05) if warm else None
    codes = sparse_codes(
        samples, 0.01, memberships=memberships, beta=0.02, start=start,
        among=sparse.csr_array(graph),
    )  # fmt: skip
    strengths = abs(graph) * (1 - np.eye(90))
    allowed = strengths > np.sort(strengths)[:, [-33]]
    weights = 0.01 + 0.02 * np.sum((memberships[:, None] - memberships) ** 2, axis=2)
    assert not codes.toarray()[~allowed].any()
    assert worst_violation(samples, codes, np.where(allowed, weights, 1e9)) < 1e-3


@pytest.mark.parametrize("affine", [False, True])
def test_long_codes_of_wide_samples_are_optimal_to_one_percent(affine, monkeypatch):
    rng = np.random.default_rng(0)
    samples = unit_rows(rng.normal(size=(420, 900)))
    memberships = np.eye(2)[rng.integers(2, size=420)]
    verdicts, probe = [], _Problem.has_long_codes
    monkeypatch.setattr(
        _Problem, "has_long_codes", lambda *given: verdicts.append(probe(*given)) or verdicts[0]
    )
    codes = sparse_codes(samples, 0.01, memberships=memberships, beta=0.005, affine=affine)
    assert verdicts == [True]
    assert not codes.diagonal().any()
    weights = 0.01 + 0.01 * (1 - memberships @ memberships.T)
    assert worst_violation(samples, codes, weights, affine) < 0.012
    assert not affine or np.allclose(codes.sum(axis=1), 1)


@pytest.mark.parametrize("concentration", [0.003, 0.05])
def test_codes_are_optimal_with_many_nearly_hard_memberships(concentration):
    rng = np.random.default_rng(0)
    samples = unit_rows(rng.normal(size=(400, 12)))
    memberships = rng.dirichlet(np.full(40, concentration), 400)
    codes = sparse_codes(samples, 0.02, memberships=memberships, beta=0.2)
    weights = 0.02 + 0.2 * squared_distances(memberships, memberships)
    assert worst_violation(samples, codes, weights) < 1e-3


def test_parallel_and_zero_samples(union):
    samples = np.vstack([union[0], -union[0][:9], 2 * union[0][:9], np.zeros((2, 20))])
    assert worst_violation(samples, sparse_codes(samples, 0.05), 0.05) < 1e-3


@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize("beta", [0.0, 0.2])
def test_rough_first_passes_still_end_at_the_optimum(affine, beta):
    rng = np.random.default_rng(0)
    samples = unit_rows(rng.normal(size=(1100, 64)) * 0.93 ** np.arange(64))
    assert _sketches(samples)
    memberships = np.eye(3)[rng.integers(3, size=1100)]
    codes = sparse_codes(samples, 0.03, memberships=memberships, beta=beta, affine=affine)
    weights = 0.03 + 2 * beta * (1 - memberships @ memberships.T)
    assert worst_violation(samples, codes, weights, affine) < 1e-3


def test_tied_products_fill_every_place():
    found = strongest_products(np.zeros((600, 2)), np.zeros((600, 2)), 5)
    for row, columns in enumerate(found.indices.reshape(600, 5)):
        assert len(set(columns) - {row}) == 5


@pytest.mark.parametrize(("n_samples", "count"), [(30, 5), (700, 5), (700, 300)])
@pytest.mark.parametrize("signed", [False, True])
def test_strongest_products_are_the_largest_off_the_diagonal(signed, n_samples, count):
    left, right = np.random.default_rng(0).integers(-999, 999, size=(2, n_samples, 8))
    products = 1.0 * left @ right.T
    ranked = products.copy() if signed else abs(products)
    np.fill_diagonal(ranked, -np.inf)
    found = strongest_products(left, right, count, signed=signed)
    columns = found.indices.reshape(n_samples, count)
    assert np.array_equal(found.data, np.take_along_axis(products, columns, 1).ravel())
    assert np.array_equal(
        np.sort(np.take_along_axis(ranked, columns, 1)), np.sort(ranked)[:, -count:]
    )


def test_nearest_neighbors_match_scikit_learn(union):
    samples = union[0] + 100
    expected = kneighbors_graph(samples, 4).toarray()
    assert np.array_equal(nearest_neighbors(samples, 4).toarray(), expected)


@pytest.mark.parametrize(("size", "count"), [(5, 4), (300, 299), (700, 40), (3000, 7)])
@pytest.mark.parametrize("signed", [True, False])
def test_the_strongest_products_are_those_of_a_stable_sort_also_among_ties(size, count, signed):
    points = np.random.default_rng(0).integers(-1, 2, (size, 3)).astype(float)
    found = numerics.strongest_products(points, points, count, signed=signed)
    keys = points @ points.T if signed else np.abs(points @ points.T)
    np.fill_diagonal(keys, -np.inf)
    expected = np.argsort(-keys, axis=1, kind="stable")[:, :count]
    assert np.array_equal(found.indices.reshape(size, count), expected)


def test_ordered_neighbors_are_scipys_and_a_metric_is_known_when_turned():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(400, 6))
    distances, nearest = KDTree(points).query(points, 9)
    found = numerics.ordered_neighbors(points, 8)
    assert np.array_equal(found[0], nearest[:, 1:]) and np.allclose(found[1], distances[:, 1:])
    turned = 3 * points @ np.linalg.qr(rng.normal(size=(6, 6)))[0] + 1
    assert numerics.is_same_metric(points, turned)
    turned[1] += 1  # a row that the quick look passes over
    assert not numerics.is_same_metric(points, turned)

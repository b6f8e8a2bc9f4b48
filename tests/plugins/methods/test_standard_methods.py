"""S3C, TSC, K-subspaces, LRSC, BDR and kernel SSC, each against something independent."""

import attrs
import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import polynomial_kernel

import subclust
from subclust import SubclustError
from subclust._report.scoring import clustering_error
from subclust.numerics import embedding_labels, largest_correlations, unit_rows
from subclust_plugins.bdr import BlockDiagonal
from subclust_plugins.benchmarks.synthetic import Synthetic, sample_union
from subclust_plugins.kss import CoAssociation, k_subspaces
from subclust_plugins.lrsc import ClosedLowRank, cleaned_values
from subclust_plugins.ls3c import KernelFeatures
from subclust_plugins.ssc import StructuredCodes
from subclust_plugins.tsc import NearestAngles


@pytest.fixture
def samples():
    return unit_rows(sample_union([20] * 3, 12, 3, 0.2, np.random.default_rng(0))[0])


@pytest.mark.parametrize("algo", ["s3c", "tsc", "kss", "ekss", "lrsc", "bdr", "kssc"])
def test_each_recovers_a_union(algo):
    samples, truth = sample_union([60] * 3, 40, 5, 0.05, np.random.default_rng(0))
    model = subclust.make(algo, n_clusters=3, random_state=0)
    assert clustering_error(truth, model.fit_predict(samples)) == 0


@pytest.mark.parametrize("algo", ["lrsc", "bdr", "kssc"])
def test_the_dense_ones_refuse_what_cannot_fit(algo):
    with pytest.raises(SubclustError, match="N×N arrays"):
        subclust.make(algo, n_clusters=2).fit(np.ones((2_000_000, 2), np.int8))


@pytest.mark.parametrize("solver", ["auto", "admm"])
@pytest.mark.parametrize("soft", [False, True])
def test_structured_codes_are_optimal(soft, solver, samples, state_of):
    labels = np.eye(3)[np.arange(60) % 3]
    state = state_of(samples, 3, memberships=labels, affinity=np.abs(samples @ samples.T) ** 4)
    stage = StructuredCodes(structure=3, soft=soft, solver=solver, max_steps=5000, tolerance=1e-7)
    codes = stage.represent(state).toarray()
    rows = unit_rows(state.spectrum()[1][:, :3]) if soft else labels
    costs = largest_correlations(samples).min() / 20 * (1 + 1.5 * cdist(rows, rows, "sqeuclidean"))
    slopes = (samples - codes @ samples) @ samples.T / costs
    np.fill_diagonal(slopes, 0)
    assert np.abs(slopes).max() < 1.01
    assert np.allclose(slopes[codes != 0], np.sign(codes[codes != 0]), atol=0.01)


def test_nearest_angles_by_brute_force(samples, state_of):
    angles = np.arccos(np.abs(samples @ samples.T).clip(0, 1)) + 9 * np.eye(60)
    links = np.exp(-2 * angles) * (angles <= np.sort(angles, axis=1)[:, 3:4])
    found = NearestAngles(n_neighbors=4).connect(state_of(samples)).toarray()
    assert np.allclose(found, links + links.T, atol=1e-4)


def test_k_subspaces_ends_at_a_fixed_point(samples):
    labels, misfit = k_subspaces(samples, 3, 3, 100, np.random.default_rng(0))
    bases = [np.linalg.svd(samples[labels == k])[2][:3] for k in range(3)]
    squares = np.column_stack([1 - np.sum((samples @ basis.T) ** 2, axis=1) for basis in bases])
    assert np.array_equal(squares.argmin(axis=1), labels)
    assert misfit == pytest.approx(squares.min(axis=1).sum())


def test_co_association_is_the_weighted_share_of_runs(samples, state_of):
    found = CoAssociation(dimension=3, runs=5, steps=3, n_neighbors=59).connect(
        state_of(samples, 3)
    )
    runs = [k_subspaces(samples, 3, 3, 3, rng) for rng in np.random.default_rng(0).spawn(5)]
    expected = np.mean([(1 - cost / 60) * (own[:, None] == own) for own, cost in runs], axis=0)
    np.fill_diagonal(expected, 0)
    assert np.allclose(found.toarray(), expected, atol=1e-5)


def test_the_closed_form_is_a_fixed_point_of_the_proximal_step(samples, state_of):
    codes, gram = ClosedLowRank(tau=2).represent(state_of(samples)), samples @ samples.T
    left, values, right = np.linalg.svd(codes + 0.01 * 2 * (gram - codes @ gram))
    assert np.allclose(left * np.maximum(values - 0.01, 0) @ right, codes)
    assert (
        np.linalg.matrix_rank(ClosedLowRank(dimension=2).represent(state_of(samples, 3)), 1e-9) == 6
    )


@pytest.mark.parametrize("alpha", [0.3, 2, 40])
def test_polynomial_thresholding_finds_the_least_cost(alpha):
    values, tau = np.linspace(0.05, 4, 25), 2.0

    def cost(cleaned, value):
        inner = optimize.minimize_scalar(lambda z: abs(z) + tau / 2 * (cleaned * (1 - z)) ** 2)
        return inner.fun + alpha / 2 * (value - cleaned) ** 2

    for value, found in zip(values, cleaned_values(values, tau, alpha), strict=True):
        assert cost(found, value) <= min(cost(x, value) for x in np.linspace(0, value, 30)) + 1e-7


def test_block_diagonal_steps_descend_to_a_stationary_point(state_of):
    # Independent samples make the problem in Z strongly convex, so the steps converge fast.
    samples = unit_rows(sample_union([8] * 3, 60, 3, 0.8, np.random.default_rng(0))[0])
    costs = []
    state = state_of(samples, 3, observer=lambda _, cost, __: costs.append(cost))
    stage = BlockDiagonal(coupling=1, gamma=0.2, max_steps=3000, tolerance=1e-9)
    codes, blocks = (
        attrs.evolve(stage, output="Z").represent(state),
        stage.represent(state_of(samples, 3)),
    )
    assert np.all(np.diff(costs) < 1e-9)
    assert np.allclose((codes @ samples - samples) @ samples.T + codes - blocks, 0, atol=1e-6)
    vectors = np.linalg.eigh(np.diag(blocks.sum(axis=1)) - blocks)[1][:, :3]
    slopes = blocks - (codes + codes.T) / 2 + 0.1 * cdist(vectors, vectors, "sqeuclidean")
    np.fill_diagonal(slopes, 0)
    assert slopes.min() > -1e-6 and np.abs(slopes * blocks).max() < 1e-6


def test_block_diagonal_steps_on_many_samples_are_those_with_exact_eigenvectors(state_of):
    samples = unit_rows(sample_union([250] * 4, 30, 4, 0.3, np.random.default_rng(0))[0])
    gram = samples @ samples.T
    inverse = np.linalg.inv(gram + 10 * np.eye(1000))
    blocks = np.zeros((1000, 1000))
    pull = 0
    for _ in range(5):
        codes = (gram + 10 * blocks) @ inverse
        blocks = np.maximum((codes + codes.T) / 2 - pull, 0)
        np.fill_diagonal(blocks, 0)
        vectors = np.linalg.eigh(np.diag(blocks.sum(axis=1)) - blocks)[1][:, :4]
        pull = 0.05 * cdist(vectors, vectors, "sqeuclidean")
    found = BlockDiagonal(coupling=10, gamma=1, max_steps=5).represent(state_of(samples, 4))
    assert np.abs(found - blocks).max() < 1e-3 * blocks.max()


@pytest.mark.parametrize("algo", ["lrr", "bdr", "lrsc"])
def test_a_dense_fit_has_the_same_labels_whatever_n_jobs(algo):
    samples = sample_union([130] * 3, 20, 4, 0.8, np.random.default_rng(0))[0]
    one, two = (subclust.solve(samples, 3, algo, random_state=0, n_jobs=n) for n in (1, 2))
    assert np.array_equal(one.labels, two.labels)


def test_kernel_features_have_the_kernels_products(samples, state_of):
    features = KernelFeatures(degree=3).learn(state_of(samples))(samples)
    assert np.allclose(features @ features.T, polynomial_kernel(samples, gamma=0.5, coef0=0.5))


@pytest.mark.parametrize(
    ("algo", "settings"),
    [
        ("ssc", {"representation": {"model": "outlier", "alpha": 5}, "normalize": False}),
        ("lrr", {"view": "despiked"}),
    ],
)
def test_the_documented_settings_recover_a_union_with_gross_errors(algo, settings):
    data = Synthetic(n_features=100, noise=0, gross_errors=0.2).load()
    model = subclust.make(algo, n_clusters=5, random_state=0, mixture="none", **settings)
    assert clustering_error(data.labels, model.fit_predict(data.samples)) < 2


def test_loose_samples_do_not_take_the_place_of_clusters():
    rng, truth = np.random.default_rng(0), np.repeat(range(20), 40)
    vectors = np.eye(20)[truth] + 0.15 * rng.normal(size=(800, 20))
    vectors[::200] = 8 * rng.normal(size=(4, 20))
    assert clustering_error(truth, embedding_labels(vectors, 20, rng)) < 3

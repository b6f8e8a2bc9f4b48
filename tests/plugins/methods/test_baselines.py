"""Each baseline's solver against something independent."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from scipy import linalg, optimize
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA
from sklearn.linear_model import ElasticNet as PeerElasticNet
from sklearn.linear_model import Lasso, orthogonal_mp
from sklearn.linear_model import Ridge as PeerRidge
from sklearn.manifold._locally_linear import barycenter_kneighbors_graph
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel

import subclust
from subclust import SubclustError
from subclust.numerics import nuclear_gap, unit_rows
from subclust.testing import states, unions_of_subspaces
from subclust_plugins.basic import Pca
from subclust_plugins.benchmarks.synthetic import sample_union
from subclust_plugins.ensc import ElasticNet
from subclust_plugins.lrr import LowRank, ShapeInteraction
from subclust_plugins.lrt import LocalAffine, LowRankTransform
from subclust_plugins.ls3c import KernelLatent, Latent
from subclust_plugins.lsa import LocalAngles
from subclust_plugins.lsr import DoublyStochastic, Ridge
from subclust_plugins.omp import MatchingPursuit
from subclust_plugins.scc import _polar_curvatures
from subclust_plugins.sim import Shape
from subclust_plugins.ssc import SparseCodes, Thresholded

EXACT = {"fit_intercept": False, "tol": 1e-12, "max_iter": 10**6}


@pytest.fixture
def samples(union):
    return unit_rows(union[0][:30])


def first_code(stage, state):
    return (stage.represent(state) @ np.eye(len(state.samples)))[0, 1:]


def correlations(samples):
    return np.abs(samples @ samples.T - np.eye(len(samples))).max(axis=1)


def test_ssc_noise_model_is_the_lasso(samples, state_of):
    peer = Lasso(correlations(samples).min() / 20 / 20, **EXACT).fit(samples[1:].T, samples[0])
    assert np.allclose(first_code(SparseCodes(), state_of(samples)), peer.coef_, atol=1e-3)


@pytest.mark.parametrize("affine", [False, True])
def test_ssc_by_admm_converges_to_the_exact_codes(affine, samples, state_of):
    admm = SparseCodes(affine=affine, solver="admm", max_steps=20_000, tolerance=1e-8)
    found, exact = (
        first_code(each, state_of(samples)) for each in (admm, SparseCodes(affine=affine))
    )
    assert np.allclose(found, exact, atol=2e-3)


@pytest.mark.parametrize("affine", [False, True])
def test_ssc_outlier_model_matches_a_linear_program(affine, samples, state_of):
    stage = SparseCodes(model="outlier", affine=affine, max_steps=5000, tolerance=1e-7)
    code, weight = first_code(stage, state_of(samples)), 20 / np.abs(samples).sum(axis=1).max()
    atoms, costs = np.hstack([samples[1:].T, np.eye(20)]), np.r_[np.ones(29), np.full(20, weight)]
    target = samples[0]
    if affine:
        atoms, target = np.vstack([atoms, np.r_[np.ones(29), np.zeros(20)]]), np.r_[target, 1]
    peer = optimize.linprog(np.r_[costs, costs], A_eq=np.hstack([atoms, -atoms]), b_eq=target)
    ours = np.abs(code).sum() + weight * np.abs(samples[0] - code @ samples[1:]).sum()
    assert ours == pytest.approx(peer.fun, rel=2e-3)


def test_thresholding_keeps_the_stated_mass(state_of):
    codes = np.zeros((4, 4))
    codes[0] = [0, -0.5, 0.25, 0.125]
    graph = Thresholded(mass=0.7).connect(state_of(np.eye(4), representation=codes))
    assert graph.toarray()[0].tolist() == [0, 1, 0.5, 0]


def test_elastic_net_matches_scikit_learn(samples, state_of):
    fit_weight = 50 * 0.9 / correlations(samples)[0]
    peer = PeerElasticNet(1 / fit_weight / 20, l1_ratio=0.9, **EXACT).fit(samples[1:].T, samples[0])
    assert np.allclose(first_code(ElasticNet(), state_of(samples)), peer.coef_, atol=1e-3)


def test_omp_matches_scikit_learn(samples, state_of):
    peer = orthogonal_mp(samples[1:].T, samples[0], n_nonzero_coefs=5)
    assert np.allclose(first_code(MatchingPursuit(), state_of(samples)), peer)


@pytest.mark.parametrize("keep", [None, 29])
def test_ridge_matches_scikit_learn(keep, samples, state_of):
    peer = PeerRidge(0.5, fit_intercept=False).fit(samples[1:].T, samples[0])
    ours = first_code(Ridge(gamma=0.5, keep=keep, signs="both"), state_of(samples))
    assert np.allclose(ours, peer.coef_, atol=1e-6)


def test_doubly_stochastic_matches_a_quadratic_program(state_of):
    codes = np.random.default_rng(0).random((7, 7)) * (1 - np.eye(7))

    def symmetric(flat):
        return (flat.reshape(7, 7) + flat.reshape(7, 7).T) / 2

    peer = optimize.minimize(
        lambda flat: np.sum(0.4 * symmetric(flat) ** 2 - codes * symmetric(flat)),
        np.full(49, 1 / 7),
        bounds=[(0, 1)] * 49,
        constraints={"type": "eq", "fun": lambda flat: symmetric(flat).sum(axis=1) - 1},
        tol=1e-12,
    )
    graph = DoublyStochastic(eta=0.8).connect(state_of(np.eye(7), representation=codes))
    assert np.allclose(graph.toarray(), symmetric(peer.x) * (1 - np.eye(7)), atol=3e-3)


@given(unions_of_subspaces())
def test_lrr_on_clean_data_is_the_projector_on_its_row_space(state_of, union):
    codes = LowRank(fidelity=1e3).represent(state_of(union.samples))
    assert np.allclose(codes, union.samples @ np.linalg.pinv(union.samples, 1e-8), atol=1e-4)
    graph = ShapeInteraction().connect(state_of(union.samples, representation=codes))
    assert graph[union.labels[:, None] != union.labels].max() < 1e-8


@pytest.mark.parametrize("rank", [5, 80])
def test_shape_interaction_is_its_formula_whatever_the_codes_rank(rank, state_of):
    rng = np.random.default_rng(0)
    codes = rng.normal(size=(80, rank)) @ rng.normal(size=(rank, 80))
    _, values, right = np.linalg.svd(codes)
    rows = unit_rows(right[:rank].T * np.sqrt(values[:rank]))
    graph = ShapeInteraction().connect(state_of(rng.normal(size=(80, 5)), representation=codes))
    assert np.allclose(graph, (rows @ rows.T) ** 4, atol=1e-4)


def test_lrr_meets_its_optimality_conditions(samples, state_of):
    codes = LowRank(fidelity=0.6, tolerance=1e-9).represent(state_of(samples))
    # With no residual at zero, λ·(unit residuals)·Xᵀ must be a subgradient of ‖Z‖_*.
    subgradient = 0.6 * unit_rows(samples - codes @ samples) @ samples.T
    assert np.linalg.norm(subgradient, 2) < 1.02
    assert np.vdot(subgradient, codes) == pytest.approx(np.linalg.norm(codes, "nuc"), rel=0.02)


@pytest.mark.parametrize("stage", [SparseCodes(), ElasticNet(l1_ratio=1.0), MatchingPursuit()])
@given(union=unions_of_subspaces(orthogonal=True))
def test_sparse_codes_stay_in_their_subspace(stage, state_of, union):
    codes = stage.represent(state_of(union.samples)).toarray()
    assert np.abs(codes[union.labels[:, None] != union.labels]).max() < 1e-6
    assert not codes.diagonal().any()
    assert codes.any(axis=1).all()


@given(unions_of_subspaces())
def test_shape_is_zero_across_independent_subspaces(state_of, union):
    codes = Shape(dimension=20).represent(state_of(union.samples)).toarray()
    assert np.abs(codes[union.labels[:, None] != union.labels]).max() < 1e-5


@pytest.mark.parametrize("stage", [SparseCodes(0.1), ElasticNet(0.5), LowRank(1e-4)])
def test_all_zero_codes_are_named(stage, samples, state_of):
    with pytest.raises(SubclustError, match="every code is zero"):
        stage.represent(state_of(samples))


def test_elastic_net_without_its_l1_term_points_to_lsr():
    with pytest.raises(SubclustError, match="algo=lsr"):
        ElasticNet(l1_ratio=0)


def agreement(algo, samples, labels, **settings):
    model = subclust.make(algo, n_clusters=labels.max() + 1, random_state=0, **settings)
    return adjusted_rand_score(labels, model.fit_predict(samples))


COPIES = {
    "scaled": lambda samples: [3 * samples],
    "negated": lambda samples: [-samples],
    "float32": lambda samples: [samples.astype(np.float32)],
    "rounded": lambda samples: [samples.round(2)],
    "several": lambda samples: [-2 * samples, samples.round(2), samples.round(3), 0.3 * samples],
}


@pytest.mark.parametrize("kind", COPIES)
@pytest.mark.parametrize("algo", ["ssc", "ssc_omp", "ensc"])
def test_copies_of_samples_do_not_change_the_clusters(algo, kind):
    samples, labels = sample_union([40] * 3, 20, 4, 0.02, np.random.default_rng(0))
    parts = [samples, *COPIES[kind](samples)]
    assert agreement(algo, np.vstack(parts), np.tile(labels, len(parts))) == 1


@pytest.mark.parametrize("stage", [SparseCodes(), SparseCodes(affine=True), LocalAffine()])
def test_a_copy_is_coded_by_its_original_which_keeps_its_code(stage, samples, state_of):
    codes = stage.represent(state_of(np.vstack([samples, samples.round(4)]))).toarray()
    assert np.allclose(codes[30:], np.eye(30, 60), atol=1e-3)
    assert np.allclose(codes[:30, :30], stage.represent(state_of(samples)).toarray())


@pytest.mark.parametrize("sizes", [[30, 30, 30], [50, 50, 8], [6] * 8])
@pytest.mark.parametrize("algo", ["ssc", "ssc_omp", "ensc"])
def test_lines_through_the_origin_are_clusters_and_not_copies(algo, sizes):
    rng = np.random.default_rng(0)
    samples, labels = sample_union(sizes, 5, 1, 0.0, rng)
    assert agreement(algo, samples * rng.uniform(1, 9, (len(labels), 1)), labels) == 1


@pytest.mark.parametrize("solver", ["auto", "admm"])
def test_ssc_gives_wide_samples_the_codes_of_their_span(solver, samples, state_of):
    rotation = linalg.orth(np.random.default_rng(0).normal(size=(500, 20))).T
    stage = SparseCodes(solver=solver)
    wide, narrow = (stage.represent(state_of(each)) for each in (samples @ rotation, samples))
    assert abs(wide - narrow).max() < 1e-3


def test_local_affine_codes_match_scikit_learn(samples, state_of):
    peer = barycenter_kneighbors_graph(samples, 8, reg=1e-3).toarray()
    assert np.allclose(LocalAffine().represent(state_of(samples)).toarray(), peer)


@given(states())
def test_lrt_lowers_the_gap_at_spectral_norm_one(state):
    first = LowRankTransform().learn(state)
    second = LowRankTransform().learn(attrs.evolve(state, transform=first))
    members = np.eye(state.n_clusters)[state.memberships.argmax(axis=1)]
    before, after = (nuclear_gap(each(state.samples), members)[0] for each in (first, second))
    assert after < before
    assert np.linalg.norm(second.matrix, 2) == pytest.approx(1)


@given(states())
def test_ls3c_projection_beats_any_nearby_one(state):
    state = attrs.evolve(state, n_components=3)
    samples, found = state.samples, Latent().learn(state).matrix

    def cost(projection):
        latent = samples @ projection.T
        coding = np.sum((latent - state.representation @ latent) ** 2)
        return coding + np.sum((samples - latent @ projection) ** 2)

    assert np.allclose(found @ found.T, np.eye(3), atol=1e-6)
    for move in state.rng.normal(scale=0.01, size=(10, *found.shape)):
        assert cost(found) < cost(linalg.orth((found + move).T).T)


def test_ls3c_gives_up_a_strong_direction_that_the_codes_cannot_explain(state_of):
    rng = np.random.default_rng(0)
    faint, strong = rng.normal(size=(2, 20))
    # Each sample is coded by its twin, which agrees in the first feature and opposes in the second.
    samples = np.column_stack([np.r_[faint, faint], 3 * np.r_[strong, -strong]])
    state = state_of(samples, n_components=1)
    coded = attrs.evolve(state, representation=np.roll(np.eye(40), 20, axis=1))
    assert np.allclose(abs(Latent().learn(state).matrix), [[0, 1]])
    assert np.allclose(abs(Latent().learn(coded).matrix), [[1, 0]])


@pytest.mark.parametrize("kernel", ["polynomial", "gaussian"])
def test_nls3c_features_reproduce_the_kernel(kernel, samples, state_of):
    mapping = KernelLatent(kernel=kernel, bandwidth=0.7).learn(state_of(samples, 3))
    if kernel == "gaussian":
        variance = 0.7 * cdist(samples, samples, "sqeuclidean").mean()
        expected = rbf_kernel(samples, gamma=1 / (2 * variance))
    else:
        expected = polynomial_kernel(samples, degree=2, gamma=0.5, coef0=0.5)
    assert np.allclose(mapping(samples) @ mapping(samples).T, expected)


@given(states())
def test_nls3c_with_a_linear_kernel_is_ls3c(state):
    state = attrs.evolve(state, n_components=3)
    kernel = KernelLatent(degree=1, offset=0.0).learn(state)(state.samples)
    linear = Latent().learn(state)(state.samples)
    assert np.allclose(kernel @ kernel.T, linear @ linear.T, atol=1e-5)


@given(unions_of_subspaces(noise=0.1))
def test_lsa_matches_scipys_principal_angles(state_of, union):
    samples = union.samples
    groups = np.argsort(-np.abs(samples @ samples[:2].T), axis=0)[:6].T
    bases = [np.linalg.svd(samples[group])[2][:3].T for group in groups]
    expected = np.exp(-np.sum(np.sin(linalg.subspace_angles(*bases)) ** 2))
    assert LocalAngles(3, 5).connect(state_of(samples))[0, 1] == pytest.approx(expected)


@given(unions_of_subspaces(noise=0.1))
def test_polar_curvature_matches_its_determinant_form(union):
    points = union.samples[:4] - union.samples[0]
    distances = np.sum((points[:, None] - points) ** 2, axis=2)
    sines = np.linalg.det(points @ points.T + 1) / (distances + np.eye(4)).prod(axis=1)
    found = _polar_curvatures(union.samples, np.array([[0, 1, 2]]))[:, 0]
    assert found[3] == pytest.approx(distances.max() * sines.sum())
    assert np.isinf(found[:3]).all()


def test_pca_matches_scikit_learn(samples, state_of):
    ours = Pca().learn(state_of(samples, n_components=3)).matrix
    assert np.allclose(np.abs(ours), np.abs(PCA(3).fit(samples).components_))

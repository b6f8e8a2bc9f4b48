import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_digits

import subclust
from subclust import SubclustError, SubclustWarning
from subclust._assembly.registry import registry
from subclust.numerics import overlap_error


def read_only(samples):
    samples.flags.writeable = False
    return samples


def with_cell(samples, value):
    changed = samples.astype(type(value) if isinstance(value, float) else object)
    changed[4, 7] = value
    return changed


def fit(samples, n_clusters=3, algo="dtl_fssc", **options):
    return subclust.make(algo, n_clusters=n_clusters, random_state=0, **options).fit(samples)


FORMS = {
    "float32": lambda x: x.astype(np.float32),
    "uint8": lambda x: np.round(128 + 120 * x).astype(np.uint8),
    "big-endian": lambda x: x.astype(">f8"),
    "fortran": np.asfortranarray,
    "list": np.ndarray.tolist,
    "sparse": sparse.coo_matrix,
    "sparse by keys": sparse.dok_array,
    "frame": pd.DataFrame,
    "read-only": read_only,
    "tiny": lambda x: x * 1e-150,
    "huge": lambda x: x * 1e150,
    "constant columns": lambda x: np.column_stack([x, np.zeros(90), np.full(90, 3.0)]),
    "wide": lambda x: np.tile(x, 20),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_the_same_data(form, union):
    samples = FORMS[form](union[0])
    model = fit(samples)
    assert overlap_error(union[1], model.labels_) == 0
    assert np.array_equal(model.predict(samples), model.labels_)


def test_copies_share_a_label_and_zeros_belong_nowhere(union):
    samples = np.vstack([union[0], union[0][:40], np.zeros((3, 20))])
    model = fit(samples)
    assert overlap_error(union[1], model.labels_[:90]) == 0
    assert np.array_equal(model.memberships_[90:130], model.memberships_[:40])
    assert np.allclose(model.memberships_[130:], 1 / 3)
    assert model.representation_.shape == model.affinity_.shape == (133, 133)
    assert not model.representation_.diagonal().any()
    assert abs(model.affinity_ - model.affinity_.T).max() < 1e-12


AWKWARD = {
    "one cluster": (lambda x: x, 1),
    "a cluster each": (lambda x: x[:4], 4),
    "two samples": (lambda x: x[:2], 2),
    "one feature": (lambda x: x[:, :1], 2),
    "orthogonal": (lambda x: np.eye(12), 3),
    "one line": (lambda x: x[:, :1] * x[0], 2),
    "all the same": (lambda x: np.ones((5, 4)), 1),
    "isolated sample": (lambda x: np.vstack([np.pad(x, ((0, 0), (0, 1))), np.eye(21)[-1]]), 3),
    "tiny": (lambda x: x * 1e-150, 3),
    "huge": (lambda x: x * 1e150, 3),
}


@pytest.mark.parametrize("algo", sorted(registry().groups["algo"]))
@pytest.mark.parametrize("case", AWKWARD)
def test_every_recipe_survives_and_leaves_the_array_alone(algo, case, union):
    build, n_clusters = AWKWARD[case]
    samples = build(union[0][:30])
    original = samples.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", SubclustWarning)
        model = fit(samples, n_clusters, algo)
        assert np.allclose(model.predict_proba(1.5 * samples).sum(axis=1), 1)
    assert set(model.labels_) == set(range(n_clusters))
    assert np.isfinite(model.residuals_).all()
    assert np.array_equal(samples, original)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: with_cell(x, np.nan), "NaN at row 4, column 7"),
        (lambda x: with_cell(x, -np.inf), "infinity at row 4, column 7"),
        (lambda x: sparse.csr_array(with_cell(x, np.nan)), "NaN at row 4, column 7"),
        (lambda x: with_cell(x, "n/a"), "'n/a' at row 4, column 7"),
        (lambda x: np.ma.masked_equal(x, x[4, 7]), "row 4, column 7"),
        (lambda x: [[1, 2], [3, 4], [5]], "Row 2 .* has 1 values"),
        (lambda x: x[:1], "1 sample"),
        (lambda x: x[:2], "n_clusters=3 is more than the 2 samples"),
        (lambda x: x[0], "2D array"),
        (lambda x: 0 * x, "0 of the samples are distinct"),
    ],
)
def test_bad_samples_get_a_sentence(build, message, union):
    with pytest.raises(SubclustError, match=message):
        fit(build(union[0]))


def test_a_new_sample_of_the_wrong_width(union):
    with pytest.raises(SubclustError, match=r"19 features.* expecting 20"):
        fit(union[0]).predict(union[0][:, 1:])


@pytest.mark.parametrize("shape", [(200, 10), (100, 300), (60, 30)])
@pytest.mark.parametrize("distribution", ["normal", "uniform"])
def test_noise_gets_a_warning(shape, distribution):
    with pytest.warns(SubclustWarning, match="union of subspaces"):
        fit(getattr(np.random.default_rng(0), distribution)(size=shape), algo="ssc")


@pytest.mark.filterwarnings("error")
def test_structured_data_gets_none(union):
    for samples in (union[0], load_digits(n_class=3).data[:90]):
        assert fit(samples, algo="ssc").n_clusters_ == 3


def test_codes_with_underscores_are_levels(union):
    table = pd.DataFrame(union[0][:, :2], columns=[*"ab"]).assign(plot=["1_1", "1_2", "2_1"] * 30)
    assert fit(table, 1, "kmeans").encoded_columns_[-1]["kind"] == "category"


def test_an_empty_name_in_a_start_is_no_cluster(union):
    start = np.array([*"pqr"])[union[1]]
    start[::10] = ""
    assert overlap_error(union[1], fit(union[0], start=start).labels_) == 0

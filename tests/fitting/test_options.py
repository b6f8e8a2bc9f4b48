"""No option spoils another: what must hold for every pair of options, on every kind of data."""

import tempfile
from pathlib import Path

import attrs
import numpy as np
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.datasets import load_wine
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import subclust
from subclust.numerics import best_matching, overlaps
from subclust_plugins.benchmarks.synthetic import sample_union

pytestmark = pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")

SIZE = 90
TRUTH = np.arange(SIZE) % 3


@attrs.define
class Case:
    """`X` is what is fitted, `parameters` go to the estimator, and `side` comes with X."""

    X: object
    parameters: dict = attrs.Factory(dict)
    side: dict = attrs.Factory(dict)

    @property
    def numbers(self):
        """The dense values that an option may change, or None."""
        values = self.X["size"] if isinstance(self.X, dict) else self.X
        return None if sparse.issparse(values) or "precomputed" in self.parameters else values

    def fit(self, seed):
        return subclust.make(n_clusters=3, random_state=seed, **self.parameters).fit(
            self.X, **self.side
        )

    def describe(self, model, factor=1.0):
        X = (
            self.X | {"size": self.numbers * factor}
            if isinstance(self.X, dict)
            else self.X * factor
        )
        return model.describe(
            X, **{k: v for k, v in self.side.items() if k in ("batches", "positions")}
        )


def blobs(rng, width):
    """They overlap, so that some samples lie where the loop and the predictor disagree."""
    return rng.normal(size=(3, width))[TRUTH] * 4 / np.sqrt(width) + rng.normal(3, 1, (SIZE, width))


def table(rng):
    colours = np.array(["red", "green", "blue"])[(TRUTH + (rng.random(SIZE) < 0.2)) % 3]
    return Case({"size": blobs(rng, 1)[:, 0], "age": rng.random(SIZE), "colour": colours})


def text(rng):
    words = np.array([f"word{number}" for number in range(40)])
    notes = [" ".join(words[10 * k + rng.integers(20, size=8)]) for k in TRUTH]
    return Case({"size": blobs(rng, 1)[:, 0], "note": np.array(notes)})


def series(rng):
    rows = np.sin(np.arange(30) * (1 + TRUTH[:, None]) / 4) + rng.normal(0, 0.7, (SIZE, 30))
    rows[::4, 25:] = np.nan
    return Case(rows, {"n_channels": 1})


def graph(rng):
    links = rng.random((SIZE, SIZE)) < np.where(TRUTH[:, None] == TRUTH, 0.2, 0.03)
    return Case(sparse.csr_array(1.0 * links), {"precomputed": "affinity"})


def counts(rng):
    rates = np.where(np.arange(600) // 30 == TRUTH[:, None], 0.3, 0.02)
    return Case(sparse.csr_array(rng.poisson(rates) * 1.0))


KINDS = {
    "matrix": lambda rng: Case(blobs(rng, 6)),
    "subspaces": lambda rng: Case(sample_union([30] * 3, 12, 2, 0.1, rng)[0]),
    "survey": lambda rng: Case((blobs(rng, 3) / 3).round()),
    "counts": counts,
    "table": table,
    "text": text,
    "image": lambda rng: Case(blobs(rng, 36), {"image_size": (6, 6)}),
    "series": series,
    "graph": graph,
    "distances": lambda rng: Case(pairwise_distances(blobs(rng, 4)), {"precomputed": "distances"}),
    "cube": lambda rng: Case(blobs(rng, 5), side={"positions": np.argwhere(np.ones((10, 9)))}),
}


def batches(case, rng):
    case.side["batches"] = rng.integers(2, size=SIZE)
    if case.numbers is not None:
        case.numbers[case.side["batches"] == 1] += 2


def known(case, rng):
    case.side["known"] = np.where(rng.random(SIZE) < 0.15, TRUTH, -1)


def missing(case, rng):
    case.parameters["missing"] = "fill"
    if case.numbers is not None:
        case.numbers[rng.random(case.numbers.shape) < 0.05] = np.nan


def screened(case, rng):
    case.parameters["strays"] = "auto"
    if case.numbers is not None:
        case.numbers[:2] *= 30


def weighting(case, rng):
    if not case.parameters.keys() & {"image_size", "n_channels"} and np.ndim(case.numbers) == 2:
        case.X = np.hstack([case.X, rng.normal(size=(SIZE, 15))])


def weights(case, rng):
    case.side["sample_weight"] = rng.integers(4, size=SIZE)


def paired(case, rng):
    first, second = rng.permutation(SIZE)[:40].reshape(2, -1)
    rows, is_same = np.column_stack([first, second]), TRUTH[first] == TRUTH[second]
    case.side.update(together=rows[is_same], apart=rows[~is_same])


OPTIONS = {
    "weights": weights,
    "pairs": paired,
    "batches": batches,
    "known": known,
    "missing": missing,
    "strays": lambda case, _: case.parameters.update(strays=0.1),
    "strays=auto": screened,
    "landmarks": lambda case, _: case.parameters.update(landmarks=50),
    "weighting": weighting,
}
# Each says nothing, unless the option of its name is in use.
SILENT = {
    "weights": lambda case: case.side.update(sample_weight=np.ones(SIZE)),
    "pairs": lambda case: case.side.update(together=[], apart=[]),
    "batches": lambda case: case.side.update(batches=np.full(SIZE, "only")),
    "known": lambda case: case.side.update(known=np.full(SIZE, -1)),
    "missing": lambda case: case.parameters.update(missing="fill"),
    "landmarks": lambda case: case.parameters.update(landmarks=SIZE),
}
pairs = st.lists(st.sampled_from(sorted(OPTIONS)), min_size=2, max_size=2, unique=True)
seeds = st.integers(0, 10**6)


def build(kind, options, seed):
    case = KINDS[kind](rng := np.random.default_rng(seed))
    for option in options:
        OPTIONS[option](case, rng)
    return case


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=10)
@given(pairs, seeds)
def test_the_fitted_rows_are_predicted_as_labelled_also_once_rounded_or_saved(kind, options, seed):
    model = (case := build(kind, options, seed)).fit(seed)
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "model.npz"))
        loaded = subclust.load(Path(folder, "model.npz"))
    # Copies that were named differently cannot be told apart.
    told = np.asarray(case.side.get("known", -1)) >= 0
    for key in case.side.keys() & {"together", "apart"}:
        first, second = model.labels_[case.side[key].T]
        assert np.all((first == second) == (key == "together")) and np.all(first >= 0)
        told = told | np.isin(np.arange(SIZE), case.side[key])
    rows = ~np.broadcast_to(told, SIZE) if kind == "survey" else slice(None)
    for factor in (1.0, 1 + 1e-7):
        assert np.array_equal(case.describe(model, factor)["labels"][rows], model.labels_[rows])
    for key, values in case.describe(model, 1.05).items():
        assert np.allclose(case.describe(loaded, 1.05)[key], values), key
    assert len(model.fitted_rows_) <= case.parameters.get("landmarks", SIZE)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=6)
@given(pairs, seeds)
def test_an_option_that_says_nothing_changes_nothing(kind, options, seed):
    plain, case = build(kind, options, seed).fit(seed), build(kind, options, seed)
    for option in SILENT.keys() - set(options):
        SILENT[option](case)
    model = case.fit(seed)
    assert np.array_equal(model.labels_, plain.labels_)
    assert np.allclose(model.memberships_, plain.memberships_, atol=1e-6)
    assert model.stability_ == pytest.approx(plain.stability_) and model.mixture_ == plain.mixture_


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(pairs, seeds)
def test_a_saved_model_can_be_edited_and_updated(kind, options, seed):
    case = build(kind, options, seed)
    side = {k: v for k, v in case.side.items() if k in ("batches", "positions", "sample_weight")}
    with tempfile.TemporaryDirectory() as folder:
        case.fit(seed).save(path := Path(folder, "model.npz"))
        before = case.describe(model := subclust.load(path))["labels"]
        model.merge(case.X, [0, 2], **side).save(path)
        merged = subclust.load(path)
    assert np.array_equal(merged.labels_, np.array([0, 1, 0, -1])[before])
    assert np.array_equal(case.describe(merged)["labels"], merged.labels_)
    largest = int(np.bincount(merged.labels_ + 1)[1:].argmax())
    parted, others = merged.split(case.X, largest, 2, **side), merged.labels_ == 1 - largest
    assert parted.n_clusters_ == 3 and np.all(parted.labels_[others] == 1 - largest)
    assert np.array_equal(case.describe(parted)["labels"], parted.labels_)
    model.partial_fit(case.X, **side)
    placed = (before >= 0) & (model.labels_ >= 0)
    shared = overlaps(before[placed], model.labels_[placed])
    assert model.n_clusters_ == 3 and shared.trace() == shared[best_matching(shared)].sum()
    # The rows beyond the landmarks are news, from which an update may find better clusters.
    if "landmarks" not in options:
        kept = (before >= 0) & (np.asarray(side.get("sample_weight", 1)) > 0)
        assert np.array_equal(model.labels_[kept], before[kept])


@settings(max_examples=5)
@given(seeds)
def test_screening_and_weighing_that_find_nothing_change_nothing(seed):
    rng = np.random.default_rng(seed)
    samples = 8 * np.eye(3)[TRUTH] + rng.uniform(size=(SIZE, 3))
    plain = subclust.make(n_clusters=3, random_state=seed, weighting="none").fit(samples)
    model = subclust.make(n_clusters=3, random_state=seed, strays="auto").fit(samples)
    assert np.array_equal(model.memberships_, plain.memberships_)


def shifted_integers(seed):
    rng = np.random.default_rng(seed)
    classes, runs = rng.integers(3, size=600), rng.integers(2, size=600)
    return 4 * (classes + runs)[:, None] + rng.integers(2, size=(600, 3)), classes, runs


@pytest.mark.parametrize("seed", range(3))
def test_equal_rows_of_two_batches_are_two_samples(seed):
    samples, classes, runs = shifted_integers(seed)
    model = subclust.make(n_clusters=3, random_state=seed).fit(samples, batches=runs)
    assert adjusted_rand_score(classes, model.labels_) == 1
    # Without the offset of its batch, a row is one of the next class.
    moved = (runs == 1) & (classes < 2)
    expected = [model.labels_[classes == k + 1][0] for k in classes[moved]]
    assert model.predict(samples[moved], batches=0 * runs[moved]).tolist() == expected


def test_a_rounding_error_changes_no_outlier():
    wine = load_wine().data
    model = subclust.make(n_clusters=3, strays=0.1, random_state=0).fit(wine)
    assert np.sum(model.labels_ < 0) == 18
    for rounded in (wine * 1.000001, wine.astype(np.float32)):
        assert np.array_equal(model.predict(rounded), model.labels_)


@pytest.mark.parametrize("seed", range(2))
def test_the_mixture_speaks_with_real_batches(seed):
    samples, truth = sample_union([150] * 4, 30, 4, 0.4, rng := np.random.default_rng(seed))
    runs = rng.integers(3, size=600)
    samples += rng.normal(0, 0.3, (3, 30))[runs]
    model = subclust.make(n_clusters=4, random_state=seed).fit(samples, batches=runs)
    assert model.mixture_["dimensions"] == [4] * 4
    assert adjusted_rand_score(truth, model.labels_) > 0.95
    assert np.mean(model.predict(samples + 1e-3, batches=runs) == model.labels_) > 0.98


def test_a_model_of_one_batch_aligns_a_new_one():
    samples = 8 * np.eye(3)[TRUTH] + np.random.default_rng(0).normal(size=(SIZE, 3))
    model = subclust.make(n_clusters=3, random_state=0).fit(samples, batches=["a"] * SIZE)
    assert np.array_equal(
        model.predict(samples + 30 * np.eye(3)[0], batches=["b"] * SIZE), model.labels_
    )


def test_many_small_batches_keep_to_the_landmarks():
    rng, runs = np.random.default_rng(0), np.arange(3000) // 30
    truth = rng.integers(3, size=3000)
    samples = (
        10 * np.eye(3, 5)[truth] + rng.normal(size=(3000, 5)) + rng.normal(0, 2, (100, 5))[runs]
    )
    model = subclust.make(n_clusters=3, landmarks=100, random_state=0).fit(samples, batches=runs)
    assert len(model.fitted_rows_) == 100
    assert adjusted_rand_score(truth, model.labels_) > 0.95


def test_frames_as_output_leave_the_summary_and_the_report_working(tmp_path):
    wine = load_wine(as_frame=True).data
    model = subclust.make(n_clusters=3, random_state=0).set_output(transform="pandas").fit(wine)
    assert model.transform(wine).index.equals(wine.index)
    assert "proline" in str(model.summary(wine))
    assert "proline" in model.report(wine, tmp_path).read_text("utf-8")


def test_a_pipeline_scores_under_metadata_routing():
    wine, model = load_wine().data, subclust.make(n_clusters=3, random_state=0)
    plain = make_pipeline(StandardScaler(), model).fit(wine).score(wine)
    with sklearn.config_context(enable_metadata_routing=True):
        assert make_pipeline(StandardScaler(), model).fit(wine).score(wine) == plain
    only_one = 1.0 * (model.predict(wine := StandardScaler().fit_transform(wine)) == 0)
    assert model.score(wine, sample_weight=only_one) == pytest.approx(0)

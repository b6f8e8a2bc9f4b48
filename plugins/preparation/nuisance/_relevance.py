"""A weight for each column, from tests that take time linear in the number of columns."""

from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np
from scipy import sparse, stats

from subclust import ColumnWeights, State, View, parameter
from subclust.numerics import Matrix, as_dense, thread_map

from ._modes import parting

_MOST_SAMPLES = 1000
_FEWEST_SAMPLES = 40
# With more columns than this, half as many samples are drawn, and only signed values are tested.
_NARROW = 2000
# The floors of a building differ only in height, but need all three coordinates.
_SCAN = 3
# The chance that any of the columns passes a test wrongly.
_LEVEL = 0.01
# Of many columns, each is tested against this many.
_ANCHORS = 150
_BLOCK = 2048
# In standard deviations.
_CLIP = 4.0
_POWER_STEPS = 8


@attrs.frozen(eq=False, slots=False)
class _Scaled:
    """Columns of variance at most 1 and their `means`, which sparse ones still hold."""

    values: Matrix
    means: np.ndarray

    @classmethod
    def of(cls, samples: Matrix) -> "_Scaled":
        if sparse.issparse(samples):
            values = sparse.csc_array(samples / abs(samples).max())
            variances = np.maximum((values**2).mean(axis=0) - values.mean(axis=0) ** 2, 1e-300)
            deviations = np.repeat(np.sqrt(variances), np.diff(values.indptr))
            values.data = np.clip(values.data / deviations, -_CLIP, _CLIP)
            return cls(values.astype(np.float32), values.mean(axis=0).astype(np.float32))
        ranges = np.ptp(samples, axis=0)
        values = ((samples - samples[0]) / np.where(ranges > 0, ranges, 1)).astype(np.float32)
        values = _standardised(_standardised(values).clip(-_CLIP, _CLIP))
        return cls(values, np.zeros(values.shape[1], np.float32))

    def __getitem__(self, columns: np.ndarray | slice) -> "_Scaled":
        return _Scaled(self.values[:, columns], self.means[columns])

    @cached_property
    def variances(self) -> np.ndarray:
        return np.ravel((self.values**2).mean(axis=0)) - self.means**2

    def centred(self) -> np.ndarray:
        return as_dense(self.values) - self.means


def _standardised(values: np.ndarray) -> np.ndarray:
    values -= values.mean(axis=0)
    values /= np.sqrt(np.einsum("ij,ij->j", values, values) / len(values)) + 1e-12
    return values


def _dependences(columns: _Scaled) -> np.ndarray:
    """Mark in a row for each column the others with which it correlates beyond chance.

    Of many columns, only the likeliest are those others.
    """
    n_samples, width = columns.values.shape
    chosen = np.arange(width)
    if width > 2 * _ANCHORS:
        chosen = np.argsort(-_shared(columns))[:_ANCHORS]
    anchors = columns[chosen].centred()
    squares = anchors**2
    bound = stats.t.isf(_LEVEL / width**2, n_samples - 2)

    def significant(first: int) -> np.ndarray:
        block = columns[first : first + _BLOCK]
        products = block.values.T @ anchors
        means = block.means[:, None]
        # Each sum is judged by its own terms too, so that one shared outlier proves nothing.
        spreads = (block.values**2).T @ squares
        if means.any():
            spreads += means**2 * squares.sum(axis=0) - 2 * means * (block.values.T @ squares)
        least = block.variances[:, None] * squares.sum(axis=0)
        variances = np.maximum(spreads, least) - products**2 / n_samples + 1e-6
        is_other = np.arange(first, first + len(products))[:, None] != chosen
        return is_other & (products**2 > bound**2 * variances)

    return np.concatenate(thread_map(significant, range(0, width, _BLOCK)))


def _idle_levels(samples: Matrix, dependences: np.ndarray) -> np.ndarray:
    """Mark the levels of each category that depends on no other column, beside some that do.

    Such a category would cut every cluster into one clean part for each of its levels.
    """
    width = samples.shape[1]
    if sparse.issparse(samples) or width > 2 * _ANCHORS:
        return np.zeros(width, bool)
    peaks = samples.max(axis=0)
    is_flag = (peaks > 0) & np.all((samples == 0) | (samples == peaks), axis=0)
    # A category is a run of flags of which no sample has two.
    owners = np.arange(width)
    for j in np.flatnonzero(is_flag[1:] & is_flag[:-1]) + 1:
        if not samples[samples[:, j] > 0, owners[j - 1] : j].any():
            owners[j] = owners[j - 1]
    is_level = np.bincount(owners)[owners] > 2
    is_dependent = np.any(dependences & (owners[:, None] != owners), axis=1)
    is_idle = is_level & ~np.isin(owners, owners[is_dependent])
    return is_idle & is_dependent[~is_flag].any()


def _shared(columns: _Scaled) -> np.ndarray:
    """Each column's sum of squared correlations with all, through the samples' Gram matrix."""
    values = columns.values
    gram = as_dense(values @ values.T)
    for _ in range(2):
        np.fill_diagonal(gram, 0)
        gram -= gram.mean(axis=0)
        gram -= gram.mean(axis=1, keepdims=True)

    def sums(first: int) -> np.ndarray:
        block = values[:, first : first + _BLOCK].T
        return np.ravel((block * (block @ gram)).sum(axis=1))

    totals = np.concatenate(thread_map(sums, range(0, values.shape[1], _BLOCK)))
    return totals / (columns.variances + 1e-6)


def _excess_structure(columns: _Scaled, rng: np.random.Generator) -> float:
    """The ratio of the columns' structure to that left when each is shuffled by itself.

    A few large groups raise the largest singular value, and many small ones the samples' cosines
    with their nearest.
    """
    values = columns.values
    if isinstance(values, np.ndarray):
        shuffled = rng.permuted(values, axis=0)
    else:
        n_samples, width = values.shape
        shifts = np.repeat(rng.integers(n_samples, size=width), np.diff(values.indptr))
        rows = (rng.permutation(n_samples)[values.indices] + shifts) % n_samples
        shuffled = sparse.csc_array((values.data, rows, values.indptr), values.shape)
    start = rng.normal(size=(values.shape[1], 8)).astype(np.float32)

    def largest(matrix: Matrix) -> float:
        right = start
        for _ in range(_POWER_STEPS):
            left = np.linalg.qr(matrix @ right - columns.means @ right)[0]
            right = matrix.T @ left - np.outer(columns.means, left.sum(axis=0))
        return float(np.linalg.norm(right, 2))

    def closeness(matrix: Matrix) -> float:
        gram = as_dense(matrix @ matrix.T)
        lengths = np.sqrt(gram.diagonal()) + 1e-12
        np.fill_diagonal(gram, 0)
        return float(np.mean(np.abs(gram / lengths).max(axis=1) / lengths))

    own, chance = thread_map(lambda m: np.array([largest(m), closeness(m)]), (values, shuffled))
    return float(np.max(own / np.where(chance > 0, chance, 1)))


def _explained(columns: _Scaled, memberships: np.ndarray) -> np.ndarray:
    """The share of each column's variance that lies between the clusters."""
    span = np.linalg.qr(memberships - memberships.mean(axis=0))[0][:, :-1]
    between = np.sum((columns.values.T @ span) ** 2, axis=1) / len(span)
    return between / np.maximum(columns.variances, 1e-12)


@attrs.frozen
class Relevance(View):
    """Column weights that drop irrelevant features, learned without labels.

    A column gets the weight 0 if it depends on no other, sets no group of samples apart, and does
    not separate the clusters. The others keep the weight 1, except for one that only the clusters
    speak for: it gets the root of its share of variance between them, over that of a typical kept
    column. With fewer than 40 samples or 4 columns, all are kept. `weighting=relevance` selects it.

    Parameters
    ----------
    idle : float, default=0.5
        Unless at least this share of the columns is irrelevant, all are kept: a few do no harm. The
        levels of an irrelevant category do, and are always dropped.
    structure : float, default=1.15
        All are also kept if those columns together have this many times the structure of chance, as
        when each holds a little of the grouping.
    """

    name: ClassVar[str] = "relevance"
    words: ClassVar[str] = "the columns that say something"
    takes_sparse: ClassVar[bool] = True

    idle: float = parameter(0.5, at_least=0, at_most=1)
    structure: float = parameter(1.15, at_least=1)

    def learn(self, state: State) -> ColumnWeights:
        n_samples, width = state.samples.shape
        n_drawn = _MOST_SAMPLES if width <= _NARROW else _MOST_SAMPLES // 2
        rows = np.sort(state.rng.permutation(n_samples)[:n_drawn])
        if n_samples < _FEWEST_SAMPLES or width <= _SCAN:
            return ColumnWeights(np.ones(width))
        samples = state.samples[rows]
        columns = _Scaled.of(samples)
        if isinstance(state.transform, ColumnWeights) and state.memberships is not None:
            return _readmitted(state.transform.weights, columns, state.memberships[rows])
        varies = columns.variances > 1e-9
        dependences = _dependences(columns)
        kept = np.asarray(dependences.any(axis=1))
        is_sparse = sparse.issparse(samples)

        def is_worth_it() -> bool:
            return bool(np.sum(varies & ~kept) >= max(2, self.idle * varies.sum()))

        def is_noise() -> bool:
            rest = samples[:, np.flatnonzero(~kept)]
            forms = [rest]
            if not is_sparse:  # gross errors hide a structure that the ranks still show
                forms.append(stats.rankdata(rest, axis=0))
            return all(_excess_structure(_Scaled.of(f), state.rng) < self.structure for f in forms)

        if is_worth_it() and not is_sparse and width <= _NARROW:
            # The columns of subspaces or rings may go together in size, though not in sign.
            kept |= _dependences(_Scaled.of(np.abs(columns.values))).any(axis=1)
        usual = ~_idle_levels(samples, dependences)
        # Texts leave here, before each of their many columns is sorted.
        if not is_worth_it() or (is_sparse and not is_noise()):
            return ColumnWeights(usual.astype(float))
        # In all samples, since a draw would miss a rare group.
        kept[parting(state.samples, np.flatnonzero(~kept), is_alone=not kept.any())] = True
        if kept.any() and is_worth_it() and (is_sparse or is_noise()):
            return ColumnWeights((kept & usual).astype(float))
        return ColumnWeights(usual.astype(float))


def _readmitted(weights: np.ndarray, columns: _Scaled, memberships: np.ndarray) -> ColumnWeights:
    """The weights, with one above 0 for each dropped column that separates the clusters."""
    n_samples, n_clusters = memberships.shape
    if n_clusters == 1:
        return ColumnWeights(weights)
    shares = _explained(columns, memberships)
    is_telling = n_samples * shares > stats.chi2.isf(_LEVEL / len(weights), n_clusters - 1)
    earned = np.sqrt(np.minimum(shares / (np.median(shares[weights == 1]) + 1e-12), 1))
    return ColumnWeights(np.where((weights == 0) & is_telling, earned, weights))

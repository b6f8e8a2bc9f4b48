"""Spectral clustering that survives disconnected graphs and a failing eigensolver."""

import warnings
import weakref
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import ArpackError, eigsh, lobpcg

from ._kmeans import best_kmeans
from ._linalg import unit_rows

_DENSE_LIMIT = 250
_STRAY_SIZE = 12
_LARGE_GRAPH = 1000
_MAX_LOCAL_VECTORS = 64
_spectra: dict[tuple[int, int, float], tuple[np.ndarray, np.ndarray]] = {}


def graph_spectrum(affinity: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The least eigenvalues of the normalised Laplacian, ascending, and their eigenvectors.

    Each connected component is solved alone, because Lanczos iterations miss repeated
    eigenvalues. Among equals, larger components come first. Isolated samples, and components of
    a few samples in a large graph, come last, so that they do not use up a cluster. From 1,000
    samples up, such groups are also passed over when a few weak links attach them.

    Parameters
    ----------
    affinity : array or sparse array of shape (n_samples, n_samples)
    count : int

    Returns
    -------
    values : array of shape (count,)
    vectors : array of shape (n_samples, count)
    """
    if not sparse.issparse(affinity):
        return _spectrum(affinity, count)
    # Spectral labels and the eigengap criterion ask for the same spectrum: most of their cost.
    key = (id(affinity), count, float(affinity.sum()))
    if key not in _spectra:
        _spectra[key] = _spectrum(sparse.csr_array(affinity), count)
        weakref.finalize(affinity, _spectra.pop, key, None)
    values, vectors = _spectra[key]
    return values.copy(), vectors.copy()


def _spectrum(affinity: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    n_samples = affinity.shape[0]
    degrees = np.asarray(affinity.sum(axis=1)).ravel()
    scale = 1 / np.sqrt(np.where(degrees > 0, degrees, 1))
    if sparse.issparse(affinity):
        normalised = affinity.astype(np.float64)
        normalised.data *= np.repeat(scale, np.diff(affinity.indptr)) * scale[affinity.indices]
    else:
        normalised = scale[:, None] * affinity * scale
    n_parts, part_of = csgraph.connected_components(normalised > 0, directed=False)
    sizes = np.bincount(part_of)
    stray = max(1, min(_STRAY_SIZE, n_samples // (10 * count)))
    per_part = max(1, count - int(np.count_nonzero(sizes > stray)) + 1)
    found = []
    for part in np.argsort(-sizes, kind="stable")[:count]:
        rows = np.flatnonzero(part_of == part)
        if len(rows) <= stray:
            found.append((2.0, rows, np.full(len(rows), len(rows) ** -0.5)))
            continue
        block = normalised if n_parts == 1 else normalised[rows][:, rows]
        values, vectors = _spread_eigenpairs(block, min(per_part, len(rows)), stray)
        values[-1] = 1
        found += [
            (max(0.0, 1 - value), rows, v) for value, v in zip(values, vectors.T, strict=True)
        ]
    found = sorted(found, key=lambda pair: pair[0])[:count]
    embedding = np.zeros((n_samples, len(found)))
    for column, (_, rows, vector) in enumerate(found):
        embedding[rows, column] = vector
    return np.array([pair[0] for pair in found]), embedding


def _spread_eigenpairs(matrix: Any, count: int, stray: int) -> tuple[np.ndarray, np.ndarray]:
    """The top eigenpairs, without those that `stray` or fewer samples carry."""
    values, vectors = top = _top_eigenpairs(matrix, count)
    if matrix.shape[0] < _LARGE_GRAPH:
        return top
    while True:
        spread = 1 / np.sum(vectors**4, axis=0) > stray
        spread[-1] = True
        if spread.sum() >= count:
            return values[spread][-count:], vectors[:, spread][:, -count:]
        extra = 2 * (len(spread) - int(spread.sum()))
        if extra > 2 * _MAX_LOCAL_VECTORS or count + extra > matrix.shape[0]:
            return top
        values, vectors = _top_eigenpairs(matrix, count + extra)


def _top_eigenpairs(matrix: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    size = matrix.shape[0]
    if size <= max(_DENSE_LIMIT, 6 * count):
        dense = matrix.toarray() if sparse.issparse(matrix) else matrix
        values, vectors = linalg.eigh(dense, subset_by_index=(size - count, size - 1))
        if len(values) < count:  # LAPACK's subset driver can lose tightly clustered eigenvalues
            values, vectors = np.linalg.eigh(dense)
        return values[-count:], vectors[:, -count:]
    guess = np.random.default_rng(0).normal(size=(size, count))
    try:
        width = min(size - 1, 2 * count + 25)
        values, vectors = eigsh(
            matrix, count, which="LA", v0=guess[:, 0], ncv=width, tol=1e-7, maxiter=150
        )
    except ArpackError:
        # LOBPCG returns its best estimate, and nearly equal eigenvalues need no separating.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values, vectors = lobpcg(matrix, guess, tol=1e-6, maxiter=500)
    order = np.argsort(values)
    return values[order], vectors[:, order]


def spectral_labels(
    affinity: Any, n_clusters: int, rng: np.random.Generator, restarts: int = 10
) -> np.ndarray:
    """k-means on the unit-length rows of the graph's first eigenvectors."""
    # One vector more than is needed steadies the last, and is what an eigengap asks for next.
    vectors = graph_spectrum(affinity, n_clusters + 1)[1][:, :n_clusters]
    return kmeans_labels(unit_rows(vectors), n_clusters, rng, restarts)


def kmeans_labels(
    points: np.ndarray, n_clusters: int, rng: np.random.Generator, restarts: int = 10
) -> np.ndarray:
    """k-means labels that use every cluster, also where points coincide."""
    points = np.array(points, dtype=np.float64, order="C")
    trials = 2 + int(np.log(n_clusters))
    labels, distances = best_kmeans(points, rng.random((restarts, n_clusters, trials)))
    return fill_empty_clusters(labels, np.repeat(distances[:, None], n_clusters, axis=1))


def fill_empty_clusters(labels: np.ndarray, preference: np.ndarray) -> np.ndarray:
    """Give each unused cluster k the sample with the highest `preference[:, k]` that is spare."""
    labels, n_clusters = labels.copy(), preference.shape[1]
    for empty in np.flatnonzero(np.bincount(labels, minlength=n_clusters) == 0):
        spare = np.flatnonzero(np.bincount(labels)[labels] > 1)
        labels[spare[preference[spare, empty].argmax()]] = empty
    return labels


def unit_mean_degree(affinity: Any) -> Any:
    """The graph scaled so that its mean degree is 1."""
    return affinity * (affinity.shape[0] / (affinity.sum() or 1))


def cut_share(affinity: Any, memberships: np.ndarray) -> float:
    """The share of a cluster's link weight that leaves it, averaged over the hard clusters."""
    members = np.eye(memberships.shape[1])[memberships.argmax(axis=1)]
    links = members.T @ (affinity @ members)
    totals = links.sum(axis=1)
    return float(np.mean((totals - np.diag(links)) / np.where(totals > 0, totals, 1)))

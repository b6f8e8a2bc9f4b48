"""k-means, with all restarts in the same matrix products.

A fit runs it dozens of times on a few hundred points, from several threads. scikit-learn's spends
most of that time in Python, and changes the process's thread limits.
"""

import numpy as np
from scipy import sparse

_MAX_STEPS = 100
_BATCH_ENTRIES = 2**22
_SMALL_PRODUCT = 1000
# A run ends when no more than this share of the points still moves.
_SETTLED = 0.001


def kmeans_labels(
    points: np.ndarray, n_clusters: int, rng: np.random.Generator, restarts: int = 10
) -> np.ndarray:
    """k-means labels that use every cluster, also where points coincide."""
    points = np.asarray(points, dtype=np.float64)
    points = points - points.mean(axis=0)
    draws = rng.random((restarts, n_clusters, 2 + int(np.log(n_clusters))))
    batch = max(1, _BATCH_ENTRIES // (len(points) * n_clusters))
    runs = [
        lloyd(points, _seeds(points, draws[first : first + batch]))
        for first in range(0, restarts, batch)
    ]
    return min(runs, key=lambda run: run[1])[0]


def _seeds(points: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Greedy k-means++: each centre is the best of a few points drawn by squared distance."""
    runs, squares = np.arange(len(draws)), np.einsum("ij,ij->i", points, points)
    nearest = np.ones((len(draws), len(points)))
    chosen: list[np.ndarray] = []
    for uniform in draws.transpose(1, 0, 2):
        totals = np.cumsum(nearest, axis=1)
        picks = np.sum(totals[:, None, :-1] < (uniform * totals[:, -1:])[..., None], axis=2)
        picks = picks if chosen else picks[:, :1]
        products = (points[picks.ravel()] @ points.T).reshape(*picks.shape, -1)
        distances = np.maximum(squares[picks][..., None] + squares - 2 * products, 0)
        if chosen:
            distances = np.minimum(distances, nearest[:, None])
        best = distances.sum(axis=2).argmin(axis=1)
        nearest = distances[runs, best]
        chosen.append(picks[runs, best])
    return points[np.transpose(chosen)]


def lloyd(points: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, float]:
    """The labels and the inertia of the best run, one from each (n_clusters, width) of centres."""
    n_points, (n_runs, n_clusters, width) = len(points), centres.shape
    centres, active = centres.copy(), np.arange(n_runs)
    labels = np.full((n_points, n_runs), -1)
    for _ in range(_MAX_STEPS):
        flat = centres[active].reshape(-1, width)
        costs = points @ flat.T
        costs -= np.einsum("ij,ij->i", flat, flat) / 2
        found = costs.reshape(n_points, len(active), n_clusters).argmax(axis=2)
        moved = np.count_nonzero(found != labels[:, active], axis=0) > _SETTLED * n_points
        labels[:, active] = found
        if not moved.any():
            break
        cells = found + n_clusters * np.arange(len(active))
        if n_clusters * width < _SMALL_PRODUCT:
            costs[:] = 0
            np.put_along_axis(costs, cells, 1, axis=1)
            members = costs.T
        else:
            starts = len(active) * np.arange(n_points + 1)
            members = sparse.csc_array((np.ones(cells.size), cells.ravel(), starts), costs.T.shape)
        sizes = np.bincount(cells.ravel(), minlength=len(flat))[:, None]
        flat = np.where(sizes > 0, members @ points / np.maximum(sizes, 1), flat)
        centres[active] = flat.reshape(-1, n_clusters, width)
        active = active[moved]
    distances = [np.sum((points - centres[r, labels[:, r]]) ** 2, axis=1) for r in range(n_runs)]
    best = int(np.sum(distances, axis=1).argmin())
    preference = np.broadcast_to(distances[best][:, None], (n_points, n_clusters))
    return fill_empty_clusters(labels[:, best], preference), float(distances[best].sum())


def fill_empty_clusters(labels: np.ndarray, preference: np.ndarray) -> np.ndarray:
    """Give each unused cluster k the sample with the highest `preference[:, k]` that is spare."""
    labels, n_clusters = labels.copy(), preference.shape[1]
    for empty in np.flatnonzero(np.bincount(labels, minlength=n_clusters) == 0):
        spare = np.flatnonzero(np.bincount(labels)[labels] > 1)
        labels[spare[preference[spare, empty].argmax()]] = empty
    return labels

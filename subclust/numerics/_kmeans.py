"""k-means for spectral embeddings.

A fit runs it dozens of times on a few hundred points, from several threads. scikit-learn's spends
most of that time in Python and changes the process's thread limits; this one is compiled whole.
"""

import numpy as np

from ._compile import kernel

_MAX_STEPS = 100


@kernel
def _distance(points: np.ndarray, i: int, centres: np.ndarray, k: int) -> float:
    total = 0.0
    for j in range(points.shape[1]):
        total += (points[i, j] - centres[k, j]) ** 2
    return total


@kernel
def _seed(points: np.ndarray, draws: np.ndarray, centres: np.ndarray, nearest: np.ndarray) -> None:
    """Greedy k-means++: each centre is the best of a few points drawn by squared distance."""
    n_points, total = len(points), float(len(points))
    for i in range(n_points):
        nearest[i] = 1.0
    for k in range(len(centres)):
        best, least = 0, np.inf
        for draw in draws[k]:
            pick, remaining = 0, draw * total - nearest[0]
            while remaining > 0 and pick < n_points - 1:
                pick += 1
                remaining -= nearest[pick]
            cost = 0.0
            for i in range(n_points):
                cost += min(nearest[i] if k else 0.0, _distance(points, i, points, pick))
            if cost < least:
                best, least = pick, cost
        total = 0.0
        for i in range(n_points):
            nearest[i] = min(nearest[i] if k else np.inf, _distance(points, i, points, best))
            total += nearest[i]
        for j in range(points.shape[1]):
            centres[k, j] = points[best, j]


@kernel
def lloyd(
    points: np.ndarray,
    draws: np.ndarray,
    centres: np.ndarray,
    labels: np.ndarray,
    distances: np.ndarray,
) -> None:
    """One run from the uniform `draws`, into `centres`, `labels` and squared `distances`."""
    _seed(points, draws, centres, distances)
    for _ in range(_MAX_STEPS):
        moved = False
        for i in range(len(points)):
            best, least = 0, np.inf
            for k in range(len(centres)):
                distance = _distance(points, i, centres, k)
                if distance < least:
                    best, least = k, distance
            moved |= labels[i] != best
            labels[i], distances[i] = best, least
        if not moved:
            return
        for k in range(len(centres)):
            size = 0
            for i in range(len(points)):
                if labels[i] == k:
                    size += 1
                    for j in range(points.shape[1]):
                        centres[k, j] += (points[i, j] - centres[k, j]) / size


def best_kmeans(points: np.ndarray, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels and squared distances of the best run, one run for each `draws[r]`."""
    centres = np.empty((draws.shape[1], points.shape[1]))
    labels = np.full((len(draws), len(points)), -1)
    distances = np.empty(labels.shape)
    for run in range(len(draws)):
        lloyd(points, draws[run], centres, labels[run], distances[run])
    best = distances.sum(axis=1).argmin()
    return labels[best], distances[best]

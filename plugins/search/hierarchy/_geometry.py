"""Where the samples lie, and which of them are neighbours."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from subclust.numerics import nearest_rows, row_blocks, sketch_directions, thread_map

from .._graphs import as_links, ordered_neighbors
from ._linkage import subtrees

NEIGHBORS = 10
_MOST_DIRECTIONS = 200
_TINY = 1e-9
# Even in the smallest group, this many neighbours are its own.
_WITHIN_SMALLEST = 3


@attrs.frozen(eq=False, slots=False)
class Geometry:
    """Centred `points` of mean square length 1, their `nearest` others in order, and a `graph`.

    `squares` are the squared distances from those others.
    """

    points: np.ndarray
    nearest: np.ndarray
    squares: np.ndarray
    graph: sparse.csr_array

    @classmethod
    def of(cls, features: np.ndarray, graph: Any) -> "Geometry":
        points = features / (np.abs(features).max() or 1)
        points = points - points.mean(axis=0)
        if points.shape[1] > _MOST_DIRECTIONS:
            points = points @ sketch_directions(points, _MOST_DIRECTIONS).T
        points = np.ascontiguousarray(points / (np.sqrt(points.var(axis=0).sum()) or 1), np.float32)
        nearest, distances = ordered_neighbors(points, min(NEIGHBORS, len(points) - 1))
        if graph is None or not sparse.issparse(graph):
            graph = (links := as_links(nearest)) + links.T
        return cls(points, nearest, distances**2 + _TINY, sparse.csr_array(graph))

    @cached_property
    def subtrees(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return subtrees(self.points, self.nearest)

    @property
    def dimension(self) -> float:
        """The intrinsic one, from how the neighbours' distances grow (Levina and Bickel)."""
        squares = self.squares[:, :_WITHIN_SMALLEST]
        growth = np.log(squares[:, -1:] / squares).sum(axis=1) / max(1, squares.shape[1] - 1)
        return 2 / float(growth[squares[:, 0] > 2 * _TINY].sum() / len(growth) + _TINY)

    def spreads(self, labels: np.ndarray) -> np.ndarray:
        """The mean squared distance between two members of each cluster."""
        sizes, sums = np.bincount(labels), indicators(labels).T @ self.points
        squares = np.bincount(labels, np.einsum("ij,ij->i", self.points, self.points))
        return 2 * np.maximum(squares / sizes - np.sum((sums / sizes[:, None]) ** 2, axis=1), 0)

    def spread(self, labels: np.ndarray) -> float:
        """That of the typical sample's cluster: the scale against which a gap is wide."""
        return float(np.median(self.spreads(labels)[labels])) + _TINY

    def squared_distances(self, rows: np.ndarray, among: np.ndarray, work: Any) -> np.ndarray:
        """What `work(places, distances)` makes of each block of those from `rows`, joined."""
        others = self.points[among]
        lengths = np.einsum("ij,ij->i", others, others)

        def block(places: slice) -> np.ndarray:
            own = self.points[rows[places]]
            distances = (-2 * own) @ others.T
            distances += lengths
            found = work(places, distances)
            return np.maximum(found + np.einsum("ij,ij->i", own, own)[:, None], 0)

        return np.vstack(thread_map(block, row_blocks(len(rows), 2**21 // len(among) + 1)))

    def kept(self, labels: np.ndarray) -> np.ndarray:
        """Which of its nearest count for each sample: no more than its cluster has others."""
        return np.arange(self.nearest.shape[1]) < np.bincount(labels)[labels, None] - 1

    def staying(self, labels: np.ndarray) -> np.ndarray:
        """For each sample, the share of those that are in its cluster."""
        kept = self.kept(labels)
        inside = np.sum((labels[self.nearest] == labels[:, None]) & kept, axis=1)
        return inside / np.maximum(kept.sum(axis=1), 1)

    def closures(self, labels: np.ndarray) -> np.ndarray:
        """Its mean in each cluster."""
        return np.bincount(labels, self.staying(labels)) / np.bincount(labels).clip(1)

    def walked(self, labels: np.ndarray) -> np.ndarray:
        """How likely a short walk among those neighbours is to end in each cluster."""
        steps, kept = as_links(self.nearest), self.kept(labels)
        kept[:, 0] = True
        steps.data = (kept / kept.sum(axis=1, keepdims=True)).ravel()
        return (steps @ (steps @ indicators(labels))).toarray()

    def rehomed(self, labels: np.ndarray) -> np.ndarray:
        """With each −1 in the cluster of its neighbours, and the clusters numbered without gaps."""
        labels = labels.copy()
        while len(lost := np.flatnonzero(labels < 0)):
            votes = np.zeros((len(lost), labels.max() + 2))
            places = np.arange(len(lost))[:, None], labels[self.nearest[lost]]
            np.add.at(votes, places, 1 / np.arange(1, self.nearest.shape[1] + 1))
            if (has_votes := votes[:, :-1].any(axis=1)).any():
                labels[lost[has_votes]] = votes[has_votes, :-1].argmax(axis=1)
            else:
                placed = labels >= 0
                labels[lost] = labels[placed][nearest_rows(self.points[lost], self.points[placed])]
        return np.unique(labels, return_inverse=True)[1]


def indicators(labels: np.ndarray) -> sparse.csr_array:
    """A column for each cluster. A sample with −1 is in none."""
    rows = np.flatnonzero(labels >= 0)
    entries = np.ones(len(rows), np.float32), (rows, labels[rows])
    return sparse.csr_array(entries, (len(labels), labels.max() + 1))

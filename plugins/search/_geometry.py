"""Where the samples lie in one metric, and which of them are neighbours."""

from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from subclust.numerics import (
    map_rows,
    nearest_rows,
    ordered_neighbors,
    row_blocks,
    sketch_directions,
    thin_svd,
    thread_map,
    unit_rows,
)

if TYPE_CHECKING:
    from ._islands import Island

# A sample is linked to this many nearest others.
NEIGHBORS = 10
# More are sought, since the same search serves the islands' gaps and the outlier scores.
_SOUGHT = 24
_MOST_DIRECTIONS = 200
_WHITENED_RANK = 30
# A part's gaps are measured from about this many of its members.
_PROBED_MEMBERS = 30
# Closed clusters hold this share of their members' links.
_CLOSED = 0.99
_TINY = 1e-9


def as_links(nearest: np.ndarray) -> sparse.csr_array:
    """Return the directed graph with a 1 from each sample to those in its row of `nearest`."""
    size, count = nearest.shape
    rows = np.ones(nearest.size), nearest.ravel(), count * np.arange(size + 1)
    return sparse.csr_array(rows, (size, size), copy=True)


def mutual_components(nearest: np.ndarray) -> np.ndarray:
    """Return each sample's component in the graph of those that are among each other's nearest."""
    links = as_links(nearest)
    return connected_components(links.multiply(links.T), directed=False)[1]


def indicators(labels: np.ndarray) -> sparse.csr_array:
    """Return the one-hot rows of the labels."""
    entries = np.ones(len(labels), np.float32), labels, np.arange(len(labels) + 1)
    return sparse.csr_array(entries, (len(labels), labels.max() + 1))


def renumbered(labels: np.ndarray) -> np.ndarray:
    """Return the same clusters in the same order, numbered from 0 without gaps."""
    return np.unique(labels, return_inverse=True)[1]


def by_size(labels: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
    """Return the same clusters, numbered from the largest down. A sample counts as its `sizes`."""
    return np.argsort(np.argsort(-np.bincount(labels, sizes), kind="stable"))[labels]


def counted_links(labels: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """Return a mask of the `nearest` that count: no more than the sample's cluster has others."""
    return np.arange(nearest.shape[1]) < np.bincount(labels)[labels, None] - 1


def intrinsic_dimension(distances: np.ndarray) -> float:
    """Estimate it from the ordered distances to each sample's nearest (Levina and Bickel)."""
    logs = np.log(distances**2 + _TINY) / 2
    growth = np.sum(logs[:, -1:] - logs, axis=1) / max(1, logs.shape[1] - 1)
    has_no_copy = distances[:, 0] ** 2 > _TINY
    return 1 / float(growth[has_no_copy].sum() / len(growth) + _TINY)


@attrs.frozen(eq=False, slots=False)
class Geometry:
    """The distances among some `features`. Their neighbours may be `known` from a start's graph."""

    features: np.ndarray
    known: np.ndarray | None = None
    # Those that have been found here, by their least size.
    islands: dict[int, list["Island"]] = attrs.field(init=False, factory=dict)
    _gaps: dict[bytes, np.ndarray] = attrs.field(init=False, factory=dict)

    @cached_property
    def points(self) -> np.ndarray:
        """The features in single precision: centred, and of mean square length 1."""
        features = self.features
        mean = features.mean(axis=0)
        peak = np.maximum(features.max(axis=0) - mean, mean - features.min(axis=0)).max() or 1
        points = map_rows(lambda rows: ((rows - mean) / peak).astype(np.float32), features)
        if points.shape[1] > 1.5 * _MOST_DIRECTIONS:
            points = points @ sketch_directions(points, _MOST_DIRECTIONS).T.astype(np.float32)
        points /= np.sqrt(np.einsum("ij,ij->i", points, points).mean()) or 1
        return points

    @cached_property
    def whitened(self) -> "Geometry":
        """The geometry of the half whitened main directions: a small group is a weak direction."""
        left, values, _ = thin_svd(self.points.astype(float), _WHITENED_RANK)
        return Geometry(unit_rows(left * np.sqrt(values)))

    @cached_property
    def sought(self) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's nearest others, in order, and its distances from them."""
        return ordered_neighbors(self.points, _SOUGHT, self.known)

    @cached_property
    def nearest(self) -> np.ndarray:
        """The first few of those, to which the sample is linked."""
        return np.ascontiguousarray(self.sought[0][:, :NEIGHBORS])

    @cached_property
    def _lengths(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self.points, self.points)

    def squared_distances(self, rows: np.ndarray) -> np.ndarray:
        """Return those from these samples to all."""
        squares = (-2 * self.points[rows]) @ self.points.T
        squares += self._lengths
        squares += self._lengths[rows, None]
        return np.maximum(squares, 0, out=squares)

    def spread(self, labels: np.ndarray) -> float:
        """Return the mean squared distance between two members of the median sample's cluster."""
        sizes = np.bincount(labels)
        means = indicators(labels).T @ self.points / sizes[:, None]
        variances = np.bincount(labels, self._lengths) / sizes - np.sum(means**2, axis=1)
        return 2 * float(np.median(np.maximum(variances, 0)[labels])) + _TINY

    def gaps(self, parts: np.ndarray) -> np.ndarray:
        """Return the mean squared distance from a member of part i to its nearest in part j."""
        key = parts.tobytes()
        if key not in self._gaps:
            self._gaps[key] = self._measured_gaps(parts)
        return self._gaps[key]

    def _measured_gaps(self, parts: np.ndarray) -> np.ndarray:
        order = np.argsort(parts, kind="stable")
        sizes = np.bincount(parts)
        firsts = np.cumsum(sizes) - sizes
        groups = np.split(order, firsts[1:])
        probed = np.concatenate(
            [each[:: len(each) // (_PROBED_MEMBERS + 1) + 1] for each in groups]
        )

        def to_each_part(block: slice) -> np.ndarray:
            rows = probed[block]
            squares = self.squared_distances(rows)
            squares[np.arange(len(rows)), rows] = np.where(sizes[parts[rows]] > 1, np.inf, 0)
            return np.minimum.reduceat(squares.take(order, axis=1), firsts, axis=1)

        blocks = row_blocks(len(probed), 2**19 // len(parts) + 1)
        members = indicators(parts[probed])
        return members.T @ np.vstack(thread_map(to_each_part, blocks)) / members.sum(0)[:, None]

    def staying(self, labels: np.ndarray) -> np.ndarray:
        """Return the share of each sample's links that stay in its cluster."""
        counted = counted_links(labels, self.nearest)
        inside = np.sum((labels[self.nearest] == labels[:, None]) & counted, axis=1)
        return inside / np.maximum(counted.sum(axis=1), 1)

    def is_closed(self, labels: np.ndarray) -> bool:
        """Return whether nearly all links stay in their clusters."""
        return bool(self.staying(labels).mean() >= _CLOSED)

    def closures(self, labels: np.ndarray) -> np.ndarray:
        """Return the share of each cluster's links that stay in it."""
        return np.bincount(labels, self.staying(labels)) / np.bincount(labels).clip(1)

    def walked(self, labels: np.ndarray) -> np.ndarray:
        """Return how likely two steps along the links are to take each sample to each cluster."""
        steps = as_links(self.nearest)
        counted = counted_links(labels, self.nearest)
        counted[:, 0] = True
        steps.data = (counted / counted.sum(axis=1, keepdims=True)).ravel()
        return (steps @ (steps @ indicators(labels))).toarray()

    def rehomed(self, labels: np.ndarray) -> np.ndarray:
        """Return the labels, renumbered, with each −1 in the cluster of its neighbours."""
        labels = labels.copy()
        while labels.min() < 0:
            lost = np.flatnonzero(labels < 0)
            votes = np.zeros((len(lost), labels.max() + 2))  # the last column takes the −1s
            places = np.arange(len(lost))[:, None], labels[self.nearest[lost]]
            np.add.at(votes, places, 1 / np.arange(1, self.nearest.shape[1] + 1))
            has_votes = votes[:, :-1].any(axis=1)
            if not has_votes.any():
                return renumbered(self.extended(labels))
            labels[lost[has_votes]] = votes[has_votes, :-1].argmax(axis=1)
        return renumbered(labels)

    def extended(self, labels: np.ndarray) -> np.ndarray:
        """Return the labels with each −1 replaced by that of the nearest sample that has one."""
        placed = labels >= 0
        found = labels.copy()
        found[~placed] = labels[placed][nearest_rows(self.points[~placed], self.points[placed])]
        return found

"""How often each distinct sample is fitted, by its weight."""

from typing import Any

import numpy as np
from scipy import sparse, stats
from scipy.sparse import csgraph, linalg
from sklearn.metrics import euclidean_distances

from subclust.numerics import dense_copy, ordered_neighbors, reciprocals, wild_rows

from ._geometry import NEIGHBORS
from ._graphs import as_links
from ._ties import has_few_levels
from .hierarchy import SMALLEST

_TYPICAL_COPIES = 3
# The quantile of the weights above which a few samples would outweigh all others.
_HEAVY = 0.9
# So few distinct samples can only be clusters through their copies.
_FEW_CELLS = 30
# One other answer changes two of a category's columns by a step.
_ADJACENT = 1.5
# Enough for a few groups to show, and few beside the peaks of a histogram.
_FEWEST_LIGHT = 60
# A random projection to this many columns keeps groups that are well apart so.
_SKETCH_WIDTH = 128
# Near copies are this many times closer to each other than to the rest of their neighbours.
_COPY_GAP = 100
# They are sought only if this share of some probed samples has one.
_COPIED_SHARE = 0.1
_PROBES = 50


def multiplicities(samples: Any, weights: np.ndarray, most: int) -> np.ndarray:
    """How often to fit each distinct sample, so that the fitted ones lie as densely as the weights.

    A wild row is not fitted, since it would set every scale by itself.
    """
    times = np.zeros(len(weights), int)
    weights = np.bincount(_originals(samples), weights, len(weights))
    tame = np.flatnonzero((weights > 0) & ~wild_rows(samples, weights))
    if len(tame) < len(weights):
        samples = samples[tame]
    times[tame] = _times(samples, weights[tame], most)
    return times


def _originals(samples: Any) -> np.ndarray:
    """For each sample, the first of those that repeat it but for a trace of noise, or itself.

    Enough of them would be a cluster, so only pairs and triples count.
    """
    own = np.arange(samples.shape[0])
    if sparse.issparse(samples) or len(own) <= _FEW_CELLS or np.isnan(samples).any():
        return own
    # A column in large units must not hide what differs in the others.
    points = samples - samples.mean(axis=0)
    points *= reciprocals(np.ptp(samples, axis=0))
    probes = points[:: len(own) // _PROBES + 1]
    closest = np.sort(euclidean_distances(probes, points), axis=1)[:, 1:SMALLEST]
    if np.mean(_COPY_GAP * closest[:, 0] < closest[:, -1]) < _COPIED_SHARE:
        return own
    nearest, distances = ordered_neighbors(points, SMALLEST - 1)
    is_copy = _COPY_GAP * distances < distances[:, -1:]
    return np.minimum(own, np.where(is_copy, nearest, len(own)).min(axis=1))


def _times(samples: Any, weights: np.ndarray, most: int) -> np.ndarray:
    """Weights bring out the peaks within an island of samples, but erase no island."""
    if np.any(weights % 1):
        weights = weights / weights.min()
    expected = _expected(samples, weights, most)
    if np.all(expected == 1):
        return expected
    graph = _mutual_neighbors(samples)
    islands = csgraph.connected_components(graph)[1]
    if len(weights) > _FEW_CELLS:
        # An island's weight as a whole says nothing about its shape.
        lightest = np.full(islands.max() + 1, np.inf)
        np.minimum.at(lightest, islands, weights)
        weights = weights / lightest[islands] * weights.min()
        # A spike is no peak: one cell's copies would outnumber whole groups.
        weights = np.minimum(weights, _TYPICAL_COPIES * (graph @ weights + weights.min()))
        expected = _expected(samples, weights, most)
    expected = _sparing(expected, islands)
    # Near samples take turns, so that each region gets its share whatever the order of the rows.
    order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    expected[order] = np.diff(np.floor(np.cumsum(expected[order]) + 0.5), prepend=0)
    return expected


def _expected(samples: Any, weights: np.ndarray, most: int) -> np.ndarray:
    """The times before rounding.

    On a grid, a sample stands for a cell, over which its copies are spread.
    Elsewhere copies would only code each other, so the light samples are thinned out instead.
    """
    ordered = np.sort(weights)
    typical = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    if typical >= _TYPICAL_COPIES and len(weights) > 1 and _fill_a_grid(samples):
        return weights * min(1, most / weights.sum())
    heavy = min(typical, np.quantile(weights, _HEAVY))
    return np.minimum(1, _TYPICAL_COPIES * weights / heavy)


def _fill_a_grid(samples: Any) -> bool:
    """Whether they are cells that mostly touch. A lone cell's copies would pass for a cluster."""
    if not has_few_levels(samples):
        return False
    if len(samples) <= _FEW_CELLS:
        return True
    steps = stats.rankdata(samples, "dense", axis=0).astype(float)
    return bool(np.median(ordered_neighbors(steps, 1)[1]) < _ADJACENT)


def _sparing(expected: np.ndarray, islands: np.ndarray) -> np.ndarray:
    """Raise the lightest, so that each island keeps enough of its light samples, or all.

    Those may be a group that touches a heavy one.
    """
    is_loose = np.bincount(islands)[islands] < SMALLEST
    islands = np.where(is_loose, 0, islands + 1)
    n_light = np.bincount(islands, expected < 1)
    floors = _FEWEST_LIGHT / np.maximum(n_light, _FEWEST_LIGHT)
    spared = np.maximum(expected, floors[islands])
    # Samples that are fitted several times make room.
    repeats = np.maximum(spared - 1, 0)
    return spared - repeats * min(1, np.sum(spared - expected) / max(repeats.sum(), 1))


def _mutual_neighbors(samples: Any) -> sparse.csr_array:
    """The graph of the samples that are among each other's nearest, whatever the columns' units."""
    if sparse.issparse(samples):  # the lengths of documents say nothing
        points = sparse.diags_array(reciprocals(linalg.norm(samples, axis=1))) @ samples
    else:
        points = dense_copy(samples)
        low = np.fmin.reduce(points)
        points = (points - low) * reciprocals(np.nan_to_num(np.fmax.reduce(points) - low))
        points = np.where(np.isnan(points), np.nanmean(points), points)
    width = points.shape[1]
    if sparse.issparse(points) or width > _SKETCH_WIDTH:
        points = points @ np.random.default_rng(0).normal(size=(width, _SKETCH_WIDTH))
    graph = as_links(ordered_neighbors(points - points.mean(axis=0), NEIGHBORS)[0])
    return graph.multiply(graph.T).tocsr()

"""How far each cluster can be trusted, and how sure each sample is, from the judge's measures."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np

from subclust import State
from subclust.numerics import cluster_weights, overlaps, thread_map

from ._groups import normal_like
from ._measures import likeness, shared_counts
from ._survey import PooledSurvey

_WALK_STEPS = 3
# No cut is known to be cleaner than this, and no eigenvalue to be smaller.
_FLOOR = 1e-3


def agreements(labels: np.ndarray, survey: PooledSurvey) -> np.ndarray:
    """How far the rivals find each cluster too, less how far they agree where there are no groups.

    A continuum can be cut alike every time.
    """
    count = int(labels.max()) + 1
    found = [likeness(shared_counts(labels, each)) for each in survey.rivals(count)]
    return np.mean(found, axis=0) - _agreement_on_noise(survey, count)


def _agreement_on_noise(survey: PooledSurvey, count: int) -> float:
    """Among the probes' cuts of normal samples with the same mean and covariance."""
    pool = survey.pool
    some = pool.for_probes(survey.space.view, pool.subsample(count))
    mean = some.samples.mean(axis=0)
    noise = mean + normal_like(some.samples - mean, pool.rng("trust"))
    probes = PooledSurvey(pool, some.space.take(slice(None), noise)).probes
    cuts = thread_map(lambda graph: graph.solved(count).cut(count), probes)
    return float(np.mean([likeness(overlaps(a, b))[a].mean() for a, b in permutations(cuts, 2)]))


def cleanness(state: State) -> np.ndarray:
    """1 − (c/λ_(K+1))², for the share c of each cluster's links that is cut.

    The eigenvalue is the cost of one more cut.
    """
    volumes, inside = cluster_weights(state.affinity, state.labels, state.n_clusters)
    volumes += 1e-300
    cuts = (1 - inside / volumes) / np.maximum(1 - volumes / volumes.sum(), _FLOOR)
    following = min(1, state.spectrum()[0][-1])
    return 1 - ((cuts + _FLOOR) / (following + _FLOOR)) ** 2


def calibrated(labels: np.ndarray, graph: Any, rivals: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of the rivals' votes and of where a short random walk on the graph ends."""
    members = np.eye(labels.max() + 1)[labels]
    votes = np.zeros(members.shape)
    for rival in rivals:
        table = shared_counts(labels, rival)
        votes[rival >= 0] += (table / np.maximum(table.sum(axis=0), 1)).T[rival[rival >= 0]]
    votes = _on_simplex(votes)
    # A sample that no rival has seen takes the votes around it.
    unseen = np.flatnonzero(~votes.any(axis=1))
    degrees = np.ravel(graph.sum(axis=1))[:, None] + 1e-300
    around = graph[unseen]
    ends = members
    for _ in range(_WALK_STEPS):
        ends = graph @ ends / degrees
        votes[unseen] = _on_simplex(around @ votes)
    return _on_simplex(ends + votes + 1e-9 * members)


def _on_simplex(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300)

"""Trust from agreement: whether unlike methods find the same clusters."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import Assessment, State, Trust
from subclust.numerics import overlaps

_FEWEST_RIVALS = 4
_WALK_STEPS = 3
# No cut is known to be cleaner than this, and no eigenvalue to be smaller.
_FLOOR = 1e-3
# K·Σp² for sizes of three to one, which are still no few samples.
_UNEVEN = 1.25
# A cut of a tenth of the next one's cost shows groups by itself: no continuum has one.
_CERTAIN = 0.99
# What is left of the stability of clusters that merely cut a continuum: always a low verdict.
_WITHOUT_GROUPS = 0.2


@attrs.frozen
class Consensus(Trust):
    """A cluster is stable if other candidates find it too, or if its own graph clearly parts it.

    Neither counts where the samples have no groups, since a continuum can be cut alike every time.
    A sample's memberships are the mean of the candidates' votes and of a short random walk.
    """

    name: ClassVar[str] = "consensus"

    def assess(
        self, result: State, rivals: Sequence[np.ndarray], survey: Any, rng: np.random.Generator
    ) -> Assessment:
        labels, count = result.labels, result.n_clusters
        if len(rivals) < _FEWEST_RIVALS:
            rivals = [*rivals, *survey.probed_labels(count, rng)]
        tables = [overlaps(labels[each >= 0], each[each >= 0], count) for each in rivals]
        stability = np.mean([*map(_likeness, tables)], axis=0)
        memberships = _votes(rivals, tables)
        separation = np.zeros(count)
        if result.affinity is not None:
            separation = _separation(result, labels)
            memberships = _walked(result.affinity, np.eye(count)[labels], memberships)
        stability = np.maximum(stability, separation)
        if separation.min() < _CERTAIN and not survey.has_groups(rng):
            stability *= _WITHOUT_GROUPS
        return Assessment(stability=stability, memberships=memberships)


def _likeness(table: np.ndarray) -> np.ndarray:
    """Each cluster's squared correlation (φ²) with its closest like in a rival."""
    shares = table / table.sum()
    own, other = shares.sum(axis=1)[:, None], shares.sum(axis=0)
    spreads = np.sqrt(own * (1 - own) * other * (1 - other) + 1e-12)
    return np.clip(np.max((shares - own * other) / spreads, axis=1), 0, 1) ** 2


def _separation(result: State, labels: np.ndarray) -> np.ndarray:
    """1 − (c/λ_(K+1))², for each cluster's cut c and the cost of one more, times their evenness.

    Any graph is cleanly cut by setting a few samples aside.
    """
    members = np.eye(result.n_clusters)[labels]
    links = members.T @ (result.affinity @ members) + 1e-300
    volumes, shares = links.sum(axis=1), members.mean(axis=0)
    cuts = (1 - links.diagonal() / volumes) / np.maximum(1 - volumes / volumes.sum(), _FLOOR)
    following = min(1, result.spectrum()[0][-1])
    evenness = min(1, _UNEVEN / (len(shares) * shares @ shares))
    return evenness * np.clip(1 - ((cuts + _FLOOR) / (following + _FLOOR)) ** 2, 0, 1)


def _votes(rivals: Sequence[np.ndarray], tables: Sequence[np.ndarray]) -> np.ndarray:
    """For each sample, the clusters of those that the rivals put it with; 0 if none has seen it."""
    votes = np.zeros((len(rivals[0]), len(tables[0])))
    for rival, table in zip(rivals, tables, strict=True):
        votes[rival >= 0] += (table / np.maximum(table.sum(axis=0), 1)).T[rival[rival >= 0]]
    return _on_simplex(votes)


def _walked(graph: Any, members: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """The mean of the votes and of where a walk ends. A sample with none takes those around it."""
    degrees = np.ravel(graph.sum(axis=1))[:, None] + 1e-300
    ends, nearby, unseen = members, votes.copy(), np.flatnonzero(~votes.any(axis=1))
    around = graph[unseen]
    for _ in range(_WALK_STEPS):
        ends = graph @ ends / degrees
        nearby[unseen] = _on_simplex(around @ nearby)
    return _on_simplex(ends + nearby + 1e-9 * members)


def _on_simplex(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300)

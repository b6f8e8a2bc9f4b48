"""A few known labels: they name the clusters, judge the starts, and spread along the graph."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from subclust import State
from subclust.numerics import best_matching

# How likely a random walk from a known sample is to go on: a short reach, and a long one.
_REACHES = (0.9, 0.99)
_STEPS = 25
_FOLDS = 3
# In the units of a start's cost: what spreading has to gain over plain naming, and how slowly a
# vote's weight falls with the cost.
_HANDICAP, _TEMPERATURE = 0.5, 2.0
_SUGGESTIONS = 20


@attrs.frozen(eq=False)
class Guess:
    """Labels in the caller's numbering, and the share of known ones that they get unaided."""

    labels: np.ndarray
    accuracy: float
    is_spread: bool = False

    def cost(self, known: np.ndarray) -> float:
        # More known samples make the accuracy surer, as the root of their number.
        return _HANDICAP * self.is_spread - np.sqrt(np.sum(known >= 0)) * self.accuracy


def naming(memberships: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The order of the memberships' columns that suits the known samples best."""
    rows = np.flatnonzero(known >= 0)
    votes = np.zeros((memberships.shape[1],) * 2)
    np.add.at(votes, known[rows], memberships[rows])
    return best_matching(votes)[1]


def hold(memberships: np.ndarray, known: np.ndarray) -> np.ndarray:
    held, rows = np.array(memberships), np.flatnonzero(known >= 0)
    held[rows] = np.eye(held.shape[1])[known[rows]]
    return held


def guesses(state: State, known: np.ndarray) -> list[Guess]:
    """A clustering as the known samples name it, and those samples spread over its graph."""
    rows, memberships = np.flatnonzero(known >= 0), np.asarray(state.memberships)
    labels = memberships[:, naming(memberships, known)].argmax(axis=1)
    if not len(rows):
        return [Guess(labels, 0.0)]
    found = [Guess(labels, float(np.mean(labels[rows] == known[rows])))]
    if state.affinity is None:
        return found
    seeds = _with_unnamed_clusters(state.affinity, labels, known, state.n_clusters)
    for reach in _REACHES:
        spread = _spread(state.affinity, seeds, state.n_clusters, reach)
        found.append(Guess(spread, float(np.mean(spread[rows] == known[rows])), is_spread=True))
    return found


def _with_unnamed_clusters(
    graph: Any, labels: np.ndarray, known: np.ndarray, n_clusters: int
) -> np.ndarray:
    """A cluster with no known sample is seeded by members from all through it."""
    seeds = known.copy()
    for cluster in np.setdiff1d(np.arange(n_clusters), known):
        inside = (graph @ (labels == cluster)) / (np.ravel(graph.sum(axis=1)) + 1e-300)
        members = np.flatnonzero((labels == cluster) & (known < 0))
        if len(members):
            members = members[inside[members] >= np.median(inside[members])]
            seeds[members[:: max(1, len(members) // (2 * _FOLDS))]] = cluster
    return seeds


def _spread(graph: Any, seeds: np.ndarray, n_clusters: int, reach: float) -> np.ndarray:
    """Poisson learning (Calder and others), damped. A seed is labelled by the other folds only."""
    rows = np.flatnonzero(seeds >= 0)
    rows = rows[np.argsort(seeds[rows], kind="stable")]
    folds, roots = np.arange(len(rows)) % _FOLDS, np.sqrt(np.ravel(graph.sum(axis=1)) + 1e-12)
    scaling = sparse.diags_array(1 / roots)
    walk = (reach * (scaling @ graph @ scaling)).astype(np.float32)
    sources = np.zeros((len(seeds), _FOLDS * n_clusters))
    sources[rows, folds * n_clusters + seeds[rows]] = 1 / roots[rows]
    sources = (sources - np.outer(roots, roots @ sources) / (roots @ roots)).astype(np.float32)
    # Chebyshev's momentum for (I − walk)·potentials = sources.
    momentum = np.float32(((1 - np.sqrt(1 - reach**2)) / reach) ** 2)
    potentials, previous = sources, 0 * sources
    for _ in range(_STEPS):
        step = (1 + momentum) * (walk @ potentials + sources) - momentum * previous
        potentials, previous = step, potentials
    free = seeds < 0 if np.sum(seeds < 0) > 1 else slice(None)
    potentials = potentials / roots[:, None]
    # Equal spreads, so that a seed in a tight corner counts as much as one in the open.
    potentials = (potentials / (potentials[free].std(axis=0) + 1e-30)).reshape(
        -1, _FOLDS, n_clusters
    )
    scores = potentials.sum(axis=1)
    spreads = scores[free].std(axis=0) + 1e-30
    scores[rows] -= potentials[rows, folds]
    return np.argmax(scores / spreads, axis=1)


def guided(
    options: Sequence[Sequence[Guess]], costs: np.ndarray, known: np.ndarray, n_clusters: int
) -> np.ndarray:
    """Memberships from the vote of several clusterings' guesses, best clustering first.

    Spreading is noisy, so it has a say only if it explains the known samples better than the best
    clustering does as it stands.
    """
    voters = [
        (cost + g.cost(known), g) for cost, each in zip(costs, options, strict=True) for g in each
    ]
    plain = options[0][0]
    if not any(g.is_spread and g.accuracy > plain.accuracy for _, g in voters):
        voters = [(cost, g) for cost, g in voters if not g.is_spread]
    least = min(cost for cost, _ in voters)
    votes = np.zeros((len(known), n_clusters))
    for cost, guess in voters:
        votes[np.arange(len(known)), guess.labels] += np.exp((least - cost) / _TEMPERATURE)
    return hold(votes / votes.sum(axis=1, keepdims=True), known)


def keep_known(state: State) -> np.ndarray:
    """The last round's memberships, made to agree with the known samples if they do not yet."""
    memberships, known = np.asarray(state.memberships), state.known
    if known is None or np.all((memberships.argmax(axis=1) == known) | (known < 0)):
        return memberships
    return guided([guesses(state, known)], np.zeros(1), known, state.n_clusters)


def most_helpful(state: State, labels: np.ndarray) -> np.ndarray:
    """Samples whose label would settle the most doubt: each amid a doubtful region of its own."""
    memberships = np.asarray(state.memberships)
    doubt = 1 - memberships[np.arange(len(labels)), labels]
    free = np.ones(len(labels), bool) if state.known is None else state.known < 0
    if state.affinity is None:
        return np.flatnonzero(free)[np.argsort(-doubt[free], kind="stable")[:_SUGGESTIONS]]
    graph = sparse.csr_array(state.affinity)
    walk = sparse.diags_array(1 / (graph.sum(axis=1) + 1e-300)) @ graph
    sources = np.repeat(np.arange(len(labels)), np.diff(walk.indptr))
    doubt += np.bincount(
        sources, walk.data * (labels[sources] != labels[walk.indices]), len(labels)
    )
    # A cluster that has no known sample is in doubt as a whole.
    doubt += 0.5 * ~np.isin(labels, labels[~free])
    inflow = walk.T
    chosen: list[int] = []
    while len(chosen) < _SUGGESTIONS and free.any():
        best = int(np.where(free, inflow @ doubt, -1).argmax())
        near = np.zeros(len(labels))
        near[walk.indices[walk.indptr[best] : walk.indptr[best + 1]]] = 1
        doubt[near + inflow @ near > 0] *= 0.5
        doubt[labels == labels[best]] *= 0.7
        free[best] = False
        chosen.append(best)
    return np.array(chosen, int)

"""Which samples it would help most to label."""

from typing import Any

import numpy as np
from scipy import sparse

from subclust import State

_SUGGESTIONS = 20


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
        near = _linked(walk, [best])
        doubt[np.append(near, _linked(walk, near))] *= 0.5
        doubt[labels == labels[best]] *= 0.7
        free[best] = False
        chosen.append(best)
    return np.array(chosen, int)


def _linked(graph: sparse.csr_array, rows: Any) -> np.ndarray:
    """The samples that these have links to, some of them repeatedly."""
    links = [graph.indices[graph.indptr[row] : graph.indptr[row + 1]] for row in rows]
    return np.concatenate([graph.indices[:0], *links])

"""After the winner or the loop, only what the caller has asked for: a least size, and pairs."""

import attrs
import numpy as np

from subclust import Conclusion, State
from subclust.numerics import favouring, fill_empty_clusters

from ._final import Choice
from ._measures import by_size
from .hierarchy import Hierarchy, without_small


@attrs.frozen(eq=False, kw_only=True)
class Outcome(Conclusion):
    """With who `has_joined` a cluster for lack of size. A sample counts as its `sizes`."""

    hierarchy: Hierarchy
    sizes: np.ndarray
    has_joined: np.ndarray


def conclude(choice: Choice, state: State, sizes: np.ndarray | None) -> Outcome:
    pool = choice.pool
    labels = state.labels
    least = pool.recipe.min_cluster_size
    sizes = np.ones(len(labels)) if sizes is None else sizes
    hierarchy = pool.hierarchy(choice.survey, choice.opening and choice.opening.start, state)
    has_joined = np.zeros(len(labels), bool)
    if least and np.bincount(labels, sizes).min() < least:
        known = pool.guidance.known
        labels, has_joined = without_small(hierarchy, labels, sizes, least, pool.counts[0], known)
        count = int(labels.max()) + 1
        if not pool.guidance.gives_numbers:
            labels = by_size(labels, sizes)
        state = state.on_same_graph(memberships=np.eye(count)[labels], n_clusters=count)
    if pool.guidance.broken(labels):
        state = _satisfying(state, choice, hierarchy)
    return Outcome(state, hierarchy=hierarchy, sizes=sizes, has_joined=has_joined)


def _satisfying(state: State, choice: Choice, hierarchy: Hierarchy) -> State:
    """Of a pair that is broken, the sample moves whose neighbours make that the likelier."""
    guidance = choice.pool.guidance
    walked = hierarchy.features.geometry.walked(state.labels)
    shares = favouring((np.asarray(state.memberships) + walked) / 2, state.labels)
    shares = guidance.satisfied(shares)
    preference = shares - shares.max(axis=1, keepdims=True)
    preference -= 2 * guidance.samples.is_guided[:, None]
    found = fill_empty_clusters(shares.argmax(axis=1), preference)
    return state.on_same_graph(memberships=favouring(shares, found))

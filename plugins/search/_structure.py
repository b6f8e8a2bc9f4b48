"""What lies above and within the clusters: the levels, and the groups that a cluster mixes."""

from typing import Any

import attrs
import numpy as np

from subclust.numerics import overlaps

from ._conclusion import Evidence, Outcome
from ._explaining import Explained
from ._groups import has_groups
from .hierarchy import Levels, nested

# What is left at most of a mixed cluster's stability: it is then among the weak ones.
_MIXED = 0.45
_TESTED_CLUSTERS, _FEWEST_TESTED = 2, 24


@attrs.frozen(eq=False)
class Structure:
    """The `levels` around the `labels`, and the clusters that only seem to hold finer groups."""

    labels: np.ndarray
    levels: Levels
    sizes: np.ndarray
    suspects: list[int] = attrs.Factory(list)

    @property
    def others(self) -> list[np.ndarray]:
        return [*self.levels.broader, *self.levels.finer]

    def mixed(self) -> list[dict[str, Any]]:
        """Each mixed cluster, with the sizes of the groups in it if those are plain."""
        plain = np.flatnonzero(self.levels.is_mixed).tolist()
        found = [{"cluster": k, "groups": [*map(round, self._held(k))]} for k in plain]
        return found + [{"cluster": k, "groups": []} for k in self.suspects if k not in plain]

    def tempered(self, stability: np.ndarray) -> np.ndarray:
        """A family is as stable as it is sound. A mixed cluster is weak at best."""
        stability = stability.copy()
        for cluster in np.flatnonzero(np.bincount(self._owners) > 1).tolist():
            held, soundness = self._held(cluster), self.levels.soundness[cluster]
            kept = stability[cluster] * (2 * held[0] / held.sum() - 1)
            is_mixed = self.levels.is_mixed[cluster]
            stability[cluster] = min(max(kept, soundness), _MIXED) if is_mixed else soundness
        return stability

    @property
    def _owners(self) -> np.ndarray:
        return overlaps(self.levels.parts, self.labels).argmax(axis=1)

    def _held(self, cluster: int) -> np.ndarray:
        own = self.labels == cluster
        sizes = np.bincount(self.levels.parts[own], self.sizes[own])
        return -np.sort(-sizes[sizes > 0])


def structure_of(outcome: Outcome, explained: Explained | None) -> Structure:
    """By the model, if that is what judges the clusters, and otherwise by the tree."""
    labels, evidence, sizes = outcome.state.labels, outcome.evidence, outcome.sizes
    pool, count = evidence.choice.pool, outcome.state.n_clusters
    least, flat = pool.recipe.min_cluster_size or 0, Levels([], [], labels, np.ones(count))
    if explained:
        return Structure(labels, _of_model(outcome, explained, least) or flat, sizes)
    if not pool.problem.shows_groups:
        return Structure(labels, flat, sizes)
    is_counted = len(pool.counts) > 1 and count > 1 and not outcome.has_joined.any()
    # A graph's embedding orders each community's nodes by their few links, which looks like groups.
    has_columns = pool.problem.plain.name == "none"
    suspects = _suspects(evidence, labels) if is_counted and has_columns else []
    return Structure(labels, evidence.levels(labels, sizes, least), sizes, suspects)


def _suspects(evidence: Evidence, labels: np.ndarray) -> list[int]:
    """The loosest clusters, if they all hold groups: then the count has stopped too soon.

    Any one of them may seem to by chance.
    """
    geometry, rng = evidence.in_view.geometry, evidence.choice.pool.rng("trust")
    order = np.argsort(-geometry.spreads(labels), kind="stable")
    is_open = ~evidence.in_view.are_clear(labels)
    loosest = order[(is_open & (np.bincount(labels) >= _FEWEST_TESTED))[order]][
        :_TESTED_CLUSTERS
    ].tolist()
    are_divided = all(has_groups(geometry.points[labels == k].astype(float), rng) for k in loosest)
    return sorted(loosest) if are_divided else []


def _of_model(outcome: Outcome, explained: Explained, least: int) -> Levels | None:
    """The subspaces as the other level, if the clusters only divide them or only join them."""
    labels, count = outcome.state.labels, outcome.state.n_clusters
    if count == explained.count or not explained.is_nested_with(labels):
        return None
    if count > explained.count:
        owners = overlaps(labels, explained.labels).argmax(axis=1)
        broader = np.unique(owners, return_inverse=True)[1][labels]
        return Levels([broader] * bool(0 < broader.max() < count - 1), [], labels, np.ones(count))
    is_small = np.bincount(explained.labels, outcome.sizes) < least
    parts = nested(explained.labels, labels, outcome.state.features, is_small)
    is_single = np.bincount(overlaps(parts, labels).argmax(axis=1)) == 1
    return Levels([], [parts] * bool(parts.max() >= count), parts, 1.0 * is_single)

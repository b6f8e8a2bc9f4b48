"""The cut of the tree that is the result."""

from collections.abc import Sequence
from functools import cached_property, partial

import attrs
import numpy as np

from ._geometry import Geometry
from ._islands import SMALLEST, Island, find_islands, set_apart
from ._tree import Forest

# K·Σp² of the clusters' shares p is 1 for equal ones, and grows as K^0.3 under Zipf's law.
_UNEVEN = 0.22
# Even clusters that are this many times as many are a level that the counter has missed.
_FAR_FINER = 4
# Where the count is bound, even sizes break ties.
_EVENNESS = 0.6
# The squared gap between two parts of one cloud, in units of its spread.
_TOUCHING = 0.5
_APART, _CLEAR = 0.25, 0.9

# Labels, and if they are new, the evidence for each count.
Cut = tuple[np.ndarray, dict[int, float] | None]


@attrs.frozen(eq=False, slots=False)
class Regrouping:
    """The loop's `labels` with the islands among them, and the candidates' labels.

    No island is sought in the clusters that are `settled`.
    """

    geometry: Geometry
    labels: np.ndarray
    rivals: Sequence[np.ndarray]
    smallest: int = SMALLEST
    settled: Sequence[int] = ()

    @cached_property
    def spread(self) -> float:
        """That of the typical sample's group, against which a gap is wide."""
        return min(self.geometry.spread(self.labels), self.geometry.spread(self.finest))

    @cached_property
    def islands(self) -> list[Island]:
        found = find_islands(self.geometry, self.labels, self.smallest)
        is_open = ~np.isin(self.labels, self.settled)
        return [each for each in found if is_open[each.members].any()]

    @cached_property
    def finest(self) -> np.ndarray:
        """The finest parts that are plain islands by the spread within those very parts.

        Clusters that all hold several groups are wide, and by their spread no gap would be.
        """
        spread = self.geometry.spread(self.labels)
        islands = [each for each in self.islands if each.is_plain(min(each.spread, spread))]
        while True:
            parts = set_apart(self.geometry, self.labels, islands, self.smallest)
            spread, count = self.geometry.spread(parts), len(islands)
            if len(islands := [each for each in islands if each.is_plain(spread)]) == count:
                return parts

    def likely_parts(self) -> np.ndarray:
        islands = (each for each in self.islands if each.is_likely(self.spread))
        return set_apart(self.geometry, self.labels, islands, self.smallest)

    def forest(self, parts: np.ndarray) -> Forest:
        return Forest.of(self.geometry, parts, self.rivals, self.spread)

    @cached_property
    def apartness(self) -> np.ndarray:
        """From 0 to 1, how far each cluster keeps to itself and is clear of the others."""
        gaps = self.forest(self.labels).nearest_gaps()
        return self.geometry.closures(self.labels) ** 2 * np.clip(gaps - _TOUCHING, 0, 1)

    @property
    def are_clear(self) -> np.ndarray:
        """Whether each cluster is a group in any case, whatever else it seems to hold."""
        return self.apartness >= _CLEAR


def regroup(found: Regrouping, counts: range) -> Cut:
    """The best cut of the tree over the clusters and their likely islands.

    The counter and the race have weighed the even groupings already. So the tree's own cut stands
    only if it is uneven, and has no fewer clusters. Otherwise the loop's lose just their plain
    islands.
    """
    count = found.labels.max() + 1
    if any(each.is_likely(found.spread) for each in found.islands):
        labels, evidence = _best_cut(found.forest(found.likely_parts()), counts)
        shares = np.bincount(labels) / len(labels)
        is_uneven = len(shares) * shares @ shares >= len(shares) ** _UNEVEN
        is_new = is_uneven or len(shares) >= _FAR_FINER * count
        if is_new and count <= len(shares) <= counts[-1]:
            return labels, evidence
    return with_plain_islands(found, counts)


def with_plain_islands(found: Regrouping, counts: range) -> Cut:
    """Each plain island as a cluster, as far as the `counts` allow."""
    parts = found.finest
    if np.array_equal(parts, found.labels) or parts.max() + 1 < counts[0]:
        return found.labels, None
    # With no count to spare, an island's place would cost a boundary that is as real as its own.
    if 0 < found.labels.max() == counts[-1] - 1 and found.apartness.min() >= _APART:
        return found.labels, None
    return _best_cut(found.forest(parts), counts, are_groups=True)


def _best_cut(forest: Forest, counts: range, are_groups: bool = False) -> Cut:
    """If all parts `are_groups`, none are joined unless the `counts` demand it."""

    def cut(evenness: float, allowed: range) -> tuple[np.ndarray, dict[int, float]]:
        tree = forest.grown(partial(Forest.costs, evenness=evenness))
        tree = attrs.evolve(tree, costs=np.maximum(tree.costs, 0.1)) if are_groups else tree
        evidence = {k: each for k, each in tree.evidence().items() if k in allowed}
        return tree.cut(max(evidence, key=evidence.__getitem__, default=len(tree))), evidence

    if len(counts) > 1:
        labels, evidence = cut(0.0, range(max(2, counts[0]), len(forest.sizes) + 1))
        if labels.max() < counts[-1]:
            return labels, {k: each for k, each in evidence.items() if k in counts}
    return cut(_EVENNESS, counts)

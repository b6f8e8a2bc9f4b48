"""The cut of the tree that is the result."""

from collections.abc import Callable, Sequence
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

# Labels, and if they are new, the evidence for each count.
Cut = tuple[np.ndarray, dict[int, float] | None]


@attrs.frozen(eq=False, slots=False)
class Regrouping:
    """The loop's `labels` with the islands among them, and the candidates' labels."""

    geometry: Geometry
    labels: np.ndarray
    rivals: Sequence[np.ndarray]
    smallest: int = SMALLEST

    @cached_property
    def spread(self) -> float:
        return self.geometry.spread(self.labels)

    @cached_property
    def islands(self) -> list[Island]:
        return find_islands(self.geometry, self.labels, self.smallest)

    @cached_property
    def finest(self) -> np.ndarray:
        """The finest parts that are plain islands by the spread within those very parts.

        Clusters that all hold several groups are wide, and by their spread no gap would be.
        """
        islands = [each for each in self.islands if each.is_plain(min(each.spread, self.spread))]
        while True:
            parts = set_apart(self.geometry, self.labels, islands, self.smallest)
            spread, count = self.geometry.spread(parts), len(islands)
            if len(islands := [each for each in islands if each.is_plain(spread)]) == count:
                return parts

    def parts(self, is_apart: Callable[[Island, float], bool]) -> np.ndarray:
        islands = (each for each in self.islands if is_apart(each, self.spread))
        return set_apart(self.geometry, self.labels, islands, self.smallest)

    def forest(self, parts: np.ndarray) -> Forest:
        return Forest.of(self.geometry, parts, self.rivals, self.spread)

    def apartness(self) -> np.ndarray:
        """From 0 to 1, how far each cluster keeps to itself and is clear of the others."""
        gaps = self.forest(self.labels).nearest_gaps()
        return self.geometry.closures(self.labels) ** 2 * np.clip(gaps - _TOUCHING, 0, 1)


def regroup(found: Regrouping, counts: range) -> Cut:
    """The best cut of the tree over the clusters and their likely islands.

    The counter and the race have weighed the even groupings already. So the tree's own cut stands
    only if it is uneven; otherwise the loop's clusters lose just their plain islands.
    """
    count = found.labels.max() + 1
    if any(each.is_likely(found.spread) for each in found.islands):
        labels, evidence = _best_cut(found.forest(found.parts(Island.is_likely)), counts)
        shares = np.bincount(labels) / len(labels)
        is_new = (
            len(shares) * shares @ shares >= len(shares) ** _UNEVEN
            or len(shares) >= _FAR_FINER * count
        )
        if is_new and len(shares) in counts:
            return labels, evidence
    return with_plain_islands(found, counts)


def with_plain_islands(found: Regrouping, counts: range) -> Cut:
    """Each plain island as a cluster, as far as the `counts` allow."""
    parts = found.parts(Island.is_plain)
    if np.array_equal(parts, found.labels) or parts.max() + 1 < counts[0]:
        return found.labels, None
    return _best_cut(found.forest(parts), counts, are_groups=True)


def _best_cut(forest: Forest, counts: range, are_groups: bool = False) -> Cut:
    """If all parts `are_groups`, none are joined unless the `counts` demand it."""

    def cut(evenness: float, allowed: range) -> tuple[np.ndarray, dict[int, float]]:
        tree = forest.grown(partial(Forest.costs, evenness=evenness))
        tree = attrs.evolve(tree, costs=np.maximum(tree.costs, 0.1)) if are_groups else tree
        evidence = {k: each for k, each in tree.evidence().items() if k in allowed}
        return tree.cut(max(evidence, key=evidence.__getitem__, default=len(tree))), evidence

    labels, evidence = cut(0.0, range(max(2, counts[0]), len(forest.sizes) + 1))
    if labels.max() < counts[-1] and len(counts) > 1:
        return labels, {k: each for k, each in evidence.items() if k in counts}
    return cut(_EVENNESS, counts)

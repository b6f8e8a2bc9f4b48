"""Groups that stand apart, which a cut into even clusters puts in with others."""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np

from subclust.numerics import kernel

from .._geometry import Geometry

# Fewer samples than this lie together by chance.
SMALLEST = 4
# The share of its members' nearest that are members, in a likely island and in a plain one.
_CLOSED, _PLAINLY_CLOSED = 0.65, 0.9
# A likely island's squared gap, against the squared distances within a typical cluster. Parts of
# one cluster lie closer than that, and a plain island lies as far out as those distances. A
# distinct island needs only the second.
_WIDE, _NARROWEST = 0.6, 0.45
# A loose cluster has wider gaps by chance. So a gap must be wide for the cluster that the island
# lies in, or else many times the spread of the island itself.
_OF_HOST, _OF_OWN = 0.3, 20.0
# In fewer dimensions than this, a cloud's tail reaches far out, and a gap must be the wider.
_CONCENTRATED = 5
# In a small cluster even the nearest outsiders are at a typical distance, and no nearer. So there
# a gap must exceed the members' own distances by this factor.
_BEYOND_REACH = 1.3
_PROBED_MEMBERS, _OUTSIDERS = 20, 3
# A large island lies mostly within one cluster, or it is another grouping and no finer one.
_FEW, _WITHIN = 30, 0.6
# An island with this share of a cluster is that cluster.
_WHOLE = 0.7
# The squared gap between two parts of one cloud, in units of its spread.
_TOUCHING = 0.5
_CLEAR = 0.9


@attrs.frozen(eq=False)
class Island:
    """Its `gap` from the others and the `spread` within it are squared distances.

    It is plain among clusters whose spread is at most `plain_up_to`.
    """

    members: np.ndarray
    gap: float
    spread: float
    plain_up_to: float
    is_distinct: bool

    def is_likely(self, spread: float) -> bool:
        least = _NARROWEST if self.is_distinct else _WIDE
        return self.gap >= least * spread or self.is_plain(spread)

    def is_plain(self, spread: float) -> bool:
        return spread <= self.plain_up_to


@attrs.frozen(eq=False, slots=False)
class Islands:
    """Those that one `geometry` shows among the loop's `labels`."""

    geometry: Geometry
    labels: np.ndarray
    smallest: int = SMALLEST

    @cached_property
    def found(self) -> list[Island]:
        return _find_islands(self.geometry, self.labels, self.smallest)

    @cached_property
    def finest(self) -> np.ndarray:
        """The finest parts that are plain islands by the spread within those very parts.

        Clusters that all hold several groups are wide, and by their spread no gap would be.
        """
        spread = self.geometry.spread(self.labels)
        islands = [each for each in self.found if each.is_plain(min(each.spread, spread))]
        while True:
            parts = self.set_apart(self.labels, islands)
            spread, count = self.geometry.spread(parts), len(islands)
            if len(islands := [each for each in islands if each.is_plain(spread)]) == count:
                return parts

    @cached_property
    def spread(self) -> float:
        """That of the typical sample's group, against which a gap is wide."""
        return min(self.geometry.spread(self.labels), self.geometry.spread(self.finest))

    @property
    def plain(self) -> list[Island]:
        return [each for each in self.found if each.is_plain(self.spread)]

    @property
    def likely(self) -> list[Island]:
        return [each for each in self.found if each.is_likely(self.spread)]

    def apartness(self, labels: np.ndarray) -> np.ndarray:
        """From 0 to 1, how far each cluster keeps to itself and is clear of the others."""
        gaps = self.geometry.gaps(labels) / min(self.spread, self.geometry.spread(labels))
        nearest = np.where(np.eye(len(gaps)), np.inf, np.minimum(gaps, gaps.T)).min(axis=1)
        return self.geometry.closures(labels) ** 2 * np.clip(nearest - _TOUCHING, 0, 1)

    def are_clear(self, labels: np.ndarray) -> np.ndarray:
        """Whether each cluster is a group in any case, whatever else it seems to hold."""
        return self.apartness(labels) >= _CLEAR

    def set_apart(self, labels: np.ndarray, islands: Iterable[Island]) -> np.ndarray:
        """The clusters, and the islands as further parts. Scattered leftovers join neighbours."""
        parts, count = labels.copy(), labels.max() + 1
        for members in (each.members for each in islands):
            sizes, taken = np.bincount(parts), np.bincount(parts[members], minlength=count)
            is_whole = 2 * taken[taken >= _WHOLE * sizes].sum() > len(members)
            is_across = np.bincount(labels[members]).max() < _WITHIN * len(members)
            if not (is_whole or (is_across and len(members) > _FEW)):
                parts[members], count = count, count + 1
        sizes = np.bincount(parts, minlength=count)
        is_loose = np.pad(self.geometry.closures(parts), (0, count - parts.max() - 1)) < 0.5
        is_left = is_loose | (sizes < self.smallest)
        is_left = (is_left & (sizes != np.bincount(labels, minlength=count)))[parts]
        return labels if is_left.all() else self.geometry.rehomed(np.where(is_left, -1, parts))


def _find_islands(geometry: Geometry, labels: np.ndarray, smallest: int) -> list[Island]:
    """The subtrees of average linkage that keep to themselves, each before those within it."""
    leaves, spans, heights = geometry.subtrees
    closures = np.zeros(len(spans))
    _measure_closures(np.argsort(leaves)[geometry.nearest[leaves]], spans, closures)
    # The gaps are dear, and none is wider than the height at which its subtree ends.
    least = np.where(heights >= _WIDE * geometry.spread(labels), _CLOSED, _PLAINLY_CLOSED)
    sizes = spans[:, 1]
    kept = (closures >= least) & (smallest <= sizes) & (sizes <= len(leaves) - smallest)
    groups = [leaves[start : start + size] for start, size in spans[kept]]
    around, dimension, islands = geometry.spreads(labels)[labels], geometry.dimension, []
    gaps, cluster_sizes = _squared_gaps(geometry, groups), np.bincount(labels)[labels]
    for members, closure, gap in zip(groups, closures[kept], gaps, strict=True):
        spread = 2 * geometry.points[members].var(axis=0).sum()
        if gap < min(_OF_HOST * around[members].min(), _OF_OWN * spread):
            continue
        # Were the density even, each member would lie anywhere in the ball that the gap spans.
        reach = geometry.squares[members, : len(members) - 1].mean()
        surprise = (len(members) - 1) * dimension / 2 * np.log(gap / reach + 1e-9)
        is_certain = closure >= _PLAINLY_CLOSED and surprise >= np.log(len(leaves))
        if cluster_sizes[members].max() <= _FEW:
            is_certain = is_certain and gap >= _BEYOND_REACH * reach
        plain_up_to = gap * min(1, dimension / _CONCENTRATED) if is_certain else -1
        # Chance leaves a few samples together that are hardly nearer to each other than to all.
        is_large = len(members) > 2 * SMALLEST and gap >= _BEYOND_REACH * reach
        islands.append(Island(members, gap, spread, plain_up_to, is_large or spread < _WIDE * gap))
    return islands


@kernel
def _measure_closures(nearest: np.ndarray, spans: np.ndarray, closures: np.ndarray) -> None:
    """No more of a member's nearest count than its subtree has others."""
    for k in range(len(spans)):
        start, end = spans[k, 0], spans[k, 0] + spans[k, 1]
        count, inside = min(nearest.shape[1], end - start - 1), 0
        for i in range(start, end):
            for j in range(count):
                inside += start <= nearest[i, j] < end
        closures[k] = inside / max(1, count * (end - start))


def _squared_gaps(geometry: Geometry, groups: list[np.ndarray]) -> np.ndarray:
    """How far the nearest outsiders are from the fifth of each group that is closest to them."""
    if not groups:
        return np.zeros(0)
    probes = [each[:: len(each) // _PROBED_MEMBERS + 1] for each in groups]
    owners = np.repeat(np.arange(len(groups)), [*map(len, probes)])

    def outsiders(places: slice, distances: np.ndarray) -> np.ndarray:
        for row, owner in zip(distances, owners[places], strict=True):
            row[groups[owner]] = np.inf
        found, rows = np.zeros(len(distances)), np.arange(len(distances))
        for _ in range(_OUTSIDERS):
            closest = rows, distances.argmin(axis=1)
            found += distances[closest]
            distances[closest] = np.inf
        return found[:, None] / _OUTSIDERS

    everyone = np.arange(len(geometry.points))
    gaps = geometry.squared_distances(np.concatenate(probes), everyone, outsiders)
    parts = np.split(gaps, np.cumsum([*map(len, probes)])[:-1])
    return np.array([np.quantile(each, 0.2) for each in parts])

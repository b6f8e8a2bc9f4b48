"""One tree of groups. Its cuts are candidates, and give the levels.

The starts find even groupings only. So the islands that they pass over are set apart from the
clusters, and all these parts are joined again, the least separate first.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from subclust.numerics import nearest_rows, overlaps, thread_map

from ._columns import NARROW
from ._geometry import Geometry, renumbered
from ._islands import Islands

# The gaps that a level leaves are at least this many times as wide as those that it closes.
_LEAP = 1.5
# The share of the links that stay within groups that are clear.
_CLEAR = 0.95
# With less than this share of its links in its cluster, a sample is astray.
_ASTRAY = 0.25


class Gaps:
    """The squared gaps between some parts, as they are joined two at a time."""

    def __init__(self, geometry: Geometry, parts: np.ndarray) -> None:
        self.sizes = np.bincount(parts).astype(float)
        # Over the members of part i, of the squared distance to their nearest in part j.
        self.sums = geometry.gaps(parts) * self.sizes[:, None]

    def squares(self, part: int) -> np.ndarray:
        """Return its squared gap from each part, from the side on which that is narrower."""
        return np.minimum(self.sums[part] / self.sizes[part], self.sums[:, part] / self.sizes)

    def excess(self, part: int) -> np.ndarray:
        """Return its squared gap from each part, less that between the members themselves."""
        own = self.sums.diagonal()
        beyond = (self.sums[part] - own[part]) / self.sizes[part]
        return np.maximum(np.minimum(beyond, (self.sums[:, part] - own) / self.sizes), 0)

    def join(self, kept: int, gone: int) -> None:
        sums = self.sums
        own = sums[kept, kept] + sums[gone, gone]
        sums[kept] += sums[gone]
        sums[:, kept] = np.minimum(sums[:, kept], sums[:, gone])
        sums[kept, kept] = own
        self.sizes[kept] += self.sizes[gone]


@attrs.frozen(eq=False)
class Tree:
    """Each sample's part, and the `joins` in order: the part that is kept, and the one it takes."""

    parts: np.ndarray
    joins: list[tuple[int, int]]

    @classmethod
    def grown(cls, parts: np.ndarray, geometries: Sequence[Geometry]) -> "Tree":
        """Join the parts by the geometric mean of their gaps in these geometries."""
        metrics = [Gaps(each, parts) for each in geometries]
        count = parts.max() + 1
        is_gone = np.zeros(count, bool)

        def costs(part: int) -> np.ndarray:
            logs = np.mean([np.log(each.squares(part) + 1e-12) for each in metrics], axis=0)
            return np.where(is_gone | (np.arange(count) == part), np.inf, logs)

        table = np.array([costs(part) for part in range(count)])
        joins = []
        for _ in range(count - 1):
            kept, gone = sorted(divmod(int(table.argmin()), count))
            joins.append((kept, gone))
            is_gone[gone] = True
            for each in metrics:
                each.join(kept, gone)
            table[gone] = table[:, gone] = np.inf
            table[kept] = table[:, kept] = costs(kept)
        return cls(parts, joins)

    def __len__(self) -> int:
        return len(self.joins) + 1

    def cut(self, count: int) -> np.ndarray:
        """Return the labels once that many clusters are left."""
        owners = np.arange(len(self))
        for kept, gone in reversed(self.joins[: len(self) - count]):
            owners[gone] = owners[kept]
        return renumbered(owners)[self.parts]

    def pruned(self, parts: np.ndarray, labels: np.ndarray) -> "Tree":
        """Return the tree that joins these parts in the order in which their main leaves meet.

        The loop may have drawn the clusters' borders, so the joins within `labels` come first.
        """
        if not parts.max():
            return Tree(parts, [])
        owners = main_clusters(parts, self.parts)
        clusters = main_clusters(parts, labels)
        steps = np.zeros((len(owners), len(owners)))
        for step, (kept, gone) in enumerate(self.joins, 1):
            steps[np.ix_(owners == kept, owners == gone)] = step
            owners[owners == gone] = kept
        steps += steps.T + len(self) * (clusters[:, None] != clusters)
        firsts = list(range(len(owners)))  # the first part in each of SciPy's nodes
        joins = []
        for nodes in linkage(squareform(steps), "single")[:, :2].astype(int):
            kept, gone = sorted(firsts[node] for node in nodes)
            firsts.append(kept)
            joins.append((kept, gone))
        return Tree(parts, joins)


@attrs.frozen(eq=False, kw_only=True)
class Levels:
    """Around some labels: the `broader` levels, broadest first, and the `finer` ones.

    The `parts` are the groups that the clusters plainly hold. A cluster's `soundness` is 1 if its
    parts are at most half as far from each other as from any other cluster, and 0 if as far.
    `counts` are those of all levels, with that of the labels if they are one.
    """

    parts: np.ndarray
    soundness: np.ndarray
    broader: Sequence[np.ndarray] = ()
    finer: Sequence[np.ndarray] = ()
    counts: Sequence[int] = ()

    @property
    def is_mixed(self) -> np.ndarray:
        """Whether each cluster joins parts that no level would."""
        return self.soundness < 2 - 2 / _LEAP


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Hierarchy:
    """The tree of some clusters and the islands, in their start's `features` and in their `view`.

    A start may have put the samples at unit length, which scatters a cloud over the sphere and
    hides what lies far outside it. `plain` gives the geometry of the samples as they are, if the
    user allows that view. `is_counted` says whether the number of clusters is open.
    """

    features: Islands
    view: Islands
    plain: Callable[[], Geometry | None]
    is_counted: bool = False

    @cached_property
    def tree(self) -> Tree:
        """Its leaves are the islands, and what they leave of the clusters."""
        view = self.view.geometry
        parts = self.view.labels
        if parts.max():  # one cluster has had no start, and nothing says that it holds groups
            if self.features.geometry is not view:
                # Each search has the threads to itself, but the trees then grow side by side.
                both = [each for each in (self.features, self.view) if each.geometry.sought]
                thread_map(lambda each: each.found, both)
            parts = self.features.likely_parts(parts)
            # In fewer directions, unit length would crush the whitened groups together.
            if self.is_counted and view.points.shape[1] >= NARROW:
                parts = attrs.evolve(self.view, geometry=view.whitened).likely_parts(parts)
        geometries = [self.features.geometry, view] if self.ruler is view else [self.ruler]
        return Tree.grown(self.view.plain_parts(parts), geometries)

    @cached_property
    def ruler(self) -> Geometry:
        """Where gaps are compared: in the samples' own units, if the groups are clear there too.

        A view that scales the columns evens the gaps out.
        """
        view = self.view.geometry
        if view.staying(self.view.finest).mean() < _CLEAR:
            return view
        plain = self.plain()
        if plain and plain.staying(self.view.finest).mean() >= _CLEAR:
            return plain
        return view

    def cut(self, count: int) -> np.ndarray:
        """Return the tree's labels, with the samples that are astray among their neighbours."""
        labels = self.tree.cut(count)
        geometry = self.features.geometry
        is_astray = (geometry.staying(labels) < _ASTRAY) & (geometry.closures(labels) > 0.5)[labels]
        return geometry.rehomed(np.where(is_astray, -1, labels))

    def is_level(self) -> bool:
        """Return whether the clusters themselves are a level, above that of their plain groups."""
        labels = self.view.labels
        if not labels.max() or not self.view.geometry.is_closed(labels):
            return False
        if self.view.plain_parts(labels).max() == labels.max():
            return False
        return labels.max() + 1 in self.levels(labels, np.ones(len(labels))).counts

    def levels(self, labels: np.ndarray, sizes: np.ndarray, least: int = 0) -> Levels:
        """Return the cuts whose gaps are all far wider than those within their clusters.

        They go down to the plain islands of at `least` that size. A sample counts as its `sizes`.
        """
        points = self.view.geometry.points
        count = labels.max() + 1
        parts = nested(self.view.plain_parts(labels), labels, points)
        parts = nested(parts, labels, points, np.bincount(parts, sizes) < least)
        tree = self.tree.pruned(parts, labels)
        owners = main_clusters(parts, labels)
        firsts = np.unique(owners, return_index=True)[1]
        gaps = Gaps(self.ruler, parts)
        widths = []
        within = np.zeros(count)
        between = np.full(count, np.inf)
        for step, (kept, gone) in enumerate(tree.joins):
            if step == len(tree) - count:  # the parts that are left are the clusters
                squares = np.array([gaps.excess(first)[firsts] for first in firsts])
                between = np.sqrt(np.where(np.eye(count), np.inf, squares).min(axis=1))
            widths.append(np.sqrt(gaps.excess(kept)[gone]))
            if owners[kept] == owners[gone]:
                within[owners[kept]] = max(within[owners[kept]], widths[-1])
            gaps.join(kept, gone)
        counts = self._level_counts(tree, np.array(widths), count)
        return Levels(
            parts=parts,
            soundness=np.clip(2 - 2 * within / (between + 1e-12), 0, 1),
            broader=[tree.cut(k) for k in counts if k < count],
            finer=[tree.cut(k) for k in counts if k > count],
            counts=counts,
        )

    def _level_counts(self, tree: Tree, widths: np.ndarray, preferred: int) -> list[int]:
        """Return the counts at which the `widths` of the joins leap, none near another."""
        widest_closed = np.maximum.accumulate(np.append(0, widths))[:-1]
        narrowest_left = np.minimum.accumulate(widths[::-1])[::-1]
        ratios = narrowest_left / (widest_closed + 1e-12)
        leaps = dict(zip(range(len(tree), 1, -1), ratios, strict=True))
        counts: list[int] = []
        for k in sorted(leaps, key=lambda k: (k != preferred, -leaps[k])):
            is_new = all(max(k / other, other / k) >= _LEAP for other in counts)
            if leaps[k] >= _LEAP and is_new and self.view.geometry.is_closed(tree.cut(k)):
                counts.append(k)
        return sorted(counts)


def main_clusters(parts: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the cluster that has most of each part."""
    return overlaps(parts, labels).argmax(axis=1)


def nested(
    parts: np.ndarray, labels: np.ndarray, points: np.ndarray, is_void: np.ndarray | bool = False
) -> np.ndarray:
    """Return the parts, each cut back to its main cluster. The rest join their nearest there."""
    owners = np.where(is_void, -1, main_clusters(parts, labels))
    is_astray = owners[parts] != labels
    found = parts.copy()
    for cluster in np.unique(labels[is_astray]):
        lost = (labels == cluster) & is_astray
        placed = (labels == cluster) & ~is_astray
        if placed.any():
            found[lost] = parts[placed][nearest_rows(points[lost], points[placed])]
        else:
            found[lost] = len(owners) + cluster
    return renumbered(found)

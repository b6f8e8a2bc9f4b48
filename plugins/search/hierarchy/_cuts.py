"""Which parts make a cluster together: the cut that is the result."""

from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from subclust.numerics import overlaps

from .._geometry import Geometry, indicators
from .._graphs import as_links
from .._groups import has_groups
from ._islands import Islands
from ._tree import Gaps, Tree

# A join costs more with a wider gap in the loop's features and in the view, and with fewer links.
_GAPS, _LINKS = (1.2, 2.0), 1.5
# It costs less as far as the candidates put the two together, as the loop does, and as no plain
# island parts them.
_CANDIDATES, _LOOP, _PLAIN = 2.3, 2.2, 3.0
# A large part is the easier to cut cleanly, so its clean cut counts for less.
_SIZE = 0.55
# Where the count is bound, even sizes break ties.
_EVENNESS = 0.55
# A share of links below this is as good as none.
_FEW_LINKS = 0.02
# It puts the cost above 0 where both parts are groups of their own.
_OFFSET = 8.1
# K·Σp² of the clusters' shares p is 1 for equal ones, and grows as K^0.3 under Zipf's law.
_UNEVEN = 0.23
# Clusters that are smaller than the loop's by this factor are beyond what the race can find.
_FAR_FINER = 4
# The share of a sample's neighbours that are in its cluster.
_ASTRAY = 0.25
# The share of all samples that lie on borders.
_BORDERS = 0.07
_TESTED = 3
# The apartness of a blob's pieces is below this.
_TOUCHING = 0.5
# A squared gap of this many spreads is clear. Such joins come last, by their gaps alone.
_CLEAR, _LATE = 4.0, 20.0

# Labels, and if they are new, the evidence for each count.
Cut = tuple[np.ndarray, dict[int, float] | None]


@attrs.define(eq=False)
class Separateness:
    """The evidence that two parts are groups of their own, from sums over their pairs.

    The `gaps` are those in the features, in the view and in the ruler.
    """

    gaps: list[Gaps]
    links: np.ndarray
    together: np.ndarray
    evenness: float

    def costs(self, part: int) -> np.ndarray:
        sizes, links, own = self.gaps[0].sizes, self.links[part], self.links.diagonal()
        smaller, larger = np.minimum(sizes, sizes[part]), np.maximum(sizes, sizes[part])
        shares = links / (np.minimum(own, own[part]) + links + 1e-12)
        gaps = np.array([each.squares(part) for each in self.gaps])
        evidence = (
            _GAPS @ np.log(gaps[:2] + 1e-9)
            - _LINKS * np.log(shares + _FEW_LINKS)
            - self.together[part] / (sizes * sizes[part])
            - _SIZE * np.log(smaller)
            - self.evenness * np.log(larger / smaller)
            + _OFFSET
        )
        is_clear = (gaps[1] >= _CLEAR) | ((gaps[2] >= _CLEAR) & (evidence > 0))
        return np.where(is_clear, _LATE + np.log1p(self.gaps[2].costs(part)), evidence)

    def join(self, kept: int, gone: int) -> None:
        for sums in (self.links, self.together):
            sums[kept] += sums[gone]
            sums[:, kept] += sums[:, gone]
        for each in self.gaps:
            each.join(kept, gone)


@attrs.frozen(eq=False, slots=False)
class Regrouping:
    """The islands in the loop's `features` and in the `view`, with the candidates' labels.

    Clear gaps are compared in the `ruler`.
    """

    features: Islands
    view: Islands
    whitened: Islands | None
    ruler: Geometry
    graph: Any
    rivals: Sequence[np.ndarray]
    counts: range
    rng: np.random.Generator

    def cut(self) -> Cut:
        """The counter and the race have weighed the even groupings already.

        So a new cut stands only if it is one that they could not find. Otherwise the loop's
        clusters lose just their rare, plain islands.
        """
        labels, parts, counts = self.view.labels, self._parts, self.counts
        if parts.max() < max(1, counts[0] - 1) or (
            len(counts) == 1 and np.array_equal(parts, labels)
        ):
            return labels, None
        tree, count = self.tree, labels.max() + 1
        # The evidence for a count is the cost of the joins that it leaves undone.
        undone = enumerate(np.append(0, np.cumsum(tree.costs[::-1])).tolist(), 1)
        evidence = {k: each for k, each in undone if k in counts}
        found = self._best_cut(tree, evidence)
        if (whole := self._undivided(tree, min(count, found.max() + 1), counts)) is not None:
            return whole, {k: each for k, each in evidence.items() if k <= whole.max() + 1}
        if found.max() and self.view.are_clear(found).all():
            is_needless = are_same_groups(found, labels) and self.view.are_clear(labels).all()
            return (labels, None) if is_needless else (found, evidence)
        if evidence := {k: each for k, each in evidence.items() if k >= count}:
            shares = np.bincount(found := self._best_cut(tree, evidence)) / len(labels)
            is_uneven = len(shares) * shares @ shares >= len(shares) ** _UNEVEN
            is_new = is_uneven or len(shares) >= _FAR_FINER * count
            if is_new and not are_same_groups(found, labels):
                return found, evidence
        rare = len(labels) / (_FAR_FINER * count)
        found = labels
        for each in dict.fromkeys((self.features, self.view)):
            found = each.set_apart(found, (e for e in each.plain if len(e.members) < rare))
        more = int(found.max()) + 1
        return (found, {more: 0.0}) if count < more <= counts[-1] else (labels, None)

    def _undivided(self, tree: Tree, count: int, counts: range) -> np.ndarray | None:
        """The cut at the widest leap, if it has fewer clusters, all clear and without groups."""
        fewer = len(tree) - 1 - int(np.diff(tree.costs).argmax()) if len(tree) > 2 else count
        if (
            not counts[0] <= fewer < count
            or not self.view.are_clear(found := tree.cut(fewer)).all()
        ):
            return None
        finer = tree.cut(count)
        pieces = np.count_nonzero(overlaps(found, finer), axis=1)
        # The test for groups overlooks many small ones, but those do not touch.
        if self.view.apartness(finer)[finer[pieces[found] > 1]].max() > _TOUCHING:
            return None
        divided = (k for k in np.argsort(-np.bincount(found), kind="stable") if pieces[k] > 1)
        points = self.view.geometry.points
        tests = (has_groups(points[found == k].astype(float), self.rng) for k in divided)
        return None if any(islice(tests, _TESTED)) else found

    @cached_property
    def _parts(self) -> np.ndarray:
        """Within a clear group, only a distinct island in the features is more than chance."""
        parts, finest = self.view.labels, self.view.finest
        if parts.max():  # one cluster has had no start, and nothing says that it holds groups
            is_open = ~self.view.are_clear(finest)[finest]
            found = (e for e in self.features.likely if e.is_distinct or is_open[e.members].any())
            parts = self.features.set_apart(parts, found)
            if self.whitened and is_open.any():
                found = (each for each in self.whitened.likely if is_open[each.members].any())
                parts = self.whitened.set_apart(parts, found)
        return self.view.set_apart(parts, self.view.plain)

    @cached_property
    def tree(self) -> Tree:
        members, graph = indicators(parts := self._parts), self.graph
        if not sparse.issparse(graph):
            graph = (links := as_links(self.features.geometry.nearest)) + links.T
        together = _LOOP * _together(members, self.view.labels)
        together += _PLAIN * _together(members, self._plain_parts())
        together += _CANDIDATES * np.mean([_together(members, each) for each in self.rivals], 0)
        means = [each.geometry.gaps(parts) / each.spread for each in (self.features, self.view)]
        means.append(self.ruler.gaps(parts) / self.ruler.spread(self.view.finest))
        linkage = Separateness(
            [Gaps.of(each, parts) for each in means],
            (members.T @ graph @ members).toarray(),
            together * np.outer(sizes := np.bincount(parts), sizes),
            _EVENNESS * (len(self.counts) == 1),
        )
        return Tree.grown(parts, linkage)

    def _best_cut(self, tree: Tree, evidence: dict[int, float]) -> np.ndarray:
        labels = tree.cut(max(evidence, key=evidence.__getitem__))
        # A part that the loop has made may hold a few samples of another group.
        geometry = self.features.geometry
        is_astray = (geometry.staying(labels) < _ASTRAY) & (geometry.closures(labels) > 0.5)[labels]
        return geometry.rehomed(np.where(is_astray, -1, labels))

    def _plain_parts(self) -> np.ndarray:
        """A number that two samples share unless a plain island has just one of them."""
        parts = np.zeros(len(self.view.labels), int)
        for islands in dict.fromkeys((self.features, self.view)):
            for members in (each.members for each in islands.plain):
                parts[members] = np.unique(parts[members], return_inverse=True)[1] + parts.max() + 1
        return parts


def are_same_groups(cut: np.ndarray, labels: np.ndarray) -> bool:
    """Whether the cut only moves borders, which the loop draws better."""
    owners = overlaps(cut, labels).argmax(axis=1)
    is_matched = len({*owners}) == len(owners) == labels.max() + 1
    return bool(is_matched and np.mean(owners[cut] != labels) < _BORDERS)


def _together(members: Any, labels: np.ndarray) -> np.ndarray:
    """For any two parts, the chance that a member of each has the same label. −1 is left out."""
    table = (members.T @ indicators(labels)).toarray()
    table /= np.maximum(table.sum(axis=1, keepdims=True), 1)
    return table @ table.T

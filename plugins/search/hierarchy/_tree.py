"""Parts joined two at a time, the least separate first."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ._geometry import Geometry, indicators

# A join costs more with fewer links between the two, a wider gap, and fewer candidates that put
# them together. A large part is the easier to cut cleanly, so its clean cut counts for less.
_LINKS, _GAP, _AGREEMENT, _SIZE = 1.15, 2.2, 3.8, 0.25
# A share of links below this is as good as none.
_FEW_LINKS = 0.02
# What a join costs if both are groups of their own: it leaves such joins above 0.
_THRESHOLD = -3.4
# A squared gap of this many spreads is clear: whatever else speaks for that join, it comes late.
_CLEAR, _LATE = 4.0, 10.0
_PROBED_MEMBERS = 30


@attrs.frozen(eq=False)
class Tree:
    """Each sample's part. Step i joins part `joins[i, 1]` to `joins[i, 0]`, at `costs[i]`."""

    parts: np.ndarray
    joins: np.ndarray
    costs: np.ndarray

    def __len__(self) -> int:
        return len(self.joins) + 1

    def cut(self, count: int) -> np.ndarray:
        """The labels once that many clusters are left."""
        owners = np.arange(len(self))
        for kept, gone in self.joins[: len(self) - count][::-1]:
            owners[gone] = owners[kept]
        return np.unique(owners, return_inverse=True)[1][self.parts]

    def evidence(self) -> dict[int, float]:
        """For each count, the cost of the joins that are left undone."""
        return dict(enumerate(np.append(0, np.cumsum(self.costs[::-1])).tolist(), 1))


@attrs.define(eq=False)
class Forest:
    """The sums over each pair of parts, from which a join's cost follows."""

    parts: np.ndarray
    sizes: np.ndarray
    links: np.ndarray
    together: np.ndarray
    gaps: np.ndarray

    @classmethod
    def of(
        cls, geometry: Geometry, parts: np.ndarray, rivals: Sequence[np.ndarray], spread: float
    ) -> "Forest":
        """`rivals` are the candidates' labels, and gaps are in units of the squared `spread`."""
        members, sizes = indicators(parts), np.bincount(parts).astype(float)
        together = np.zeros((len(sizes),) * 2)
        for rival in rivals:
            table = (members.T @ indicators(rival)).toarray()
            table /= np.maximum(table.sum(axis=1, keepdims=True), 1)
            together += table @ table.T / len(rivals)
        links = (members.T @ geometry.graph @ members).toarray()
        gaps = _nearest_squares(geometry, parts) / spread
        return cls(parts, sizes, links, together * np.outer(sizes, sizes), gaps * sizes[:, None])

    def costs(self, part: int, evenness: float = 0.0) -> np.ndarray:
        """Of joining it to each. `evenness` makes that cheaper for parts of unlike sizes."""
        sizes, links, own = self.sizes, self.links[part], self.links.diagonal()
        smaller, larger = np.minimum(sizes, sizes[part]), np.maximum(sizes, sizes[part])
        shares = links / (np.minimum(own, own[part]) + links + 1e-12)
        gaps = np.minimum(self.gaps[part] / sizes[part], self.gaps[:, part] / sizes)
        return (
            _GAP * np.log(gaps + 1e-9)
            + _LATE * (gaps >= _CLEAR)
            - _LINKS * np.log(shares + _FEW_LINKS)
            - _AGREEMENT * self.together[part] / (sizes * sizes[part])
            - _SIZE * np.log(smaller)
            - evenness * np.log(larger / smaller)
            - _THRESHOLD
        )

    def nearest_gaps(self) -> np.ndarray:
        """Each part's squared gap from the nearest other."""
        gaps = self.gaps / self.sizes[:, None]
        return np.where(np.eye(len(gaps)), np.inf, np.minimum(gaps, gaps.T)).min(axis=1)

    def separations(self, part: int) -> np.ndarray:
        """Its squared gap from each, less that between the members themselves."""
        own = self.gaps.diagonal()
        beyond = (self.gaps[part] - own[part]) / self.sizes[part]
        return np.maximum(np.minimum(beyond, (self.gaps[:, part] - own) / self.sizes), 0)

    def grown(
        self, cost: Callable[["Forest", int], np.ndarray], within: np.ndarray | None = None
    ) -> Tree:
        """The whole tree. It first joins the parts `within` each cluster of those labels."""
        work = Forest(*(each.copy() for each in attrs.astuple(self, recurse=False)))
        count = len(self.sizes)
        owners, is_left = np.zeros(count, int), np.ones(count, bool)
        owners[self.parts] = 0 if within is None else within
        table = np.array([cost(work, part) for part in range(count)])
        np.fill_diagonal(table, np.inf)
        inner = np.where(owners[:, None] == owners, table, np.inf)
        joins, costs = np.zeros((count - 1, 2), int), np.zeros(count - 1)
        inner_steps = count - len(np.unique(owners))
        for step in range(count - 1):
            offered = inner if step < inner_steps else table
            kept, gone = joins[step] = sorted(divmod(int(offered.argmin()), count))
            costs[step], is_left[gone] = table[kept, gone], False
            work.join(kept, gone)
            row = np.where(is_left & (np.arange(count) != kept), cost(work, kept), np.inf)
            for each, new in ((table, row), (inner, np.where(owners == owners[kept], row, np.inf))):
                each[gone], each[:, gone], each[kept], each[:, kept] = np.inf, np.inf, new, new
        return Tree(self.parts, joins, costs)

    def join(self, kept: int, gone: int) -> None:
        gaps = self.gaps
        own = gaps[kept, kept] + gaps[gone, gone]
        for sums in (self.links, self.together):
            sums[kept] += sums[gone]
            sums[:, kept] += sums[:, gone]
        gaps[kept] += gaps[gone]
        gaps[:, kept] = np.minimum(gaps[:, kept], gaps[:, gone])
        gaps[kept, kept] = own
        self.sizes[kept] += self.sizes[gone]


def _nearest_squares(geometry: Geometry, parts: np.ndarray) -> np.ndarray:
    """From each part to each, the mean squared distance of a member from its nearest there."""
    order, sizes = np.argsort(parts, kind="stable"), np.bincount(parts)
    firsts = np.cumsum(sizes) - sizes
    ranks = np.arange(len(parts)) - np.repeat(firsts, sizes)
    probed = np.flatnonzero(ranks % np.repeat(sizes // _PROBED_MEMBERS + 1, sizes) == 0)

    def nearest(places: slice, distances: np.ndarray) -> np.ndarray:
        own = probed[places]
        has_others = sizes[parts[order[own]]] > 1
        distances[np.flatnonzero(has_others), own[has_others]] = np.inf
        return np.minimum.reduceat(distances, firsts, axis=1)

    squares = geometry.squared_distances(order[probed], order, nearest)
    members = indicators(parts[order[probed]])
    return (members.T @ squares) / members.sum(axis=0)[:, None]

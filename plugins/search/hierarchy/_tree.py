"""Parts joined two at a time, the least separate first."""

from typing import Protocol

import attrs
import numpy as np


class Linkage(Protocol):
    """What it costs to join any two parts, as joins go on."""

    def costs(self, part: int) -> np.ndarray: ...

    def join(self, kept: int, gone: int) -> None: ...


@attrs.frozen(eq=False)
class Tree:
    """Each sample's part. Step i joins part `joins[i, 1]` to `joins[i, 0]`, at `costs[i]`."""

    parts: np.ndarray
    joins: np.ndarray
    costs: np.ndarray

    @classmethod
    def grown(cls, parts: np.ndarray, linkage: Linkage, within: np.ndarray | None = None) -> "Tree":
        """It first joins the parts `within` each cluster of those labels."""
        count = parts.max() + 1
        owners, is_left = np.zeros(count, int), np.ones(count, bool)
        owners[parts] = 0 if within is None else within
        table = np.array([linkage.costs(part) for part in range(count)])
        np.fill_diagonal(table, np.inf)
        inner = np.where(owners[:, None] == owners, table, np.inf)
        joins, costs = np.zeros((count - 1, 2), int), np.zeros(count - 1)
        inner_steps = count - len(np.unique(owners))
        for step in range(count - 1):
            offered = inner if step < inner_steps else table
            kept, gone = joins[step] = sorted(divmod(int(offered.argmin()), count))
            costs[step], is_left[gone] = table[kept, gone], False
            linkage.join(kept, gone)
            row = np.where(is_left & (np.arange(count) != kept), linkage.costs(kept), np.inf)
            for each, new in ((table, row), (inner, np.where(owners == owners[kept], row, np.inf))):
                each[gone], each[:, gone], each[kept], each[:, kept] = np.inf, np.inf, new, new
        return cls(parts, joins, costs)

    def __len__(self) -> int:
        return len(self.joins) + 1

    def cut(self, count: int) -> np.ndarray:
        """The labels once that many clusters are left."""
        owners = np.arange(len(self))
        for kept, gone in self.joins[: len(self) - count][::-1]:
            owners[gone] = owners[kept]
        return np.unique(owners, return_inverse=True)[1][self.parts]


@attrs.define(eq=False)
class Gaps:
    """The `sums` of the squared distances from a part's members to their nearest in each part."""

    sizes: np.ndarray
    sums: np.ndarray

    @classmethod
    def of(cls, means: np.ndarray, parts: np.ndarray) -> "Gaps":
        sizes = np.bincount(parts).astype(float)
        return cls(sizes, means * sizes[:, None])

    def squares(self, part: int) -> np.ndarray:
        return np.minimum(self.sums[part] / self.sizes[part], self.sums[:, part] / self.sizes)

    def costs(self, part: int) -> np.ndarray:
        """Its squared gap from each, less that between the members themselves."""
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

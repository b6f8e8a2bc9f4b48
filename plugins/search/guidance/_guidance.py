"""One judge for known labels, pairs and previous clusters."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from subclust import Samples, SubclustError, Task
from subclust.numerics import best_matching, favouring, overlap_error

from ._colouring import colouring, conflicts
from ._known import hold

# In the units of a candidate's cost: for breaking all pairs, times the root of their number, and
# for moving all samples of an update.
_BREAKING, _MOVING = 10.0, 6.0
_DOUBT = 1e-3


@attrs.frozen(eq=False, slots=False)
class Guidance:
    """What has been said of these `samples`. Pairs with a sample that is not here are left out."""

    samples: Samples
    task: Task

    @cached_property
    def rows(self) -> np.ndarray:
        """The samples that are in a pair."""
        linked = self.samples.linked
        return np.zeros(0, int) if linked is None else np.flatnonzero(linked >= 0)

    @cached_property
    def _numbered(self) -> tuple[np.ndarray, np.ndarray]:
        if not len(self.rows):
            return self.rows, np.zeros((0, 2), int)
        present, groups = np.unique(np.asarray(self.samples.linked)[self.rows], return_inverse=True)
        apart = np.asarray(self.task.apart)
        return groups, np.searchsorted(present, apart[np.isin(apart, present).all(axis=1)])

    @property
    def groups(self) -> np.ndarray:
        """For each of the `rows`, a number that those share which must be together."""
        return self._numbered[0]

    @property
    def apart(self) -> np.ndarray:
        """Pairs of those numbers."""
        return self._numbered[1]

    @property
    def n_pairs(self) -> int:
        return len(self.rows) - self.groups.max(initial=-1) - 1 + len(self.apart)

    def tallies(self, labels: np.ndarray) -> sparse.csr_array:
        """How many members each group has in each cluster."""
        entries = np.ones(len(self.rows)), (self.groups, labels[self.rows])
        return sparse.csr_array(entries, (self.groups.max() + 1, labels.max() + 1))

    def broken(self, labels: np.ndarray) -> float:
        """How many pairs do not hold."""
        if not self.n_pairs:
            return 0.0
        tallies = self.tallies(labels)
        shares = sparse.diags_array(1 / tallies.sum(axis=1)) @ tallies
        joined = shares[self.apart[:, 0]].multiply(shares[self.apart[:, 1]]).sum()
        return float(len(self.rows) - tallies.max(axis=1).sum() + joined)

    def cost(self, labels: np.ndarray) -> float:
        """What the pairs and the previous clusters add to that of a candidate."""
        cost = _BREAKING * self.broken(labels) / np.sqrt(self.n_pairs or 1)
        if (previous := self.samples.previous) is not None and (had := previous >= 0).any():
            cost += _MOVING * overlap_error(previous[had], labels[had])
        return float(cost)

    @property
    def gives_numbers(self) -> bool:
        return self.samples.known is not None or self.samples.previous is not None

    def numbered(self, memberships: np.ndarray) -> np.ndarray:
        """In the order that suits the known samples best, and after them the previous clusters."""
        votes = np.zeros((memberships.shape[1],) * 2)
        for said, say in ((self.samples.known, 1), (self.samples.previous, 1 / len(memberships))):
            if said is not None:
                rows = np.flatnonzero((said >= 0) & (said < len(votes)))
                np.add.at(votes, said[rows], say * memberships[rows])
        return memberships[:, best_matching(votes)[1]] if self.gives_numbers else memberships

    def continued(self, memberships: Any) -> np.ndarray | None:
        """In an update, the previous labels, with those of the memberships where there are none."""
        if (previous := self.samples.previous) is None or self.samples.is_guided.all():
            return None
        labels = np.where(previous < 0, self.numbered(memberships).argmax(axis=1), previous)
        return labels if np.array_equal(np.unique(labels), range(memberships.shape[1])) else None

    def satisfied(self, memberships: np.ndarray) -> np.ndarray:
        """The nearest memberships whose labels hold every pair and every known label."""
        known = self.samples.known
        memberships = memberships if known is None else hold(memberships, known)
        if not self.n_pairs:
            return memberships
        costs = -np.log(memberships[self.rows] + _DOUBT)
        if known is not None:
            costs[(known[self.rows, None] >= 0) & (memberships[self.rows] == 0)] = np.inf
        summed = np.zeros((self.groups.max() + 1, memberships.shape[1]))
        np.add.at(summed, self.groups, costs)
        colours, stuck = colouring(conflicts(self.apart, len(summed)), summed)
        if len(stuck):
            rows = ", ".join(
                map(str, self.samples.rows[self.rows[np.isin(self.groups, stuck)]][:12])
            )
            raise SubclustError(
                f"No way was found to keep rows {rows} (counting from 0) apart in "
                f"{summed.shape[1]} clusters: raise n_clusters, or drop some of the pairs."
            )
        memberships = np.array(memberships)
        memberships[self.rows] = favouring(memberships[self.rows], colours[self.groups])
        return memberships

"""From the loop's clusters to the result: small groups set apart, and too small ones joined."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from subclust import Conclusion, State
from subclust.numerics import thin_svd, unit_rows

from ._known import naming
from ._pool import Pool
from ._selection import Choice
from ._ties import shared_by_copies
from .hierarchy import (
    SMALLEST,
    Cut,
    Geometry,
    Levels,
    Regrouping,
    levels_of,
    regroup,
    with_plain_islands,
    without_small,
)

# Only a narrow table's groups, with this share of their links inside, are worth a second look.
_NARROW, _CLEAR = 200, 0.95
# In fewer directions than the second number, unit length would crush the groups together.
_WHITENED_RANK, _FEWEST_WHITENED = 30, 10


@attrs.frozen(eq=False, slots=False)
class Evidence:
    """The samples' neighbourhoods around the loop's `state`, built only once somebody needs them.

    A start may have put the samples at unit length, which scatters a cloud over the sphere and
    hides what lies far outside it. So groups are sought both in its features and in the view.
    """

    choice: Choice
    state: State
    _regroupings: dict[tuple[Geometry, int, bytes], Regrouping] = attrs.Factory(dict)

    @cached_property
    def in_features(self) -> Geometry:
        return Geometry.of(self.state.features, self._graph)

    @cached_property
    def in_view(self) -> Geometry:
        # A view that mends gross errors takes a rare group for such.
        mends = self.choice.space.view.mends
        return (mends and self._in_plain_view) or Geometry.of(
            self.choice.survey.samples, self._graph
        )

    @cached_property
    def whitened(self) -> Geometry:
        """The view's leading directions, half whitened: a small group is a weak direction."""
        left, values, _ = thin_svd(self.in_view.points.astype(float), _WHITENED_RANK)
        return Geometry.of(unit_rows(left * np.sqrt(values)), self._graph)

    @cached_property
    def _in_plain_view(self) -> Geometry | None:
        """If the user allows that view, and it is not the chosen one."""
        pool, plain = self.choice.pool, self.choice.pool.problem.plain
        is_allowed = pool.recipe.view == "auto" or plain in pool.problem.views
        if plain is self.choice.space.view or not is_allowed:
            return None
        return Geometry.of(pool.survey(plain, self.state.n_clusters).samples, self._graph)

    @cached_property
    def rivals(self) -> list[np.ndarray]:
        """The candidates' labels, best first."""
        opening = self.choice.opening
        ranked = self.choice.shortlist or (opening.ranked if opening else ())
        return [each.survey.on_all(each.labels) for each in ranked]

    def around(self, labels: np.ndarray, geometry: Geometry, smallest: int = 0) -> Regrouping:
        least = self.choice.pool.recipe.min_cluster_size or SMALLEST
        smallest = smallest or int(np.clip(least, 2, SMALLEST))
        found = Regrouping(geometry, labels, self.rivals or [self.state.labels], smallest)
        return self._regroupings.setdefault((geometry, smallest, labels.tobytes()), found)

    def levels(self, labels: np.ndarray, sizes: np.ndarray, least: int = 0) -> Levels:
        """Clear groups show in any view, but one that scales the columns evens their gaps out."""
        found = [levels_of(self.around(labels, self.in_view), sizes, least)]
        is_narrow = self.choice.pool.problem.samples.values.shape[1] <= _NARROW
        is_clear = self.in_view.staying(found[0].parts).mean() >= _CLEAR
        if is_narrow and is_clear and self._in_plain_view:
            found.append(levels_of(self.around(labels, self._in_plain_view), sizes, least))
        return max(found, key=lambda each: each.n_real)

    @property
    def _graph(self) -> object:
        return self.choice.opening.graph if self.choice.opening else self.state.affinity


@attrs.frozen(eq=False, kw_only=True)
class Outcome(Conclusion):
    """With the tree's `scores` for each count if it has set that, and who `has_joined` a cluster
    for lack of size. Each sample stands for as many as its `sizes`."""

    evidence: Evidence
    sizes: np.ndarray
    scores: dict[int, float] | None
    has_joined: np.ndarray

    @property
    def is_regrouped(self) -> bool:
        return self.state is not self.evidence.state


def conclude(choice: Choice, state: State, sizes: np.ndarray | None) -> Outcome:
    pool, evidence, labels, scores = choice.pool, Evidence(choice, state), state.labels, None
    selection, least = pool.recipe.selection, pool.recipe.min_cluster_size
    sizes, has_joined = (
        np.ones(len(labels)) if sizes is None else sizes,
        np.zeros(len(labels), bool),
    )
    is_asked = selection.regroup and selection.rule == "race" and pool.problem.shows_groups
    if is_asked and not choice.mixture.explained:
        # Where the count is bound, a group that is too small must not take a cluster's place.
        is_bound = least and least > SMALLEST * sizes.mean() and len(pool.counts) == 1
        labels, scores = _regrouped(evidence, int(np.ceil(least / sizes.mean())) if is_bound else 0)
    if least and np.bincount(labels, sizes).min() < least:
        known = np.full(len(labels), -1) if pool.known is None else pool.known
        found = evidence.around(labels, evidence.in_view)
        broader = evidence.levels(labels, sizes).broader
        labels, has_joined = without_small(found, broader, sizes, least, pool.counts[0], known)
    if not np.array_equal(labels, state.labels):
        count = int(labels.max()) + 1
        if pool.known is None:
            labels = np.argsort(np.argsort(-np.bincount(labels, sizes), kind="stable"))[labels]
        state = state.on_same_graph(memberships=np.eye(count)[labels], n_clusters=count)
    return Outcome(state, evidence=evidence, sizes=sizes, scores=scores, has_joined=has_joined)


def _regrouped(evidence: Evidence, smallest: int) -> Cut:
    counts, view = evidence.choice.pool.counts, evidence.in_view
    cut: Cut = evidence.state.labels, None

    def step(method: Callable[..., Cut], geometry: Geometry, **changes: Any) -> Cut:
        found = evidence.around(cut[0], geometry, smallest)
        new = method(attrs.evolve(found, **changes) if changes else found, counts)
        return _if_allowed(new, evidence.choice.pool) or cut

    if cut[0].max():  # one cluster has had no start, and so its features are arbitrary
        cut = step(regroup, evidence.in_features)
        may_add = len(counts) > 1 and view.points.shape[1] >= _FEWEST_WHITENED
        if may_add and not (is_clear := evidence.around(cut[0], view, smallest).are_clear).all():
            finer = step(regroup, evidence.whitened, settled=np.flatnonzero(is_clear).tolist())
            cut = finer if finer[0].max() > cut[0].max() else cut
    return step(with_plain_islands, view)


def _if_allowed(cut: Cut, pool: Pool) -> Cut | None:
    """A new cut stands only if it keeps copies together, and agrees with every known label."""
    labels, scores = cut
    if scores is None:
        return None
    members = np.eye(labels.max() + 1, dtype=np.float32)[labels]
    if pool.known is not None:
        members = members[:, naming(members, pool.known)]
    labels = shared_by_copies(members, pool.problem.copies).argmax(axis=1)
    agrees = pool.known is None or np.all((labels == pool.known) | (pool.known < 0))
    is_whole = np.bincount(labels, minlength=members.shape[1]).all()
    return (labels, scores) if agrees and is_whole else None

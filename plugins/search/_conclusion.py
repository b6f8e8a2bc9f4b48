"""From the loop's clusters to the result: small groups set apart, and too small ones joined."""

from functools import cached_property

import attrs
import numpy as np

from subclust import Conclusion, State
from subclust.numerics import favouring, fill_empty_clusters, is_same_metric

from ._geometry import Geometry
from ._pool import Pool
from ._selection import Choice
from ._ties import shared_by_copies
from .guidance import mended
from .hierarchy import SMALLEST, Cut, Islands, Levels, Regrouping, levels_of, without_small

# Only a narrow table's groups, with this share of their links inside, are measured as given.
_NARROW, _CLEAR = 200, 0.95
# In fewer directions, unit length would crush the whitened groups together.
_FEWEST_WHITENED = 10


@attrs.frozen(eq=False, slots=False)
class Evidence:
    """What the pool shows around the loop's `state`, looked up only once somebody needs it.

    A start may have put the samples at unit length, which scatters a cloud over the sphere and
    hides what lies far outside it. So groups are sought in the loop's features and in the view.
    An island has the `smallest` size at least, and a leaf of the tree its `fewest_members`.
    """

    choice: Choice
    state: State
    smallest: int = SMALLEST
    fewest_members: int = 0

    @cached_property
    def in_view(self) -> Islands:
        # A view that mends gross errors takes a rare group for such.
        plain = self._plain_view if self.choice.space.view.mends else None
        return Islands(plain or self.choice.survey.geometry, self.state.labels, self.smallest)

    @cached_property
    def in_features(self) -> Islands:
        """One cluster has had no start, and so its features are arbitrary."""
        if self.state.n_clusters == 1 or self.learned is self.in_view.geometry:
            return self.in_view
        return attrs.evolve(self.in_view, geometry=self.learned)

    @cached_property
    def learned(self) -> Geometry:
        """That of the loop's last features."""
        survey = self.choice.survey
        is_same = is_same_metric(self.state.features, survey.samples)
        return survey.geometry if is_same else Geometry(self.state.features)

    @cached_property
    def rivals(self) -> list[np.ndarray]:
        """The candidates' labels, best first."""
        opening = self.choice.opening
        ranked = self.choice.shortlist or (opening.ranked if opening else ())
        return [each.survey.on_all(each.labels) for each in ranked]

    @cached_property
    def regrouping(self) -> Regrouping:
        """With the one tree."""
        pool, opening, whitened = self.choice.pool, self.choice.opening, None
        islands = [self.in_features, self.in_view]
        if self.fewest_members:
            islands = [attrs.evolve(each, smallest=self.fewest_members) for each in islands]
        is_wide = self.in_view.geometry.points.shape[1] >= _FEWEST_WHITENED
        if is_wide and len(pool.counts) > 1 and self.state.n_clusters > 1:
            whitened = attrs.evolve(self.in_view, geometry=self.in_view.geometry.whitened)
        graph = opening.graph if opening else self.state.affinity
        rivals, rng = self.rivals or [self.state.labels], pool.rng("count")
        features, view = islands
        return Regrouping(features, view, whitened, self.ruler, graph, rivals, pool.counts, rng)

    def levels(self, labels: np.ndarray, sizes: np.ndarray, least: int = 0) -> Levels:
        return levels_of(self.regrouping.tree, self.in_view, labels, self.ruler, sizes, least)

    @cached_property
    def ruler(self) -> Geometry:
        """Clear groups show in any view, but one that scales the columns evens their gaps out."""
        view, parts = self.in_view.geometry, self.in_view.finest
        is_narrow = self.choice.pool.problem.samples.values.shape[1] <= _NARROW
        plain = self._plain_view if is_narrow and view.staying(parts).mean() >= _CLEAR else None
        return plain if plain and plain.staying(parts).mean() >= _CLEAR else view

    @cached_property
    def _plain_view(self) -> Geometry | None:
        """If the user allows that view."""
        pool, plain = self.choice.pool, self.choice.pool.problem.plain
        is_allowed = pool.recipe.view == "auto" or plain in pool.problem.views
        return pool.survey(plain, self.state.n_clusters).geometry if is_allowed else None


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
    pool, labels, scores = choice.pool, state.labels, None
    selection, least = pool.recipe.selection, pool.recipe.min_cluster_size
    sizes = np.ones(len(labels)) if sizes is None else sizes
    # Where the count is bound, a group that is too small must not take a cluster's place.
    is_bound = least and least > SMALLEST * sizes.mean() and len(pool.counts) == 1
    fewest = int(np.ceil(least / sizes.mean())) if is_bound else 0
    evidence = Evidence(choice, state, int(np.clip(least or SMALLEST, 2, SMALLEST)), fewest)
    is_asked = selection.regroup and selection.rule == "race" and pool.problem.shows_groups
    if is_asked and not choice.mixture.explained:
        labels, scores = _if_allowed(evidence.regrouping.cut(), labels, pool) or (labels, None)
    if is_asked and pool.guidance.n_pairs:
        found = mended(
            labels, state.features, evidence.rivals, pool.guidance, pool.counts, state.rng
        )
        if found is not labels:
            is_counted = found.max() == labels.max()
            cut = found, scores or {} if is_counted else {int(found.max()) + 1: 0.0}
            labels, scores = _if_allowed(cut, labels, pool) or (labels, scores)
    has_joined = np.zeros(len(labels), bool)
    if least and np.bincount(labels, sizes).min() < least:
        broader, geometry = evidence.levels(labels, sizes).broader, evidence.in_view.geometry
        labels, has_joined = without_small(
            evidence.regrouping.tree,
            geometry,
            labels,
            broader,
            sizes,
            least,
            pool.counts[0],
            pool.guidance.known,
        )
    if not np.array_equal(labels, state.labels):
        count = int(labels.max()) + 1
        if not pool.guidance.gives_numbers:
            labels = np.argsort(np.argsort(-np.bincount(labels, sizes), kind="stable"))[labels]
        state = state.on_same_graph(memberships=np.eye(count)[labels], n_clusters=count)
    if pool.guidance.broken(labels):
        state = _satisfying(state, evidence)
    return Outcome(state, evidence=evidence, sizes=sizes, scores=scores, has_joined=has_joined)


def _satisfying(state: State, evidence: Evidence) -> State:
    """Of a pair that is broken, the sample moves whose neighbours make that the likelier."""
    guidance, labels = evidence.choice.pool.guidance, state.labels
    walked = evidence.in_features.geometry.walked(labels)
    shares = favouring((np.asarray(state.memberships) + walked) / 2, labels)
    shares = guidance.satisfied(shares)
    preference = (
        shares - shares.max(axis=1, keepdims=True) - 2 * guidance.samples.is_guided[:, None]
    )
    found = fill_empty_clusters(shares.argmax(axis=1), preference)
    return state.on_same_graph(memberships=favouring(shares, found))


def _if_allowed(cut: Cut, before: np.ndarray, pool: Pool) -> Cut | None:
    """A new cut must keep copies together, and break no more of the guidance."""
    labels, scores = cut
    if scores is None:
        return None
    members = pool.guidance.numbered(np.eye(labels.max() + 1, dtype=np.float32)[labels])
    labels = shared_by_copies(members, pool.problem.copies).argmax(axis=1)
    agrees = pool.guidance.broken(labels) <= pool.guidance.broken(before)
    is_whole = np.bincount(labels, minlength=members.shape[1]).all()
    return (labels, scores) if agrees and is_whole else None

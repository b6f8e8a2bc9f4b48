"""The third round, on all samples: the race's leader against what no start can find."""

from functools import partial

import attrs
import numpy as np

from subclust._internal import Recipe
from subclust.numerics import (
    as_dense,
    fill_empty_clusters,
    nearest_rows,
    reciprocals,
    unit_rows,
)
from subclust.toolkit import report_progress

from ._columns import shared_by_copies
from ._count import Sweep, has_many_more, spaced
from ._geometry import by_size, indicators, renumbered
from ._groups import Graph
from ._judge import Candidate, Change, Judge
from ._pairs import mended
from ._pool import PooledSurvey
from ._race import LATE_START, is_one_pass, mixture_start, run_start, run_starts

# With guidance, this many of the best starts run anew on all samples.
_GUIDED_FINALISTS = 6
# The late start stops after its first round if that costs this much more than the leader.
_FAR_BEHIND = 0.3
# The graph of all samples is cut into this many more parts than there are clusters.
_SPARE = 2


def final(judge: Judge, raced: list[Candidate]) -> tuple[list[Candidate], dict[int, float]]:
    """Return the finalists, best first, and each count's least cost."""
    pool = judge.pool
    model = judge.model
    model_start = mixture_start(pool.recipe)
    field: list[Candidate] = []
    costs: dict[int, float] = {}
    if model and model_start:
        count = model.count if model.count in pool.counts else raced[0].count
        survey = pool.survey(model.view, count)
        start = attrs.evolve(model_start, description="a mixture of subspaces")
        state = survey.connected(start, count, pool.rng("model"))
        field.append(Candidate.of_start(state, survey, start).relabelled(model.as_many(count)))
        if count == model.count:  # no other labels can dissent less
            return judge.ranked(field), costs
    leader, *others = _on_all_samples(judge, raced)
    field.append(leader)
    if not model and leader.count > 1 and has_many_more(raced[0]):
        field = _on_many_samples(judge, leader)
    if pool.recipe.selection.regroup and pool.problem.shows_groups and not model:
        field, costs = _with_regrouped(judge, field)
    if len(field) == 1 and not costs:
        return [leader, *others], costs
    ranked = judge.ranked(field)
    # The next best starts keep their distance from the leader.
    shift = next(each.cost for each in ranked if each.state is leader.state) - leader.cost
    others = [attrs.evolve(each, cost=each.cost + shift) for each in others]
    return ranked + others, costs | {each.count: each.cost for each in reversed(ranked)}


def _on_many_samples(judge: Judge, leader: Candidate) -> list[Candidate]:
    """Return the leader and the candidates that need more samples than the race had, best first."""
    if leader.survey.geometry.is_closed(leader.labels):  # more samples can add nothing
        return [leader]
    field = [leader, *_late_start(judge, leader), *_recut(leader)]
    return judge.ranked(field) if len(field) > 1 else field


def _late_start(judge: Judge, leader: Candidate) -> list[Candidate]:
    """Return the start that learns a transform, unless its first round is far behind."""
    pool = judge.pool
    start = next((each for each in pool.recipe.start if each.name == LATE_START), None)
    if start is None:
        return []
    report_progress("learning a metric")
    run = partial(run_start, survey=leader.survey, count=leader.count, rng=pool.rng("loop"))
    ahead, first = judge.priced([leader, run(attrs.evolve(start, rounds=1))])
    return [] if first.cost > ahead.cost + _FAR_BEHIND else [run(start)]


def _recut(leader: Candidate) -> list[Candidate]:
    """Return a finer cut of the leader's graph with its closest parts joined, if that is more even.

    A subsample may halve a long cluster and join two that touch. Uneven groups are the tree's.
    """
    graph = leader.state.affinity
    if graph is None or not leader.survey.pool.recipe.selection.regroup:
        return []
    labels = Graph(graph, np.random.default_rng(leader.survey.pool.seed)).cut(leader.count + _SPARE)
    for _ in range(_SPARE):
        members = indicators(labels)
        links = as_dense(members.T @ graph @ members)
        volumes = links.sum(axis=1)
        shares = np.triu(links * reciprocals(np.minimum(volumes, volumes[:, None])), 1)
        kept, gone = np.unravel_index(shares.argmax(), shares.shape)
        labels = renumbered(np.where(labels == gone, kept, labels))
    if np.sum(np.bincount(labels) ** 2) >= np.sum(np.bincount(leader.labels) ** 2):
        return []
    return _allowed(leader, labels, Change.RECUT)


def _with_regrouped(
    judge: Judge, field: list[Candidate]
) -> tuple[list[Candidate], dict[int, float]]:
    """Add the best cut of the leader's tree, and what pairs suggest. Return each cut's cost too."""
    report_progress("looking for small groups")
    pool = judge.pool
    leader = field[0]
    hierarchy = pool.hierarchy(leader.survey, leader.start, leader.state)
    sweep = Sweep(judge, lambda count: _allowed(leader, hierarchy.cut(count), Change.REGROUPED))
    for count in spaced(max(2, pool.counts[0]), min(len(hierarchy.tree), pool.counts[-1])):
        sweep.visit(count)
    sweep.narrow()
    if sweep.best:
        field = [*field, sweep.best]
    if pool.guidance.n_pairs:
        best = judge.ranked(field)[0]
        points = hierarchy.features.geometry.points.astype(float)
        rivals = best.survey.rivals(best.count)
        labels = mended(best.labels, points, rivals, pool.guidance, pool.counts, pool.rng("loop"))
        field = field + _allowed(best, labels, Change.MENDED)
    return field, {count: cost for count, cost in sweep.costs.items() if cost < np.inf}


def _allowed(parent: Candidate, labels: np.ndarray, change: Change) -> list[Candidate]:
    """Return the labels as a candidate, copies together, if they are new and of a wanted count."""
    pool = parent.survey.pool
    if pool.problem.copies is not None:
        labels = shared_by_copies(np.eye(labels.max() + 1)[labels], pool.problem.copies).argmax(1)
    sizes = np.bincount(labels)
    if len(sizes) not in pool.counts or not sizes.all() or np.array_equal(labels, parent.labels):
        return []
    return [parent.relabelled(by_size(labels), change)]


def _on_all_samples(judge: Judge, raced: list[Candidate]) -> list[Candidate]:
    """Return the leader on all samples, and with guidance the next best starts in its view."""
    pool = judge.pool
    leader = raced[0]
    is_guided = pool.problem.samples.is_guided.any()
    best = [each for each in raced if each.view is leader.view]
    best = best[: _GUIDED_FINALISTS if is_guided else 1]
    if leader.survey.rows is None:
        return best
    report_progress("computing the chosen view")
    survey = pool.survey(leader.view, leader.count)
    if not is_guided and leader.start and leader.start.affinity and is_one_pass(leader.start):
        report_progress("running the best starts")
        return [_carried_over(leader, leader.start, survey)]
    starts = {id(each.start): each.start or pool.recipe for each in best}
    pairs = [(survey, start) for start in starts.values()]
    return judge.ranked(run_starts("running the best starts", pairs, leader.count))


def _carried_over(candidate: Candidate, start: Recipe, survey: PooledSurvey) -> Candidate:
    """Return a subsample's candidate with its labels spread along the graph of all samples."""
    count = candidate.count
    rows = candidate.survey.rows
    state = survey.connected(start, count, survey.pool.rng("loop").spawn(1)[0])
    vectors = candidate.state.spectrum()[1]
    guess = np.zeros((len(survey.samples), vectors.shape[1]), np.float32)
    guess[rows] = vectors
    embedding = unit_rows(state.spectrum(guess)[1][:, :count])
    members = np.eye(count)[candidate.labels]
    centres = members.T @ embedding[rows] / np.maximum(members.sum(axis=0), 1)[:, None]
    memberships = np.eye(count)[nearest_rows(embedding, centres)]
    memberships[rows] = members
    for _ in range(3):
        scores = state.affinity @ memberships + 1e-9 * memberships
        memberships = scores / scores.sum(axis=1, keepdims=True)
    labels = fill_empty_clusters(scores.argmax(axis=1), scores)
    return Candidate.of_start(state, survey, start).relabelled(labels, candidate.change)

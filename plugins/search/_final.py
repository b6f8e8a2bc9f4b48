"""The last round, on all samples: the race's leader against what no start can find."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from subclust import Opening, Proposal
from subclust.toolkit import report_progress

from ._candidates import REGROUPED, Candidate, can_carry, carried_over, with_labels
from ._counting import Sweep, count_clusters, spaced
from ._explaining import Explained, Explainer
from ._judge import Judge
from ._measures import by_size
from ._pool import Pool
from ._race import mixture_start, race, run_starts
from ._survey import PooledSurvey
from ._ties import shared_by_copies
from .guidance import mended
from .hierarchy import Hierarchy

# With guidance, this many of the best starts run anew on all samples.
_GUIDED_FINALISTS = 6


@attrs.frozen(eq=False, kw_only=True)
class Choice(Proposal):
    """With the comparison behind it. `raced` and `finalists` have the best first.

    `counted` and its `first_scores` come from the first round, and `scores` from all three.
    """

    survey: PooledSurvey
    raced: Sequence[Candidate]
    finalists: Sequence[Candidate]
    mixture: Explainer
    counted: int
    first_scores: dict[int, float] | None
    scores: dict[int, float] | None

    @property
    def pool(self) -> Pool:
        return self.survey.pool

    @property
    def raced_count(self) -> int:
        return self.raced[0].count if self.raced else self.n_clusters

    def add_rivals(self) -> None:
        self.pool.add_rivals(self.space.view, self.raced_count)


def choose(pool: Pool, last: Choice | None) -> Choice:
    """Run the three rounds. After a `last` choice on the same samples, the first is spared."""
    counted, first_scores = (last.counted, last.first_scores) if last else count_clusters(pool)
    count = counted
    if pool.recipe.counter != "none":
        pool.counts = range(count, count + 1)
    raced = race(pool, count)
    mixture = Explainer(pool, [each.survey.on_all(each.labels) for each in raced if count > 1])
    start = mixture_start(pool.recipe)
    model = mixture.undisputed if start or len(pool.counts) > 1 else None
    if model and not start and model.count != count and model.count in pool.counts:
        count = model.count
        raced = race(pool, count)
    finalists: list[Candidate] = []
    costs: dict[int, float] = {}
    if pool.recipe.start:
        finalists, costs = _final(Judge(pool, model if start else None), raced, start)
        survey = finalists[0].survey
    else:
        survey = pool.survey(raced[0].view if raced else pool.problem.views[0], count)
    if model and model.count in pool.counts:
        scores = first_scores and model.explanation.scores
    else:
        scores = first_scores and _continued(first_scores, counted, costs)
    pool.forget_graphs()
    return Choice(
        survey.space,
        finalists[0].count if finalists else count,
        _opening(finalists) if finalists else None,
        survey=survey,
        raced=[each.without_codes() for each in raced],
        finalists=finalists,
        mixture=mixture,
        counted=counted,
        first_scores=first_scores,
        scores=scores and dict(sorted(scores.items())),
    )


def _final(
    judge: Judge, raced: list[Candidate], start: Any
) -> tuple[list[Candidate], dict[int, float]]:
    """The finalists, best first, and each count's least cost. `start` is that of the model."""
    pool = judge.pool
    model = judge.model
    field: list[Candidate] = []
    costs: dict[int, float] = {}
    if model:
        count = model.count if model.count in pool.counts else raced[0].count
        field.append(_of_model(model, start, count, pool))
        if count == model.count:  # no other labels can dissent less
            return judge.ranked(field), costs
    starts = _on_all_samples(judge, raced)
    leader = starts[0]
    field.append(leader)
    if (labels := pool.guidance.continued(leader.state.memberships)) is not None:
        field.append(leader.relabelled(labels, "from the previous clusters"))
    if pool.recipe.selection.regroup and pool.problem.shows_groups and not model:
        report_progress("looking for small groups")
        hierarchy = pool.hierarchy(leader.survey, leader.start, leader.state)
        sweep = _of_tree(judge, leader, hierarchy)
        costs = {count: cost for count, cost in sweep.costs.items() if cost < np.inf}
        if sweep.best:
            field.append(sweep.best)
        if pool.guidance.n_pairs:
            field += _mended(judge.ranked(field)[0], hierarchy)
    if not field[1:] and not costs:
        return starts, costs
    ranked = judge.ranked(field)
    # The next best starts keep their distance from the leader.
    shift = next(each.cost for each in ranked if each.state is leader.state) - leader.cost
    others = [attrs.evolve(each, cost=each.cost + shift) for each in starts[1:]]
    return ranked + others, costs | {each.count: each.cost for each in reversed(ranked)}


def _mended(best: Candidate, hierarchy: Hierarchy) -> list[Candidate]:
    pool = best.survey.pool
    points = hierarchy.features.geometry.points.astype(float)
    rivals = best.survey.rivals(best.count)
    labels = mended(best.labels, points, rivals, pool.guidance, pool.counts, pool.rng("loop"))
    return _allowed(best, labels, "mended by the pairs")


def _on_all_samples(judge: Judge, raced: list[Candidate]) -> list[Candidate]:
    """The leader, and with guidance the next best in its view, which it judges there anew."""
    pool = judge.pool
    leader = raced[0]
    is_guided = pool.problem.samples.is_guided.any()
    best = [each for each in raced if each.view is leader.view]
    best = best[: _GUIDED_FINALISTS if is_guided else 1]
    if leader.survey.rows is None:
        return best
    report_progress("computing the chosen view")
    survey = pool.survey(leader.view, leader.count)
    if not is_guided and can_carry(leader.start):
        report_progress("running the best starts")
        carried = carried_over(leader, survey, pool.rng("loop").spawn(1)[0])
        if pool.recipe.selection.regroup:  # the tree will need the neighbours
            survey.geometry.prefetch()
        return [carried]
    starts = {id(each.start): each.start for each in best}
    pairs = [(survey, start) for start in starts.values()]
    return judge.ranked(run_starts("running the best starts", pairs, leader.count))


def _of_model(model: Explained, start: Any, count: int, pool: Pool) -> Candidate:
    survey = pool.survey(model.view, count)
    start = attrs.evolve(start, description="a mixture of subspaces")
    return with_labels(start, survey, model.as_many(count), pool.rng("model"))


def _of_tree(judge: Judge, leader: Candidate, hierarchy: Hierarchy) -> Sweep:
    sweep = Sweep(judge, lambda count: _allowed(leader, hierarchy.cut(count), REGROUPED))
    first = max(2, judge.pool.counts[0])
    last = min(len(hierarchy.tree), judge.pool.counts[-1])
    if first <= last:
        sweep.visit(spaced(first, last))
        sweep.narrow()
    return sweep


def _allowed(parent: Candidate, labels: np.ndarray, change: str) -> list[Candidate]:
    """These labels as a candidate, with copies together, if they are new and of a wanted count."""
    pool = parent.survey.pool
    if pool.problem.copies is not None:
        labels = shared_by_copies(np.eye(labels.max() + 1)[labels], pool.problem.copies).argmax(1)
    sizes = np.bincount(labels)
    if len(sizes) not in pool.counts or not sizes.all() or np.array_equal(labels, parent.labels):
        return []
    return [parent.relabelled(by_size(labels), change)]


def _opening(finalists: Sequence[Candidate]) -> Opening:
    """The winner's memberships in the caller's numbers, steered by any known labels."""
    winner = finalists[0]
    guidance = winner.survey.guidance
    peers = [each for each in finalists if each.count == winner.count]
    readings = [each.readings or guidance.readings(each.state) for each in peers]
    breaches = [np.mean([reading.cost for reading in each]) for each in readings]
    costs = np.array([each.cost for each in peers]) - breaches
    memberships = np.asarray(winner.state.memberships, float)
    return Opening(
        memberships=guidance.steered(memberships, readings, costs),
        graph=winner.state.affinity,
        start=winner.start,
        representation=winner.state.representation,
    )


def _continued(scores: dict[int, float], counted: int, costs: dict[int, float]) -> dict[int, float]:
    """The first round's scores with the final's, which its winning count puts on one scale."""
    level = scores[counted] + costs.get(counted, 0)
    final = {count: level - cost for count, cost in costs.items()}
    return {k: max(scores.get(k, -np.inf), final.get(k, -np.inf)) for k in scores | final}

"""The best candidates vote on the memberships and the graph that open the loop."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from subclust import Opening
from subclust.numerics import best_matching, thread_map, unit_mean_degree

from ._candidates import Candidate, judged, run_start, summed_ranks
from ._pool import PooledSurvey, graph_key

_VOTE_DECAY = 0.9
_DISSENT_FLOOR = 0.02


@attrs.frozen(eq=False, kw_only=True)
class Ballot(Opening):
    """With the `voters`, best first, and all who were `ranked` to find them."""

    voters: Sequence[Candidate]
    ranked: Sequence[Candidate] = ()


def vote(
    memberships: Sequence[np.ndarray], merits: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of memberships, renamed to match the first, and the weights.

    Earlier voters weigh a little more, or as `merits` says. One that is far from the majority
    weighs much less.
    """
    weights = _VOTE_DECAY ** np.arange(len(memberships)) if merits is None else merits.copy()
    first = sparse.csr_array(memberships[0])
    matched = np.array([each[:, best_matching(first.T @ each)[1]] for each in memberships])
    majority = np.average(matched, axis=0, weights=weights).argmax(axis=1)
    weights /= np.mean(matched.argmax(axis=2) != majority, axis=1) + _DISSENT_FLOOR
    return np.average(matched, axis=0, weights=weights), weights / weights.sum()


def ballot(
    recipe: Any, voters: Sequence[Candidate], is_guided: bool = True, by_cost: bool = False
) -> Ballot:
    """The voters weigh by their order, or `by_cost`."""
    readings = [each.readings for each in judged(voters)[0]] if is_guided else []
    costs = np.array([each.cost for each in voters])
    totals = costs + ([each[0].cost for each in readings] or 0)
    merits = np.exp(np.maximum(totals.min() - totals, -20)) if by_cost else None
    memberships, weights = vote([np.asarray(each.state.memberships) for each in voters], merits)
    if is_guided:
        costs = costs if by_cost else -np.log(weights)
        memberships = voters[0].survey.guidance.steered(memberships, readings, costs)
    graphs = [
        weight * unit_mean_degree(each.state.affinity)
        for each, weight in zip(voters, weights, strict=True)
        if each.state.affinity is not None
    ]
    graph = unit_mean_degree(sum(graphs[1:], graphs[0])) if graphs else None
    polishes = recipe.selection.rule == "race" and not recipe.selection.thorough
    return Ballot(memberships, graph, voters[0].start, polishes, voters=voters)


def run_starts(
    recipe: Any,
    pairs: Sequence[tuple[PooledSurvey, Any]],
    n_clusters: int,
    rng: np.random.Generator,
    map_: Any = thread_map,
) -> list[Candidate]:
    """Each start in its survey. Those that share a graph run in turn, so the first builds it."""
    limit, seeds = recipe.sizes(n_clusters)[1], rng.spawn(len(pairs))
    groups: dict[Any, list[int]] = {}
    for place, (survey, start) in enumerate(pairs):
        groups.setdefault((survey, graph_key(start, n_clusters)), []).append(place)

    def run(place: int) -> Candidate:
        (survey, start), seed = pairs[place], seeds[place]
        opening = by_ranks(start, survey, n_clusters, seed, False) if start.start else None
        return run_start(start, limit, survey, n_clusters, seed, opening)

    done = map_(lambda places: [(place, run(place)) for place in places], list(groups.values()))
    return [candidate for _, candidate in sorted(pair for group in done for pair in group)]


def by_ranks(
    recipe: Any, survey: PooledSurvey, n_clusters: int, rng: np.random.Generator, is_guided: bool
) -> Ballot:
    """Every start runs on all of the survey's samples, and the criteria's ranks are added."""
    candidates = run_starts(recipe, [(survey, start) for start in recipe.start], n_clusters, rng)
    totals = summed_ranks(recipe.selection.weights, candidates)
    if is_guided:
        candidates, penalties = judged(candidates)
        totals += len(candidates) / 2 * penalties
    ranked = [candidates[i] for i in np.argsort(totals, kind="stable")]
    return attrs.evolve(ballot(recipe, ranked[: recipe.selection.voters], is_guided), ranked=ranked)

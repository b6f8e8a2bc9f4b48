"""The second round: the starts run at one count, on a subsample."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product

import attrs
import numpy as np

from subclust import Opening
from subclust._internal import Recipe
from subclust.numerics import (
    adjusted_rand,
    best_matching,
    overlaps,
)
from subclust.toolkit import apply_stage, find, report_progress, reported_map

from ._judge import Candidate, Change, Judge
from ._pool import Pool, PooledSurvey, graph_key

# The first few starts run in every view, and only the best view gets the others.
_FIRST_STARTS = 3
# After this many, no more run if the leader's adjusted Rand index with another is clear.
_SURE_STARTS = 6
_CLEAR = 0.85
# With this many pairs to judge by, it pays to run every start in every view.
_TELLING_PAIRS = 50
# A start costs more with every cluster, so beyond this many the last starts are left out.
_MANY_CLUSTERS = 20
# A candidate whose cost is higher by this has 1/e of the say in the vote.
_VOTE_SCALE = 2.0
# This start learns a transform, which needs many samples. So it skips the race, for the final.
LATE_START = "whitened_kmeans"


def race(pool: Pool, count: int) -> list[Candidate]:
    """Return the candidates, best first; none if the recipe has no start and one view."""
    recipe = pool.recipe
    views = pool.problem.views
    starts = _racing_starts(recipe)
    if count == 1:
        views = views[:1]
        starts = starts[:1]
    if not recipe.start and len(views) == 1:
        return []
    rows = None
    if len(views) > 1 or len(starts) > 1:
        rows = pool.subsample(count, factor=2 if recipe.selection.thorough else 1)
    surveys = reported_map("computing views", lambda view: pool.survey(view, count, rows), views)
    found: list[Candidate] = []

    def enter(phase: str, some: Sequence[Recipe]) -> list[Candidate]:
        found.extend(run_starts(phase, product(surveys, some), count))
        pool.rivals[count] = [each.all_labels for each in found]
        report_progress("judging the candidates")
        return Judge(pool).ranked(found) if len(found) > 1 else found

    if recipe.selection.thorough or pool.guidance.n_pairs >= _TELLING_PAIRS:
        return _with_vote(enter("trying starts", starts))
    starts = starts[: max(_FIRST_STARTS + 1, len(starts) * _MANY_CLUSTERS // count)]
    done = 0
    if len(views) > 1 and len(starts) > _FIRST_STARTS:
        surveys = [enter("trying views", starts[:_FIRST_STARTS])[0].survey]
        done = _FIRST_STARTS
    ranked = enter("trying starts", starts[done:_SURE_STARTS])
    if len(starts) > _SURE_STARTS and not _is_clear(ranked):
        ranked = enter("trying more starts", starts[_SURE_STARTS:])
    return _with_vote(ranked)


def mixture_start(recipe: Recipe) -> Recipe | None:
    """Return the one among the recipe's starts that stands for its mixture, or None."""
    if recipe.mixture == "none":
        return None
    name = find("mixture", recipe.mixture).start
    return next((start for start in recipe.start if start.name == name), None)


def _racing_starts(recipe: Recipe) -> list[Recipe]:
    """Return the recipe's starts. One that has none runs itself, to choose its view."""
    # The mixture is fitted after the race, and then takes its start's place.
    others = [start for start in recipe.start if start is not mixture_start(recipe)]
    others = [start for start in others if start.name != LATE_START]
    return others or list(recipe.start) or [attrs.evolve(recipe, view=())]


def _is_clear(ranked: list[Candidate]) -> bool:
    """Return whether another start bears the leader out, and it leads without their agreement."""
    leader, *others = ranked

    def is_alike(other: Candidate) -> bool:
        return adjusted_rand(leader.labels, other.labels) > _CLEAR

    if not is_alike(min(ranked, key=lambda each: each.cost_without("agreement"))):
        return False
    return any(each.view is leader.view and is_alike(each) for each in others)


def _with_vote(ranked: list[Candidate]) -> list[Candidate]:
    """Add the leader's clusters with each sample where most candidates put it, and rank anew."""
    leader = ranked[0]
    pool = leader.survey.pool
    if leader.start is None or not pool.recipe.selection.vote:
        return ranked
    votes = np.zeros((len(leader.labels), leader.count))
    for each in ranked:
        numbers = best_matching(overlaps(each.labels, leader.labels))[1]
        say = np.exp((leader.cost - each.cost) / _VOTE_SCALE)
        votes[np.arange(len(votes)), numbers[each.labels]] += say
    labels = votes.argmax(axis=1)
    # Starts share their mistakes too, so the vote may move a cluster's border but not dissolve it.
    is_kept = np.bincount(leader.labels, labels == leader.labels) > np.bincount(leader.labels) / 2
    labels = np.where(is_kept[leader.labels], labels, leader.labels)
    if np.array_equal(labels, leader.labels):
        return ranked
    return Judge(pool).ranked([*ranked, leader.relabelled(labels, Change.VOTED)])


def run_starts(
    phase: str, pairs: Iterable[tuple[PooledSurvey, Recipe]], count: int
) -> list[Candidate]:
    """Run each start in its survey. Those that share a graph run in turn: the first builds it."""
    batches: dict[tuple[PooledSurvey, str], dict[int, Callable[[], Candidate]]] = {}
    for place, (survey, start) in enumerate(pairs):
        rng = survey.pool.rng("loop").spawn(1)[0]
        batch = batches.setdefault((survey, graph_key(start, count)), {})
        batch[place] = partial(run_start, start, survey, count, rng)
    found: dict[int, Candidate] = {}

    def run(batch: dict[int, Callable[[], Candidate]]) -> None:
        for place, job in batch.items():
            found[place] = job()

    reported_map(phase, run, list(batches.values()))
    return [found[place] for place in sorted(found)]


def run_start(
    start: Recipe, survey: PooledSurvey, count: int, rng: np.random.Generator
) -> Candidate:
    if survey.space.samples.start is not None:  # the caller's own memberships
        return Candidate.of_labels(survey.space.samples.start.argmax(axis=1), survey)
    opening = None
    if start.start:
        inner = [run_start(each, survey, count, rng) for each in start.start]
        best = Judge(survey.pool, weights=start.selection.weights).ranked(inner)[0]
        memberships = np.asarray(best.state.memberships)
        opening = Opening(memberships=memberships, graph=best.state.affinity, start=best.start)
    if start.labels and is_one_pass(start):
        state = apply_stage(start.labels, survey.connected(start, count, rng))
    else:
        state = survey.space.run(survey.limited(start, count), count, rng, opening)
    found = Candidate.of_start(state, survey, start)
    if survey.pool.recipe.start:
        return found
    return attrs.evolve(found, start=None)


def is_one_pass(start: Recipe) -> bool:
    """Return whether it builds one graph and labels it once."""
    rounds = start.rounds or (start.transform.default_rounds if start.transform else 1)
    return not start.start and rounds * start.inner_rounds == 1

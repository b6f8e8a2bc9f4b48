"""The three rounds in which the candidates meet.

1. `_count`: graphs in the clearest view are cut at every count, and the best cut names one.
2. `_race`: the starts run at that count, on a subsample.
3. `_final`, on all samples: the race's leader against what no start can find.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

import attrs
import numpy as np

from subclust import Opening, Proposal

from ._count import count_scores
from ._final import final
from ._judge import Candidate, Judge
from ._model import Model, fit_model
from ._pool import Pool, PooledSurvey
from ._race import mixture_start, race


@attrs.frozen(eq=False, kw_only=True)
class Choice(Proposal):
    """The winner, with the comparison behind it. `raced` and `finalists` have the best first."""

    survey: PooledSurvey
    raced: Sequence[Candidate]
    finalists: Sequence[Candidate]
    # Gives the mixture of subspaces if it holds, and fits it only once somebody asks.
    model: Callable[[], Model | None]
    # Each count's score after the first round and after all three; None if the count was given.
    first_scores: dict[int, float] | None
    scores: dict[int, float] | None

    @property
    def pool(self) -> Pool:
        return self.survey.pool

    @property
    def raced_count(self) -> int:
        return self.raced[0].count if self.raced else self.n_clusters


def choose(pool: Pool, last: Choice | None) -> Choice:
    """Run the three rounds. After a `last` choice on the same samples, the first is spared."""
    first_scores = last.first_scores if last else count_scores(pool)
    count = _best(first_scores) if first_scores else int(pool.problem.task.n_clusters or 1)
    if pool.recipe.counter != "none":
        pool.counts = range(count, count + 1)
    raced = race(pool, count)

    guesses = [each.all_labels for each in raced if count > 1]
    fitted_model = cache(partial(fit_model, pool, guesses))
    model_start = mixture_start(pool.recipe)
    model = None
    if model_start or len(pool.counts) > 1:
        model = fitted_model()
    if model and model.is_disputed(pool):
        model = None
    if model and not model_start and model.count != count and model.count in pool.counts:
        count = model.count
        raced = race(pool, count)

    finalists: list[Candidate] = []
    costs: dict[int, float] = {}
    if pool.recipe.start:
        finalists, costs = final(Judge(pool, model if model_start else None), raced)
        survey = finalists[0].survey
        count = finalists[0].count
    else:
        survey = pool.survey(raced[0].view if raced else pool.problem.views[0], count)

    scores = None
    if first_scores and model and model.count in pool.counts:
        scores = dict(sorted(model.explanation.scores.items()))
    elif first_scores:
        scores = _joined_scores(first_scores, costs)
    pool.forget_graphs()
    return Choice(
        space=survey.space,
        n_clusters=count,
        opening=_opening(finalists) if finalists else None,
        survey=survey,
        raced=[_without_codes(each) for each in raced],
        finalists=finalists,
        model=fitted_model,
        first_scores=first_scores,
        scores=scores,
    )


def _best(scores: dict[int, float]) -> int:
    return max(scores, key=scores.__getitem__)


def _without_codes(candidate: Candidate) -> Candidate:
    return attrs.evolve(candidate, state=candidate.state.on_same_graph(representation=None))


def _joined_scores(scores: dict[int, float], costs: dict[int, float]) -> dict[int, float]:
    """Return the first round's scores with the final's, on one scale by the count that won it."""
    counted = _best(scores)
    level = scores[counted] + costs.get(counted, 0)
    final = {k: max(level - cost, scores.get(k, -np.inf)) for k, cost in costs.items()}
    return dict(sorted((scores | final).items()))


def _opening(finalists: Sequence[Candidate]) -> Opening:
    """Return the winner's memberships in the caller's numbers, steered by any known labels."""
    winner = finalists[0]
    guidance = winner.survey.guidance
    peers = [each for each in finalists if each.count == winner.count]
    readings = [each.readings or guidance.readings(each.state) for each in peers]
    costs = [each.cost_without("the guidance") for each in peers]
    return Opening(
        memberships=guidance.steered(np.asarray(winner.state.memberships, float), readings, costs),
        graph=winner.state.affinity,
        start=winner.start,
        representation=winner.state.representation,
    )

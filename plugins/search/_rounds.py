"""The three rounds in which the candidates meet.

1. The count: graphs in the clearest view are cut at every count, and the best cut names one.
2. The race: the starts run at that count, on a subsample.
3. The final, on all samples: the race's leader against what no start can find.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import product

import attrs
import numpy as np

from subclust import Opening, Proposal, SubclustError
from subclust._internal import Recipe
from subclust.numerics import (
    adjusted_rand,
    best_matching,
    fill_empty_clusters,
    kmeans_labels,
    nearest_rows,
    overlaps,
    thread_map,
    unit_rows,
)
from subclust.toolkit import apply_stage, find, report_progress, reported_map

from ._columns import shared_by_copies
from ._geometry import by_size
from ._groups import is_curve
from ._judge import Candidate, Change, Judge
from ._model import Model, fit_model
from ._pairs import mended
from ._pool import Pool, PooledSurvey, graph_key

# The first round tries no count that leaves fewer samples a cluster, or that is above the second.
_SMALLEST_CLUSTER = 5
_MOST_CLUSTERS = 250
# These counts choose the view, and only that one is cut at the others.
_VIEWED_COUNTS = (2, 4, 8)
# Every count up to the first is tried, and then each is larger by this factor.
_DENSE_COUNTS = 8
_GROWTH = 1.3
# One large spectrum costs less than many small ones, so none is smaller than this.
_FIRST_SPECTRUM = 25
# A cost this far above the least is not made up for at a higher count.
_HOPELESS = 0.3
# The share of the count to which the first round narrows it down.
_PRECISION = 0.08
# On all samples it goes on to this many times its count, if that is no more than the second.
_FINER = 3
_MOST_FINER = 150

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
# With guidance, this many of the best starts run anew on all samples.
_GUIDED_FINALISTS = 6
# This start learns a transform, which needs many samples. So it skips the race, and joins a final
# that has this many times as many, unless its first round costs this much more than the leader.
_LATE_START = "whitened_kmeans"
_MANY_MORE = 3
_FAR_BEHIND = 0.3
# Where the leader's clusters hold this share of their links, no metric can add anything.
_CLOSED = 0.99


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
    first_scores = last.first_scores if last else _count_scores(pool)
    count = _best(first_scores) if first_scores else int(pool.problem.task.n_clusters or 1)
    if pool.recipe.counter != "none":
        pool.counts = range(count, count + 1)
    raced = _race(pool, count)

    guesses = [each.all_labels for each in raced if count > 1]
    fitted_model = cache(partial(fit_model, pool, guesses))
    model_start = _model_start(pool.recipe)
    model = None
    if model_start or len(pool.counts) > 1:
        model = fitted_model()
    if model and model.is_disputed(pool):
        model = None
    if model and not model_start and model.count != count and model.count in pool.counts:
        count = model.count
        raced = _race(pool, count)

    finalists: list[Candidate] = []
    costs: dict[int, float] = {}
    if pool.recipe.start:
        finalists, costs = _final(Judge(pool, model if model_start else None), raced)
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


# The count.


@attrs.define(eq=False)
class _Sweep:
    """The best of the candidates that `cuts` makes at some counts, and each count's least cost."""

    judge: Judge
    cuts: Callable[[int], list[Candidate]]
    costs: dict[int, float] = attrs.Factory(dict)
    best: Candidate | None = None

    def visit(self, count: int) -> None:
        candidates = self.judge.priced(self.cuts(count))
        self.costs[count] = min((each.cost for each in candidates), default=np.inf)
        for each in candidates:
            if self.best is None or each.cost < self.best.cost:
                self.best = each

    def narrow(self, precision: float = 0.0) -> None:
        """Halve the steps on both sides of the best count, down to this share of it."""
        while self.best:
            best = min(self.costs, key=self.costs.__getitem__)
            below = max((k for k in self.costs if k < best), default=best)
            above = min((k for k in self.costs if k > best), default=best)
            far = [k for k in (below, above) if abs(k - best) > max(1, precision * best)]
            if not far:
                return
            for k in far:
                self.visit((k + best) // 2)


def _spaced(first: int, last: int) -> list[int]:
    """Return ever sparser counts from `first` to `last`, with both ends."""
    counts = []
    count = first
    while count < last:
        counts.append(count)
        count = count + 1 if count < _DENSE_COUNTS else round(count * _GROWTH)
    return [*counts, last] if first <= last else []


def _count_scores(pool: Pool) -> dict[int, float] | None:
    """Return the score of each number of clusters that was tried, or None if one is given."""
    problem = pool.problem
    if problem.task.n_clusters is not None:
        return None
    fewest = pool.counts[0]
    rows = pool.subsample(fewest)
    size = len(problem.samples) if rows is None else len(rows)
    most = min(pool.counts[-1], size // _SMALLEST_CLUSTER)
    if problem.copies is not None:
        most = min(most, int(problem.copies.max()) + 1)
    if most <= fewest or not problem.shows_groups:
        return {fewest: 0.0}
    surveys = reported_map("computing views", lambda v: pool.for_probes(v, rows), problem.views)
    report_progress("counting the clusters")
    score = _scores_of_judge if pool.recipe.counter == "none" else _scores_of_counter
    return dict(sorted(score(pool, surveys, range(fewest, most + 1)).items()))


def _probe_cuts(surveys: list[PooledSurvey], count: int, *, reach: int) -> list[Candidate]:
    """Return all probes' cuts. A graph that lacks the eigenvectors gets those for `reach`."""
    if count == 1:
        return [Candidate.of_labels(np.zeros(len(surveys[0].samples), int), surveys[0])]
    unsolved = [graph for each in surveys for graph in each.probes if len(graph.values) <= count]
    thread_map(lambda graph: graph.solved(reach), unsolved)
    found = [Candidate.of_labels(cut, each) for each in surveys for cut in each.cuts(count)]
    surveys[0].pool.rivals[count] = [each.all_labels for each in found]
    return found


def _clearest(surveys: list[PooledSurvey], counts: range) -> PooledSurvey:
    """Return the survey with the best cut at a few counts."""
    if len(surveys) == 1:
        return surveys[0]
    tried = sorted({min(max(count, counts[0]), counts[-1]) for count in _VIEWED_COUNTS})
    sweep = _Sweep(Judge(surveys[0].pool), partial(_probe_cuts, surveys, reach=tried[-1]))
    for count in tried:
        sweep.visit(count)
    return sweep.best.survey if sweep.best else surveys[0]


def _scores_of_judge(pool: Pool, surveys: list[PooledSurvey], counts: range) -> dict[int, float]:
    last = min(counts[-1], max(_MOST_CLUSTERS, 2 * counts[0]))
    survey = _clearest(surveys, counts)

    def cuts(count: int) -> list[Candidate]:
        return _probe_cuts([survey], count, reach=min(last, max(_FIRST_SPECTRUM, 2 * count)))

    sweep = _Sweep(Judge(pool), cuts)
    if counts[0] == 1 and not _have_groups(pool, surveys):
        sweep.visit(1)
    for count in _spaced(max(2, counts[0]), last):
        sweep.visit(count)
        latest = list(sweep.costs.values())[-2:]
        if count > 2 * _DENSE_COUNTS and min(latest) > min(sweep.costs.values()) + _HOPELESS:
            break
    sweep.narrow(_PRECISION)
    scores = {count: -cost for count, cost in sweep.costs.items()}
    best = sweep.best
    if best is None or not _has_many_more(best) or best.terms.get("wholeness"):
        return scores
    finer = range(best.count, min(_FINER * best.count, _MOST_FINER, counts[-1]) + 1)
    if best.count == 1 or len(finer) < 2:
        return scores
    lower = {count: score for count, score in scores.items() if count <= best.count}
    costs = _costs_on_all_samples(best, finer)
    level = scores[best.count] + costs[best.count]
    return lower | {count: level - cost for count, cost in costs.items()}


def _has_many_more(candidate: Candidate) -> bool:
    return len(candidate.all_labels) >= _MANY_MORE * len(candidate.labels)


def _costs_on_all_samples(best: Candidate, counts: range) -> dict[int, float]:
    """Return the costs of a subsample's `best` cut and of finer ones, whose gaps need more rows."""
    pool = best.survey.pool
    survey = pool.for_probes(best.view, None)
    points = survey.smoothed()

    def cuts(count: int) -> list[Candidate]:
        found = [kmeans_labels(points, count, pool.rng("count"), 1, pieces=_FINER)]
        if count == best.count:
            found.append(survey.geometry.rehomed(best.all_labels))
        return [Candidate.of_labels(each, survey) for each in found]

    sweep = _Sweep(Judge(pool), cuts)
    for count in _spaced(counts[0], counts[-1]):
        sweep.visit(count)
    return sweep.costs


def _have_groups(pool: Pool, surveys: list[PooledSurvey]) -> bool:
    """Return whether any view shows groups. None can cut what is an unbroken curve as it stands."""
    first, *others = surveys
    if first.has_groups():
        return True
    if first.space.view is pool.problem.plain and is_curve(first.samples):
        return False
    return any(survey.has_groups() for survey in others)


def _scores_of_counter(pool: Pool, surveys: list[PooledSurvey], counts: range) -> dict[int, float]:
    name = pool.recipe.counter
    found = find("counter", name)().scores(surveys, counts, pool.rng("count"))
    if not found or not all(count in counts for count in found):
        raise SubclustError(
            f"counter={name} scored no count, or one outside {counts[0]} to {counts[-1]}: "
            "set n_clusters, or report this to its author."
        )
    return {int(count): float(score) for count, score in found.items()}


# The race.


def _race(pool: Pool, count: int) -> list[Candidate]:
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
        found.extend(_run_starts(phase, product(surveys, some), count))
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


def _model_start(recipe: Recipe) -> Recipe | None:
    """Return the one among the recipe's starts that stands for its mixture, or None."""
    if recipe.mixture == "none":
        return None
    name = find("mixture", recipe.mixture).start
    return next((start for start in recipe.start if start.name == name), None)


def _racing_starts(recipe: Recipe) -> list[Recipe]:
    """Return the recipe's starts. One that has none runs itself, to choose its view."""
    # The mixture is fitted after the race, and then takes its start's place.
    others = [start for start in recipe.start if start is not _model_start(recipe)]
    others = [start for start in others if start.name != _LATE_START]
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


def _run_starts(
    phase: str, pairs: Iterable[tuple[PooledSurvey, Recipe]], count: int
) -> list[Candidate]:
    """Run each start in its survey. Those that share a graph run in turn: the first builds it."""
    batches: dict[tuple[PooledSurvey, str], dict[int, Callable[[], Candidate]]] = {}
    for place, (survey, start) in enumerate(pairs):
        rng = survey.pool.rng("loop").spawn(1)[0]
        batch = batches.setdefault((survey, graph_key(start, count)), {})
        batch[place] = partial(_run_start, start, survey, count, rng)
    found: dict[int, Candidate] = {}

    def run(batch: dict[int, Callable[[], Candidate]]) -> None:
        for place, job in batch.items():
            found[place] = job()

    reported_map(phase, run, list(batches.values()))
    return [found[place] for place in sorted(found)]


def _run_start(
    start: Recipe, survey: PooledSurvey, count: int, rng: np.random.Generator
) -> Candidate:
    if survey.space.samples.start is not None:  # the caller's own memberships
        return Candidate.of_labels(survey.space.samples.start.argmax(axis=1), survey)
    opening = None
    if start.start:
        inner = [_run_start(each, survey, count, rng) for each in start.start]
        best = Judge(survey.pool, weights=start.selection.weights).ranked(inner)[0]
        memberships = np.asarray(best.state.memberships)
        opening = Opening(memberships=memberships, graph=best.state.affinity, start=best.start)
    if start.labels and _is_one_pass(start):
        state = apply_stage(start.labels, survey.connected(start, count, rng))
    else:
        state = survey.space.run(survey.limited(start, count), count, rng, opening)
    found = Candidate.of_start(state, survey, start)
    if survey.pool.recipe.start:
        return found
    return attrs.evolve(found, start=None)


def _is_one_pass(start: Recipe) -> bool:
    """Return whether it builds one graph and labels it once."""
    rounds = start.rounds or (start.transform.default_rounds if start.transform else 1)
    return not start.start and rounds * start.inner_rounds == 1


# The final.


def _final(judge: Judge, raced: list[Candidate]) -> tuple[list[Candidate], dict[int, float]]:
    """Return the finalists, best first, and each count's least cost."""
    pool = judge.pool
    model = judge.model
    model_start = _model_start(pool.recipe)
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
    if not model and leader.count > 1 and _has_many_more(raced[0]):
        field = _with_late_start(judge, leader)
    if pool.recipe.selection.regroup and pool.problem.shows_groups and not model:
        field, costs = _with_regrouped(judge, field)
    if len(field) == 1 and not costs:
        return [leader, *others], costs
    ranked = judge.ranked(field)
    # The next best starts keep their distance from the leader.
    shift = next(each.cost for each in ranked if each.state is leader.state) - leader.cost
    others = [attrs.evolve(each, cost=each.cost + shift) for each in others]
    return ranked + others, costs | {each.count: each.cost for each in reversed(ranked)}


def _with_late_start(judge: Judge, leader: Candidate) -> list[Candidate]:
    """Return the leader and the start that learns a transform, the better one first."""
    pool = judge.pool
    start = next((each for each in pool.recipe.start if each.name == _LATE_START), None)
    if start is None or leader.survey.geometry.staying(leader.labels).mean() >= _CLOSED:
        return [leader]
    report_progress("learning a metric")
    run = partial(_run_start, survey=leader.survey, count=leader.count, rng=pool.rng("loop"))
    ahead, first = judge.priced([leader, run(attrs.evolve(start, rounds=1))])
    if first.cost > ahead.cost + _FAR_BEHIND:
        return [leader]
    return judge.ranked([leader, run(start)])


def _with_regrouped(
    judge: Judge, field: list[Candidate]
) -> tuple[list[Candidate], dict[int, float]]:
    """Add the best cut of the leader's tree, and what pairs suggest. Return each cut's cost too."""
    report_progress("looking for small groups")
    pool = judge.pool
    leader = field[0]
    hierarchy = pool.hierarchy(leader.survey, leader.start, leader.state)
    sweep = _Sweep(judge, lambda count: _allowed(leader, hierarchy.cut(count), Change.REGROUPED))
    for count in _spaced(max(2, pool.counts[0]), min(len(hierarchy.tree), pool.counts[-1])):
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
    if not is_guided and leader.start and leader.start.affinity and _is_one_pass(leader.start):
        report_progress("running the best starts")
        return [_carried_over(leader, leader.start, survey)]
    starts = {id(each.start): each.start or pool.recipe for each in best}
    pairs = [(survey, start) for start in starts.values()]
    return judge.ranked(_run_starts("running the best starts", pairs, leader.count))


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

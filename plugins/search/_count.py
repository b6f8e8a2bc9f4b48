"""The first round: graphs in the clearest view are cut at many counts, and the best cut wins."""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from subclust import SubclustError
from subclust.numerics import (
    kmeans_labels,
    thread_map,
)
from subclust.toolkit import find, report_progress, reported_map

from ._groups import is_curve
from ._judge import Candidate, Judge
from ._pool import Pool, PooledSurvey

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
# With this many times the subsample's rows, all samples can show more than it does.
_MANY_MORE = 3


@attrs.define(eq=False)
class Sweep:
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


def spaced(first: int, last: int) -> list[int]:
    """Return ever sparser counts from `first` to `last`, with both ends."""
    counts = []
    count = first
    while count < last:
        counts.append(count)
        count = count + 1 if count < _DENSE_COUNTS else round(count * _GROWTH)
    return [*counts, last] if first <= last else []


def count_scores(pool: Pool) -> dict[int, float] | None:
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
    sweep = Sweep(Judge(surveys[0].pool), partial(_probe_cuts, surveys, reach=tried[-1]))
    for count in tried:
        sweep.visit(count)
    return sweep.best.survey if sweep.best else surveys[0]


def _scores_of_judge(pool: Pool, surveys: list[PooledSurvey], counts: range) -> dict[int, float]:
    last = min(counts[-1], max(_MOST_CLUSTERS, 2 * counts[0]))
    survey = _clearest(surveys, counts)

    def cuts(count: int) -> list[Candidate]:
        return _probe_cuts([survey], count, reach=min(last, max(_FIRST_SPECTRUM, 2 * count)))

    sweep = Sweep(Judge(pool), cuts)
    if counts[0] == 1 and not _have_groups(pool, surveys):
        sweep.visit(1)
    for count in spaced(max(2, counts[0]), last):
        sweep.visit(count)
        latest = list(sweep.costs.values())[-2:]
        if count > 2 * _DENSE_COUNTS and min(latest) > min(sweep.costs.values()) + _HOPELESS:
            break
    sweep.narrow(_PRECISION)
    scores = {count: -cost for count, cost in sweep.costs.items()}
    best = sweep.best
    if best is None or not has_many_more(best) or best.terms.get("wholeness"):
        return scores
    finer = range(best.count, min(_FINER * best.count, _MOST_FINER, counts[-1]) + 1)
    if best.count == 1 or len(finer) < 2:
        return scores
    lower = {count: score for count, score in scores.items() if count <= best.count}
    costs = _costs_on_all_samples(best, finer)
    level = scores[best.count] + costs[best.count]
    return lower | {count: level - cost for count, cost in costs.items()}


def has_many_more(candidate: Candidate) -> bool:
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

    sweep = Sweep(Judge(pool), cuts)
    for count in spaced(counts[0], counts[-1]):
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

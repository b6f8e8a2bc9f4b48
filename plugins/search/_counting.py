"""The first round: graphs in every view are cut at every count, and the best cut names one."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

from subclust import SubclustError
from subclust.numerics import thread_map
from subclust.toolkit import find, report_progress, reported_map

from ._candidates import Candidate
from ._judge import Judge
from ._pool import Pool
from ._survey import PooledSurvey

_SMALLEST_CLUSTER = 5
_MOST_CLUSTERS = 250
# Every count up to the first is tried, and then each is larger by this factor.
_DENSE_COUNTS = 8
_GROWTH = 1.3
_FIRST_SPECTRUM = 25
# A cost this far above the least is not made up for at a higher count.
_HOPELESS = 1.0


@attrs.define(eq=False)
class Sweep:
    """The best of the candidates that `cuts` makes at some counts, and each count's least cost."""

    judge: Judge
    cuts: Callable[[int], list[Candidate]]
    costs: dict[int, float] = attrs.Factory(dict)
    best: Candidate | None = None

    def visit(self, counts: Iterable[int]) -> None:
        for count in counts:
            if count not in self.costs:
                self.enter(count, self.cuts(count))

    def enter(self, count: int, candidates: list[Candidate]) -> None:
        costs = self.judge.absolute_costs(candidates)
        self.costs[count] = least = float(costs.min(initial=np.inf))
        if least < (self.best.cost if self.best else np.inf):
            self.best = attrs.evolve(candidates[costs.argmin()], cost=least)

    def narrow(self, precision: float = 0.0) -> None:
        """Halve the steps on both sides of the best count, down to this share of it."""
        while self.best:
            best = min(self.costs, key=self.costs.__getitem__)
            below = max((k for k in self.costs if k < best), default=best)
            above = min((k for k in self.costs if k > best), default=best)
            far = [k for k in (below, above) if abs(k - best) > max(1, precision * best)]
            if not far:
                return
            self.visit((k + best) // 2 for k in far)


def spaced(first: int, last: int) -> list[int]:
    """Some counts in that range, with both ends."""
    counts = [first]
    while counts[-1] < last:
        following = counts[-1] + 1 if counts[-1] < _DENSE_COUNTS else round(counts[-1] * _GROWTH)
        counts.append(min(following, last))
    return counts


def count_clusters(pool: Pool) -> tuple[int, dict[int, float] | None]:
    """The number of clusters, and each count's score if there was a choice."""
    problem = pool.problem
    if problem.task.n_clusters is not None:
        return problem.task.n_clusters, None
    fewest = pool.counts[0]
    rows = pool.subsample(fewest)
    most = min(pool.counts[-1], len(problem.samples if rows is None else rows) // _SMALLEST_CLUSTER)
    if problem.copies is not None:
        most = min(most, int(problem.copies.max()) + 1)
    if most <= fewest or not problem.shows_groups:
        return fewest, {fewest: 0.0}
    surveys = reported_map("computing views", lambda v: pool.for_probes(v, rows), problem.views)
    report_progress("counting the clusters")
    score = _swept if pool.recipe.counter == "none" else _by_counter
    scores = dict(sorted(score(pool, surveys, range(fewest, most + 1)).items()))
    return max(scores, key=scores.__getitem__), scores


def _swept(pool: Pool, surveys: list[PooledSurvey], counts: range) -> dict[int, float]:
    last = min(counts[-1], max(_MOST_CLUSTERS, 2 * counts[0]))
    graphs = [(survey, graph) for survey in surveys for graph in survey.probes]

    def cuts(count: int) -> list[Candidate]:
        # One large spectrum costs less than many small ones.
        reach = min(last, max(_FIRST_SPECTRUM, 2 * count))
        unsolved = [graph for _, graph in graphs if len(graph.values) <= count]
        thread_map(lambda graph: graph.solved(reach), unsolved)
        found = thread_map(lambda job: Candidate.of(job[1].cut(count), job[0]), graphs)
        pool.rivals[count] = [each.survey.on_all(each.labels) for each in found]
        return found

    sweep = Sweep(Judge(pool), cuts)
    if counts[0] == 1 and not any(survey.has_groups() for survey in surveys):
        sweep.enter(1, [Candidate.of(np.zeros(len(surveys[0].samples), int), surveys[0])])
    for count in spaced(max(2, counts[0]), last):
        sweep.visit([count])
        latest = list(sweep.costs.values())[-2:]
        if count > 2 * _DENSE_COUNTS and min(latest) > min(sweep.costs.values()) + _HOPELESS:
            break
    sweep.narrow(0.08)
    return {count: -cost for count, cost in sweep.costs.items()}


def _by_counter(pool: Pool, surveys: list[PooledSurvey], counts: range) -> dict[int, float]:
    name = pool.recipe.counter
    found = find("counter", name)().scores(surveys, counts, pool.rng("count"))
    if not found or not all(count in counts for count in found):
        raise SubclustError(
            f"counter={name} scored no count, or one outside {counts[0]} to {counts[-1]}: "
            "set n_clusters, or report this to its author."
        )
    return {int(count): float(score) for count, score in found.items()}

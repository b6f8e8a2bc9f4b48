"""Counting the communities that several graphs agree on."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations, product
from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import Counter
from subclust.numerics import adjusted_rand, cluster_weights, thread_map

from .._graphs import LOW_DIMENSIONAL_PROBES, PROBES, Graph
from .._groups import VISIBLE, has_groups

_UNEVENNESS, _AGREEMENT = 1 / 3, 0.6
_FIRST_SPECTRUM, _MOST_CLUSTERS = 25, 250
_HOPELESS, _REFINED = 0.06, 2
# Long thin groups have small eigenvalues of their own.
_FLOORS = {"euclidean": 0.001, "ridge": 0.01}
_CHECKED_LEVELS, _CHECKED_PARTS = 6, 4
_SMALLEST_DIVIDED = 30
_DECISIVE = 0.25


@attrs.frozen
class Communities(Counter):
    """The count at which graphs in several views have the best modularity, and agree.

    Two findings overrule that. If no view shows groups, the count is 1. And parts into which a
    graph falls, and that hold no groups of their own, are counted exactly.
    """

    name: ClassVar[str] = "communities"
    # Below 1, modularity prefers coarser clusters than its usual ones, which split most classes.
    resolution: ClassVar[float] = 0.5

    def scores(
        self, surveys: Sequence[Any], counts: range, rng: np.random.Generator
    ) -> dict[int, float]:
        # Directions in a plane or in space form chains and sheets, which break anywhere by chance.
        is_flat = surveys[0].samples.shape[1] <= VISIBLE
        probes = LOW_DIMENSIONAL_PROBES if is_flat else PROBES
        jobs = list(product(surveys, probes))

        graphs = thread_map(
            lambda job: job[0][0].probe(probes[job[0][1]], job[1]),
            zip(jobs, rng.spawn(len(jobs)), strict=True),
        )
        scores = _searched(graphs, counts, self.resolution)
        best = max(scores.values(), default=0)
        if not scores or (counts[0] == 1 and not any(s.has_groups(rng) for s in surveys)):
            return scores | {counts[0]: best + _DECISIVE}
        levels = {
            count: (graph, survey)
            for (survey, probe), graph in zip(jobs[::-1], graphs[::-1], strict=True)
            if probe in _FLOORS
            for count in graph.levels(counts, _FLOORS[probe])
        }
        for count, (graph, survey) in sorted(levels.items())[:_CHECKED_LEVELS]:
            divided = _divided_parts(survey.samples, graph.cut(count), rng)
            # One of several tests may pass by chance, unless a finer level bears it out.
            if sum(divided) <= (len(divided) > 2 and count == max(levels)):
                return scores | {count: best + _DECISIVE}
        scores |= _scores(graphs, sorted(levels)[:_CHECKED_LEVELS], self.resolution)
        # Parts that are merely curved also seem to hold groups, so a level keeps some of its lead.
        return scores | {
            count: scores[count] + _DECISIVE / 4 for count in levels if count in scores
        }


@attrs.frozen
class FineCommunities(Communities):
    """The same at modularity's usual resolution, for classes that form strong families."""

    name: ClassVar[str] = "fine_communities"
    resolution: ClassVar[float] = 1.0


def _divided_parts(samples: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> list[bool]:
    """For each of the largest parts, whether it holds groups of its own."""
    sizes = np.bincount(labels)
    largest = [k for k in np.argsort(-sizes, kind="stable") if sizes[k] >= _SMALLEST_DIVIDED]
    return [has_groups(samples[labels == k], rng) for k in largest[:_CHECKED_PARTS]]


def _searched(graphs: Sequence[Graph], counts: range, resolution: float) -> dict[int, float]:
    """Every other count of a geometric grid while a further one may pay; then beside the best."""
    last = min(counts[-1], max(_MOST_CLUSTERS, 2 * counts[0]))
    steps = {round(1.15**step) for step in range(2, 90)} | {*range(2, 13), counts[0], last}
    grid = sorted(k for k in steps if max(2, counts[0]) <= k <= last)
    coarse, scores = sorted({*grid[:3], *grid[::2], *grid[-1:]}), dict[int, float]()
    while coarse:
        reach = min(last, max(_FIRST_SPECTRUM, int(2.3 * coarse[0])))
        thread_map(partial(Graph.solved, count=reach), graphs)
        scores |= _scores(graphs, [k for k in coarse if k <= reach], resolution)
        coarse, so_far = [k for k in coarse if k > reach], list(scores.values())
        if not so_far or max(so_far[-2:]) < max(so_far) - _HOPELESS:
            break
    places = [grid.index(k) for k in sorted(scores, key=scores.__getitem__)[-_REFINED:]]
    beside = {k for place in places for k in grid[max(0, place - 1) : place + 2]}
    return scores | _scores(graphs, sorted(beside - scores.keys()), resolution)


def _merit(graph: Any, labels: np.ndarray, resolution: float) -> float:
    """Modularity, less the log of how uneven the clusters are."""
    volumes, inside = cluster_weights(graph, labels)
    volumes, inside = volumes / (total := volumes.sum() or 1), inside.sum() / total
    chance = max(float(volumes @ volumes), 1e-12)
    return float(inside - resolution * chance - _UNEVENNESS * np.log((labels.max() + 1) * chance))


def _scores(graphs: Sequence[Graph], counts: Sequence[int], resolution: float) -> dict[int, float]:
    """For each count, the best sum of a cut's merit and its agreement with the others."""

    def merits(graph: Graph) -> dict[int, float]:
        reached = (count for count in counts if count <= len(graph.values))
        return {count: _merit(graph.affinity, graph.cut(count), resolution) for count in reached}

    scores, sweeps = {}, list(zip(graphs, thread_map(merits, graphs), strict=True))
    for count in sorted({count for _, own in sweeps for count in own}):
        cuts, own = zip(*((g.cut(count), m[count]) for g, m in sweeps if count in m), strict=True)
        indices = np.zeros((len(cuts), len(cuts)))
        for i, j in combinations(range(len(cuts)), 2):
            indices[i, j] = indices[j, i] = adjusted_rand(cuts[i], cuts[j])
        agreement = indices.sum(axis=1) / max(1, len(cuts) - 1)
        scores[count] = float(np.max(own + _AGREEMENT * agreement))
    return scores

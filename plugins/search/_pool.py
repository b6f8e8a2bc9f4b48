"""The pool: each subsample, view, graph and spectrum is computed once, for all who ask."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from subclust import Problem, Space, State
from subclust.numerics import nearest_rows, sketch_directions, thin_svd, thread_map, unit_rows
from subclust.toolkit import read_only

from ._geometry import Geometry
from ._graphs import PROBES, STANDS_FOR, Graph
from ._groups import has_groups
from ._ties import untied
from .guidance import Guidance

_SUBSAMPLE = 1000
_SAMPLES_PER_CLUSTER = 15
# The probes see the same directions whatever the recipe keeps of them.
_PROBED_RANK, _NEAR_RANK = 200, 50
_ORDERING_SAMPLES, _ORDERING_RANK = 500, 10


@attrs.frozen(eq=False, slots=False)
class PooledSurvey:
    """The `Survey` of some `rows` in one view and at most `limit` directions, with its graphs."""

    pool: "Pool"
    space: Space
    rows: np.ndarray | None = None
    limit: int | None = None
    _graphs: dict[str, Any] = attrs.Factory(dict)

    @property
    def samples(self) -> np.ndarray:
        return read_only(self.space.samples.values)

    def directions(
        self, rank: int, *, normalize: bool = True, center: bool = False, lift: float = 0.0
    ) -> np.ndarray:
        return self.space.directions(min(rank, self.limit or rank), normalize, center, lift)

    def graph(self, recipe: Mapping[str, Any], rng: np.random.Generator) -> Any:
        return self.space.connect(recipe, 1, rng).affinity

    def subset(self, rows: np.ndarray) -> "PooledSurvey":
        return PooledSurvey(self.pool, self.space.take(rows), limit=self.limit)

    def probe(self, recipe: Mapping[str, Any], rng: np.random.Generator) -> Graph:
        """A graph that does not depend on the count, with its spectrum and cuts so far."""
        if (key := repr(recipe)) not in self._graphs:
            self._graphs[key] = Graph(self.graph(recipe, rng), rng)
        return self._graphs[key]

    def built(self, recipe: Mapping[str, Any] | None) -> Graph | None:
        return self._graphs.get(repr(recipe))

    def connected(self, start: Any, n_clusters: int, rng: np.random.Generator) -> State:
        """The state with a start's graph, which starts that differ only in their labels share."""
        if (key := graph_key(start, n_clusters)) not in self._graphs:
            state = self.space.connect(start, n_clusters, rng)
            self._graphs[key] = state.on_same_graph(representation=None)
        return self._graphs[key].on_same_graph(rng=rng)

    @cached_property
    def guidance(self) -> Guidance:
        return Guidance(self.space.samples, self.pool.problem.task)

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.samples, self.space.known_neighbors())

    def nearest_among(self, rows: np.ndarray) -> np.ndarray:
        """For each sample, the nearest of these rows in the leading directions."""
        if (key := f"nearest {hash(rows.tobytes())}") not in self._graphs:
            points = self.geometry.points
            directions = thin_svd(points[rows].astype(float), _NEAR_RANK)[2]
            points = points @ directions.T.astype(np.float32)
            points = unit_rows(points) if points.shape[1] == _NEAR_RANK else points
            self._graphs[key] = nearest = rows[nearest_rows(points, points[rows])]
            nearest[rows] = rows
        return self._graphs[key]

    def on_all(self, labels: np.ndarray) -> np.ndarray:
        """Labels of its rows as those of all of the problem's samples, with −1 for the others."""
        padded = np.full(len(self.pool.problem.samples), -1)
        padded[slice(None) if self.rows is None else self.rows] = labels
        return padded

    def has_groups(self, rng: np.random.Generator) -> bool:
        """Whether its view shows any. The count and the trust share one test, and its search."""

        def known(points: np.ndarray) -> np.ndarray | None:
            is_all = len(points) == len(self.samples)
            return self.space.take(slice(None), points).known_neighbors() if is_all else None

        if (view := self.space.view) not in self.pool.are_grouped:
            self.pool.are_grouped[view] = has_groups(self.samples, rng, known)
        return self.pool.are_grouped[view]

    def probed_labels(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """The cuts of the graphs that the count is read from, in this view."""
        some = self.pool.for_probes(self.space.view, self.pool.subsample(count))

        def cut(job: tuple[dict[str, Any], np.random.Generator]) -> np.ndarray:
            return some.on_all(some.probe(*job).solved(count).cut(count))

        return thread_map(cut, zip(PROBES.values(), rng.spawn(len(PROBES)), strict=True))


def graph_key(start: Any, n_clusters: int) -> str:
    frame = start.normalize, start.center, start.lift, start.max_rank, start.n_components
    return repr((n_clusters, frame, start.transform, start.representation, start.affinity))


@attrs.frozen(eq=False, slots=False)
class Pool:
    """With the `costs` of each field of candidates, and which views `are_grouped`."""

    problem: Problem
    costs: dict[Any, np.ndarray] = attrs.Factory(dict)
    are_grouped: dict[Any, bool] = attrs.Factory(dict)
    _surveys: dict[Any, PooledSurvey] = attrs.Factory(dict)

    @property
    def recipe(self) -> Any:
        return self.problem.task.recipe

    @cached_property
    def guidance(self) -> Guidance:
        return Guidance(self.problem.samples, self.problem.task)

    @property
    def counts(self) -> range:
        """The numbers of clusters that the caller, and the known labels, allow."""
        asked = self.problem.task.counts or range(1, len(self.problem.samples) + 1)
        fewest = max(asked[0], int(self.guidance.known.max()) + 1)
        return range(fewest, max(fewest, asked[-1]) + 1)

    def rng(self, stream: str) -> np.random.Generator:
        return self.problem.task.rngs[stream]

    def survey(self, view: Any, n_clusters: int, rows: np.ndarray | None = None) -> PooledSurvey:
        """Where candidates with that many clusters run."""
        return self._survey(view, n_clusters, rows, None)

    def for_probes(self, view: Any, rows: np.ndarray | None) -> PooledSurvey:
        """Where the graphs are built that do not depend on the count."""
        return self._survey(view, 1, rows, _PROBED_RANK)

    def counted_graph(self, survey: PooledSurvey, start: str | None) -> Graph | None:
        """The count's graph of the same samples that stands for this start, if it was built."""
        rows = None if survey.rows is None else survey.rows.tobytes()
        probed = self._surveys.get((survey.space.view, 1, rows, _PROBED_RANK))
        return probed.built(PROBES.get(STANDS_FOR.get(start or "", ""))) if probed else None

    def subsample(self, n_clusters: int, factor: int = 1) -> np.ndarray | None:
        """Sorted positions, and those of known and paired samples; None if that saves little."""
        size = factor * max(_SUBSAMPLE, _SAMPLES_PER_CLUSTER * n_clusters)
        if len(self.problem.samples) < 1.4 * size:
            return None
        order, offset = self._order
        chosen = order[((np.arange(size) + offset) * len(order) / size).astype(int)]
        return np.union1d(chosen, self.guidance.first(size))

    @cached_property
    def _order(self) -> tuple[np.ndarray, float]:
        samples, rng = (
            self.problem.plain.adapted(self.problem.samples.values),
            self.rng("landmarks"),
        )
        return spatial_order(samples, rng), rng.random()

    def _survey(self, view: Any, count: int, rows: Any, rank: int | None) -> PooledSurvey:
        if (
            key := (view, count, None if rows is None else rows.tobytes(), rank)
        ) not in self._surveys:
            space, has_copies = self.problem.space(view, count, rows, rank), self.problem.copies
            spread = untied(space.samples.values, view, has_copies is not None, always=bool(rank))
            space = space if spread is None else space.take(slice(None), spread)
            self._surveys[key] = PooledSurvey(self, space, rows)
        return self._surveys[key]


def spatial_order(samples: Any, rng: np.random.Generator) -> np.ndarray:
    """Neighbours follow each other, as the leaves of a k-d tree in the main directions do.

    Even steps through it thin a curve evenly, where a random choice would tear it.
    """
    if sparse.issparse(samples):
        return rng.permutation(samples.shape[0])
    some = samples[:: len(samples) // _ORDERING_SAMPLES + 1]
    mean = some.mean(axis=0)
    if not np.ptp(some, axis=0).any():
        return rng.permutation(len(samples))
    points = samples @ sketch_directions(some, _ORDERING_RANK, mean).T
    return KDTree(points / np.abs(points).max(), leafsize=2).indices

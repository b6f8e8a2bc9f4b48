"""A candidate is a start that has run in a view. Running them, and costing them without labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from subclust import Opening, State, SubclustError
from subclust.numerics import fill_empty_clusters, nearest_rows, thread_map, unit_rows
from subclust.toolkit import apply_stage, find

from ._pool import PooledSurvey
from .guidance import Reading

_RAW_WORDS = "the samples as they are"
_SPREADING_STEPS = 3


@attrs.frozen(eq=False)
class Candidate:
    """`state` has its graph and memberships. Unless it `is_named`, it only speaks for its view."""

    start: Any
    state: State
    survey: PooledSurvey
    readings: Sequence[Reading] = ()
    is_named: bool = True
    cost: float = 0.0

    @property
    def view(self) -> Any:
        return self.survey.space.view

    @property
    def labels(self) -> np.ndarray:
        return self.state.labels

    @property
    def view_words(self) -> str:
        return str(self.view.words or _RAW_WORDS)

    @property
    def words(self) -> str:
        return self.view_words + f", grouped by {start_words(self.start)}" * self.is_named

    @property
    def pin(self) -> str:
        name = self.is_named and self.start.name
        return f"view={self.view.name}" + (f" start={name}" if name else "")


def start_words(start: Any) -> str:
    if start.description:
        return str(start.description).rstrip(".")
    stage = start.representation or start.affinity or start.labels
    return f"{getattr(stage, 'name', type(stage).__name__).replace('_', ' ')} ({stage.group})"


def run_start(
    start: Any,
    limit: int | None,
    survey: PooledSurvey,
    n_clusters: int,
    rng: np.random.Generator,
    opening: Opening | None = None,
    memberships: np.ndarray | None = None,
) -> Candidate:
    """In at most `limit` directions. Given the `memberships`, the start only builds its graph."""
    limited = _limited(start, limit, n_clusters)
    is_one_pass = (start.rounds or start.transform.default_rounds) * start.inner_rounds == 1
    if memberships is not None:
        last = survey.connected(limited, n_clusters, rng).on_same_graph(memberships=memberships)
    elif is_one_pass and not opening and "representation" not in start.labels.needs:
        last = apply_stage(start.labels, survey.connected(limited, n_clusters, rng))
    else:
        last = survey.space.run(limited, n_clusters, rng, opening)
    # Only the graph and the memberships are read from here on; let the rest be freed.
    state = last.on_same_graph(samples=survey.samples, features=survey.samples, representation=None)
    return Candidate(start, state, attrs.evolve(survey, limit=limit))


def _limited(start: Any, limit: int | None, n_clusters: int) -> Any:
    rank = limit and min(limit, start.sizes(n_clusters)[0] or limit)
    return attrs.evolve(start, max_rank=rank) if limit else start


def carried_over(candidate: Candidate, survey: PooledSurvey, rng: np.random.Generator) -> Candidate:
    """On all samples: its labels spread along its graph, whose spectrum starts from the old one."""
    start, count, rows = candidate.start, candidate.state.n_clusters, candidate.survey.rows
    state = survey.connected(_limited(start, candidate.survey.limit, count), count, rng)
    vectors = candidate.state.spectrum()[1]
    guess = np.zeros((len(survey.samples), vectors.shape[1]), np.float32)
    guess[rows] = vectors
    embedding = unit_rows(state.spectrum(guess)[1][:, :count])
    members = np.eye(count)[candidate.labels]
    centres = members.T @ embedding[rows] / np.maximum(members.sum(axis=0), 1)[:, None]
    memberships = np.eye(count)[nearest_rows(embedding, centres)]
    memberships[rows] = members
    for _ in range(_SPREADING_STEPS):
        scores = state.affinity @ memberships + 1e-9 * memberships
        memberships = scores / scores.sum(axis=1, keepdims=True)
    labels = fill_empty_clusters(scores.argmax(axis=1), scores)
    state = state.on_same_graph(
        samples=survey.samples, features=survey.samples, memberships=np.eye(count)[labels]
    )
    return Candidate(start, state, attrs.evolve(survey, limit=candidate.survey.limit))


def from_count(survey: PooledSurvey, start: Any, n_clusters: int) -> Candidate | None:
    """The cut that the count has made of a graph like this start's, on the subsample."""
    graph = survey.pool.counted_graph(survey, start.name)
    if graph is None or survey.rows is None or n_clusters not in graph.cuts:
        return None
    members, limit = (
        np.eye(n_clusters)[graph.cuts[n_clusters]],
        survey.pool.recipe.sizes(n_clusters)[1],
    )
    state = State(
        samples=survey.samples,
        features=survey.samples,
        n_clusters=n_clusters,
        rng=graph.rng,
        affinity=graph.affinity,
        memberships=members,
    )
    state.spectrum(graph.vectors)
    return Candidate(start, state, attrs.evolve(survey, limit=limit))


def _costs(name: str, candidates: Sequence[Candidate]) -> np.ndarray:
    """One criterion's. The same field is ranked several times, and costed once."""
    states, survey = tuple(each.state for each in candidates), candidates[0].survey
    if (name, states) in survey.pool.costs:
        return survey.pool.costs[name, states]
    costs = np.array(find("criterion", name)().costs(list(states), survey), float)
    if costs.shape != (len(candidates),) or np.isnan(costs).any():
        raise SubclustError(
            f"The criterion {name} did not return one number for each start: set "
            f"selection.{name}=0, or report this to its author."
        )
    return survey.pool.costs.setdefault((name, states), costs.clip(-1e100, 1e100))


def summed_ranks(weights: Mapping[str, float], candidates: Sequence[Candidate]) -> np.ndarray:
    total = np.zeros(len(candidates))
    for name, weight in weights.items():
        if weight and len(candidates) > 1:
            # Costs that differ by rounding alone are tied.
            gaps = np.subtract.outer(*[_costs(name, candidates)] * 2)
            total += weight * np.sum((gaps > 1e-9) * 1.0 - (gaps < -1e-9), axis=1) / 2
    return total


def across_views(weights: Mapping[str, float]) -> dict[str, float]:
    """The criteria that can tell one view from another."""
    return {k: v for k, v in weights.items() if find("criterion", k).across_views}


def summed_costs(weights: Mapping[str, float], candidates: Sequence[Candidate]) -> np.ndarray:
    """Lower is better. A criterion that cannot compare views counts each one's best as 0."""
    total, views = np.zeros(len(candidates)), [each.view for each in candidates]
    for name, weight in weights.items():
        if not weight or len(candidates) == 1:
            continue
        if find("criterion", name).across_views:
            total += weight * _costs(name, candidates)
            continue
        for view in (each for each in dict.fromkeys(views) if views.count(each) > 1):
            costs = _costs(name, [each for each in candidates if each.view is view])
            total[[each is view for each in views]] += weight * (costs - costs.min())
    return total


def judged(candidates: Sequence[Candidate]) -> tuple[list[Candidate], np.ndarray]:
    """The candidates with their readings, and what the guidance adds to each one's cost."""

    def read(each: Candidate) -> Candidate:
        readings = each.readings or each.survey.guidance.readings(each.state)
        return attrs.evolve(each, readings=readings)

    candidates = thread_map(read, candidates)
    return candidates, np.array([np.mean([r.cost for r in each.readings]) for each in candidates])

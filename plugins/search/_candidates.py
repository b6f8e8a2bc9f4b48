"""A candidate is a start that has run in a view. Running them, and costing them without labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from subclust import Opening, State, SubclustError
from subclust.numerics import thread_map
from subclust.toolkit import apply_stage, find

from ._pool import PooledSurvey
from .guidance import Guess, guesses

_RAW_WORDS = "the samples as they are"


@attrs.frozen(eq=False)
class Candidate:
    """`state` has its graph and memberships. Unless it `is_named`, it only speaks for its view."""

    start: Any
    state: State
    survey: PooledSurvey
    guesses: Sequence[Guess] = ()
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
    limited = start
    if limit:
        limited = attrs.evolve(start, max_rank=min(limit, start.sizes(n_clusters)[0] or limit))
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


def _costs(name: str, candidates: Sequence[Candidate]) -> np.ndarray:
    criterion = find("criterion", name)()
    costs = np.array(
        criterion.costs([each.state for each in candidates], candidates[0].survey), float
    )
    if costs.shape != (len(candidates),) or np.isnan(costs).any():
        raise SubclustError(
            f"The criterion {name} did not return one number for each start: set "
            f"selection.{name}=0, or report this to its author."
        )
    return costs.clip(-1e100, 1e100)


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
    """The candidates with their guesses, and what the caller's guidance adds to each one's cost."""
    guidance = candidates[0].survey.guidance
    costs = np.array([guidance.cost(each.labels) for each in candidates])
    if (known := guidance.samples.known) is None:
        return list(candidates), costs

    def guessed(each: Candidate) -> Candidate:
        return each if each.guesses else attrs.evolve(each, guesses=guesses(each.state, known))

    candidates = thread_map(guessed, candidates)
    return candidates, costs + [np.mean([g.cost(known) for g in c.guesses]) for c in candidates]

"""The one score by which all candidates are compared."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from subclust import SubclustError
from subclust.numerics import thread_map
from subclust.toolkit import installed

from ._candidates import Candidate
from ._explaining import Explained
from ._pool import Pool

# Where a model holds, the criteria only decide among the candidates that it cannot tell apart.
_MODEL_WEIGHT = 1e6


@attrs.frozen(eq=False)
class Judge:
    """A cost is the criteria's weighted sum, plus the dissent from the `model` and the guidance."""

    pool: Pool
    model: Explained | None = None

    def ranked(self, candidates: Sequence[Candidate], **weights: float) -> list[Candidate]:
        """Best first, each with its cost. `weights` replace the recipe's."""
        candidates = thread_map(_with_readings, candidates)
        costs = self.absolute_costs(candidates, **weights)
        for places in _grouped(candidates, lambda each: each.count):
            relative = self._relative_costs([candidates[i] for i in places], weights)
            # These criteria cannot compare counts, so each count's best pays nothing for them.
            costs[places] += relative - relative[np.argmin(costs[places] + relative)]
        order = np.argsort(costs.round(9), kind="stable")
        return [attrs.evolve(candidates[i], cost=float(costs[i])) for i in order]

    def absolute_costs(self, candidates: Sequence[Candidate], **weights: float) -> np.ndarray:
        """The part of the costs that means the same for any view and count."""
        candidates = [_with_readings(each) for each in candidates]
        costs = np.array([np.mean([r.cost for r in each.readings]) for each in candidates])
        criteria = [each for each in self._criteria(weights) if each[0].is_absolute]

        def add(places: list[int]) -> None:
            for criterion, weight in criteria:
                costs[places] += weight * _costs(criterion, [candidates[i] for i in places])

        thread_map(add, _grouped(candidates, lambda each: each.survey))
        if self.model:
            labellings = [each.survey.on_all(each.labels) for each in candidates]
            costs += _MODEL_WEIGHT * np.array([*map(self.model.dissent, labellings)])
        return costs

    def _relative_costs(self, candidates: list[Candidate], weights: dict[str, float]) -> np.ndarray:
        """Of one count. A criterion that cannot compare views counts each one's best as 0."""
        total = np.zeros(len(candidates))
        for criterion, weight in self._criteria(weights):
            if criterion.is_absolute:
                continue
            fields = [[*range(len(candidates))]]
            if not criterion.across_views:
                # Such a criterion rates how well a start has run, which no later change undoes.
                fields = _grouped(candidates, lambda each: each if each.change else each.view)
            for places in (each for each in fields if len(each) > 1):
                field = [candidates[i] for i in places]
                # The same field is ranked several times, and costed once.
                key = (criterion, *(each.state for each in field))
                if key not in self.pool.costs:
                    self.pool.costs[key] = _costs(criterion, field)
                total[places] += weight * (self.pool.costs[key] - self.pool.costs[key].min())
        return total

    def _criteria(self, changes: dict[str, float]) -> list[tuple[Any, float]]:
        weights = {**self.pool.recipe.selection.weights, **changes}
        weighted = [(each, weights.get(each.name, each.weight)) for each in installed("criterion")]
        return [(criterion, weight) for criterion, weight in weighted if weight]


def _with_readings(candidate: Candidate) -> Candidate:
    if candidate.readings:
        return candidate
    return attrs.evolve(candidate, readings=candidate.survey.guidance.readings(candidate.state))


def _grouped(
    candidates: Sequence[Candidate], key: Callable[[Candidate], Hashable]
) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = {}
    for place, candidate in enumerate(candidates):
        groups.setdefault(key(candidate), []).append(place)
    return list(groups.values())


def _costs(criterion: Any, candidates: Sequence[Candidate]) -> np.ndarray:
    states = [each.state for each in candidates]
    costs = np.array(criterion().costs(states, candidates[0].survey), float)
    if costs.shape != (len(candidates),) or np.isnan(costs).any():
        raise SubclustError(
            f"The criterion {criterion.name} did not return one number for each start: set "
            f"selection.{criterion.name}=0, or report this to its author."
        )
    return costs.clip(-1e100, 1e100)

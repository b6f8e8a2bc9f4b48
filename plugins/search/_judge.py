"""Candidates, and the one score by which they are all compared."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np

from subclust import Criterion, State, SubclustError
from subclust.numerics import thread_map
from subclust.toolkit import installed

from ._guidance import Reading
from ._model import Model
from ._pool import Pool, PooledSurvey

if TYPE_CHECKING:
    from subclust._interfaces.maps import ViewMap
    from subclust._internal import Recipe

# Where a model holds, the criteria only decide among the candidates that it cannot tell apart.
_MODEL_WEIGHT = 1e6


class Change(Enum):
    """What was done to a start's labels. The value says it to the user."""

    NONE = ""
    VOTED = "with doubtful samples placed by all starts' vote"
    REGROUPED = "with small groups set apart"
    RECUT = "cut again on all samples"
    MENDED = "mended by the pairs"


@attrs.define(eq=False, slots=False)
class Candidate:
    """A labelling of the samples of one `survey`. The `state` has its memberships and graph.

    Without a `start`, it speaks only for a view or a count. The judge fills in the rest: its
    `readings` in the caller's numbers, its `cost`, and the `terms` of that by name.
    """

    state: State
    survey: PooledSurvey
    start: Recipe | None = None
    change: Change = Change.NONE
    readings: Sequence[Reading] = ()
    cost: float = 0.0
    terms: dict[str, float] = attrs.Factory(dict)

    @classmethod
    def of_labels(cls, labels: np.ndarray, survey: PooledSurvey) -> Candidate:
        rng = survey.pool.rng("count")
        state = State(samples=survey.samples, features=survey.samples, n_clusters=1, rng=rng)
        return cls(state, survey).relabelled(labels)

    @classmethod
    def of_start(cls, state: State, survey: PooledSurvey, start: Recipe) -> Candidate:
        # The criteria see the view's samples, whatever the start has made of them.
        state = state.on_same_graph(samples=survey.samples, features=survey.samples)
        return cls(state, survey, start)

    def relabelled(self, labels: np.ndarray, change: Change = Change.NONE) -> Candidate:
        """Return a new candidate with these labels, on the same graph."""
        count = int(labels.max()) + 1
        members = np.eye(count, dtype=np.float32)[labels]
        state = self.state.on_same_graph(memberships=members, n_clusters=count)
        return Candidate(state, self.survey, self.start, change)

    def charge(self, name: str, cost: float) -> None:
        self.terms[name] = float(cost)
        self.cost += float(cost)

    def cost_without(self, *names: str) -> float:
        """Return the cost without these terms, for comparing candidates of one count."""
        return self.cost - sum(self.terms.get(name, 0.0) for name in names)

    @property
    def view(self) -> ViewMap:
        return self.survey.space.view

    @property
    def count(self) -> int:
        return self.state.n_clusters

    @cached_property
    def labels(self) -> np.ndarray:
        return self.state.labels

    @property
    def all_labels(self) -> np.ndarray:
        """The labels of all the problem's samples, with −1 for those outside its survey."""
        return self.survey.on_all(self.labels)

    @property
    def view_words(self) -> str:
        return self.view.words or "the samples as they are"

    @property
    def words(self) -> str:
        """How it was found, for the user."""
        phrases = [self.view_words]
        if self.start:
            phrases.append(f"grouped by {start_words(self.start)}")
        if self.change is not Change.NONE:
            phrases.append(self.change.value)
        return ", ".join(phrases)

    @property
    def pin(self) -> str:
        """The keys that ask for it alone."""
        keys = [f"view={self.view.name}"]
        if self.start and self.start.name:
            keys.append(f"start={self.start.name}")
        if self.change in (Change.REGROUPED, Change.RECUT):
            keys.append("selection.regroup=true")
        return " ".join(keys)


def start_words(start: Recipe) -> str:
    """Return the start's description, or else the name of its first stage."""
    if start.description:
        return start.description.rstrip(".")
    stage = start.representation or start.affinity or start.labels
    if stage is None:
        return "the best of several starts"
    return f"{getattr(stage, 'name', type(stage).__name__).replace('_', ' ')} ({stage.group})"


@attrs.frozen(eq=False)
class Judge:
    """A cost is the criteria's weighted sum, plus the dissent from the `model` and the guidance.

    `weights` replace those of the recipe and of the criteria themselves.
    """

    pool: Pool
    model: Model | None = None
    weights: Mapping[str, float] = attrs.Factory(dict)

    def ranked(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Return copies with their whole costs, the best first."""
        candidates = self.priced(candidates)
        for peers in _grouped(candidates, lambda each: each.count):
            absolute = {each: each.cost for each in peers}
            self._charge_relative(peers)
            # Those criteria cannot compare counts, so each count's best pays nothing for them.
            best = min(peers, key=lambda each: each.cost)
            refund = best.cost - absolute[best]
            for each in peers:
                each.cost -= refund
        return sorted(candidates, key=lambda each: round(each.cost, 9))

    def priced(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Return copies with only the costs that mean the same for any view and count."""
        candidates = thread_map(self._with_dissent, candidates)
        criteria = self._criteria(absolute=True)

        def charge(field: list[Candidate]) -> None:
            for criterion, weight in criteria.items():
                for each, cost in zip(field, _costs(criterion, field), strict=True):
                    each.charge(criterion.name, weight * cost)

        thread_map(charge, _grouped(candidates, lambda each: each.survey))
        return candidates

    def _with_dissent(self, candidate: Candidate) -> Candidate:
        readings = candidate.readings or candidate.survey.guidance.readings(candidate.state)
        copy = attrs.evolve(candidate, readings=readings, cost=0.0, terms={})
        copy.charge("the guidance", sum(each.cost for each in readings) / len(readings))
        if self.model:
            copy.charge("the model", _MODEL_WEIGHT * self.model.dissent(candidate.all_labels))
        return copy

    def _charge_relative(self, peers: list[Candidate]) -> None:
        """Add the criteria that compare candidates of one count. Each field's best pays nothing."""
        # A criterion within one view rates how well a start has run, which no later change undoes.
        starts = [each for each in peers if each.change is Change.NONE]
        by_view = _grouped(starts, lambda each: each.view)
        for criterion, weight in self._criteria(absolute=False).items():
            fields = [peers] if criterion.across_views else by_view
            for field in fields:
                if len(field) == 1:
                    continue
                # The same field is ranked several times, and costed once.
                key = (criterion, *(each.state for each in field))
                if key not in self.pool.costs:
                    self.pool.costs[key] = _costs(criterion, field)
                costs = self.pool.costs[key]
                for each, cost in zip(field, costs - costs.min(), strict=True):
                    each.charge(criterion.name, weight * cost)

    def _criteria(self, *, absolute: bool) -> dict[type[Criterion], float]:
        """Return the weight of each criterion of that kind which has a say."""
        chosen = {**self.pool.recipe.selection.weights, **self.weights}
        if len(self.pool.counts) == 1:  # it tells counts apart, and only misleads within one
            chosen.setdefault("modularity", 0.0)
        weights = {each: chosen.get(each.name, each.weight) for each in installed("criterion")}
        return {each: w for each, w in weights.items() if w and each.is_absolute == absolute}


def _grouped(
    candidates: Sequence[Candidate], key: Callable[[Candidate], Hashable]
) -> list[list[Candidate]]:
    groups: dict[Hashable, list[Candidate]] = {}
    for candidate in candidates:
        groups.setdefault(key(candidate), []).append(candidate)
    return list(groups.values())


def _costs(criterion: type[Criterion], candidates: Sequence[Candidate]) -> np.ndarray:
    states = [each.state for each in candidates]
    costs = np.array(criterion().costs(states, candidates[0].survey), float)
    if costs.shape != (len(candidates),) or np.isnan(costs).any():
        raise SubclustError(
            f"The criterion {criterion.name} did not return one number for each start: set "
            f"selection.{criterion.name}=0, or report this to its author."
        )
    return costs.clip(-1e100, 1e100)

"""A candidate is a labelling of the samples in one view. Running the starts that make them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from subclust import Opening, State
from subclust.numerics import fill_empty_clusters, nearest_rows, unit_rows
from subclust.toolkit import apply_stage

from ._survey import PooledSurvey
from .guidance import Reading

VOTED = "with doubtful samples placed by all starts' vote"
REGROUPED = "with small groups set apart"
_RAW_WORDS = "the samples as they are"
_SPREADING_STEPS = 3


@attrs.frozen(eq=False, slots=False)
class Candidate:
    """`state` has its memberships and graph. Without a `start`, it speaks for a view or count only.

    `change` says in words what was done to the start's labels, and `cost` is the judge's.
    """

    state: State
    survey: PooledSurvey
    start: Any = None
    change: str = ""
    readings: Sequence[Reading] = ()
    cost: float = 0.0

    @classmethod
    def of(cls, labels: np.ndarray, survey: PooledSurvey) -> "Candidate":
        rng = survey.pool.rng("count")
        state = State(samples=survey.samples, features=survey.samples, n_clusters=1, rng=rng)
        return cls(state, survey).relabelled(labels, "")

    def relabelled(self, labels: np.ndarray, change: str) -> "Candidate":
        count = int(labels.max()) + 1
        members = np.eye(count, dtype=np.float32)[labels]
        state = self.state.on_same_graph(memberships=members, n_clusters=count)
        return Candidate(state, self.survey, self.start, change)

    def without_codes(self) -> "Candidate":
        return attrs.evolve(self, state=self.state.on_same_graph(representation=None))

    @property
    def view(self) -> Any:
        return self.survey.space.view

    @cached_property
    def labels(self) -> np.ndarray:
        return self.state.labels

    @property
    def is_regrouped(self) -> bool:
        """Whether its clusters are no longer its start's. A vote only moves their borders."""
        return self.change not in ("", VOTED)

    @property
    def count(self) -> int:
        return self.state.n_clusters

    @property
    def view_words(self) -> str:
        return str(self.view.words or _RAW_WORDS)

    @property
    def words(self) -> str:
        grouping = self.start and f"grouped by {start_words(self.start)}"
        return ", ".join(filter(None, [self.view_words, grouping, self.change]))

    @property
    def pin(self) -> str:
        keys = [f"view={self.view.name}"]
        if self.start and self.start.name:
            keys.append(f"start={self.start.name}")
        if self.change == REGROUPED:
            keys.append("selection.regroup=true")
        return " ".join(keys)


def start_words(start: Any) -> str:
    if start.description:
        return str(start.description).rstrip(".")
    stage = start.representation or start.affinity or start.labels
    if stage is None:
        return "the best of several starts"
    return f"{getattr(stage, 'name', type(stage).__name__).replace('_', ' ')} ({stage.group})"


def run_start(
    start: Any,
    survey: PooledSurvey,
    n_clusters: int,
    rng: np.random.Generator,
    opening: Opening | None = None,
) -> Candidate:
    if opening or not _is_one_pass(start):
        state = survey.space.run(survey.limited(start, n_clusters), n_clusters, rng, opening)
    else:
        state = apply_stage(start.labels, survey.connected(start, n_clusters, rng))
    return _candidate(state, survey, start)


def with_labels(
    start: Any, survey: PooledSurvey, labels: np.ndarray, rng: np.random.Generator
) -> Candidate:
    """The start only builds its graph."""
    state = survey.connected(start, int(labels.max()) + 1, rng)
    return _candidate(state, survey, start).relabelled(labels, "")


def can_carry(start: Any) -> bool:
    return start.affinity is not None and _is_one_pass(start)


def carried_over(candidate: Candidate, survey: PooledSurvey, rng: np.random.Generator) -> Candidate:
    """On all samples: its labels spread along its graph, whose spectrum starts from the old one."""
    count = candidate.count
    rows = candidate.survey.rows
    state = survey.connected(candidate.start, count, rng)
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
    return _candidate(state, survey, candidate.start).relabelled(labels, candidate.change)


def _is_one_pass(start: Any) -> bool:
    if start.start:
        return False
    return bool((start.rounds or start.transform.default_rounds) * start.inner_rounds == 1)


def _candidate(state: State, survey: PooledSurvey, start: Any) -> Candidate:
    """The criteria see the view's samples, whatever the start has made of them."""
    state = state.on_same_graph(samples=survey.samples, features=survey.samples)
    return Candidate(state, survey, start)

"""The one loop that runs every recipe."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from .._assembly.recipe import Recipe
from .._assembly.settings import build_recipe
from .._interfaces.contracts import apply_stage, read_only
from .._interfaces.state import State
from ..numerics import thread_map, unit_mean_degree, unit_rows
from .frame import Frame, Frames
from .selection import rank, vote

_CRITERIA_RANK = 15


@attrs.frozen(eq=False)
class Outcome:
    """The last state, the labels after the start (if any) and after each round, and who started."""

    state: State
    frame: Frame
    history: list[np.ndarray]
    chosen_starts: list[str]


@attrs.frozen(eq=False)
class FrameSurvey:
    """The `Survey` that criteria and counters get. It shows at most `limit` directions."""

    frames: Frames
    limit: int | None = None

    @property
    def samples(self) -> np.ndarray:
        return read_only(self.frames.samples)

    def directions(
        self, rank: int, *, normalize: bool = True, center: bool = False, lift: float = 0.0
    ) -> np.ndarray:
        return self.frames.get(min(rank, self.limit or rank), normalize, center, lift)[1]

    def graph(self, recipe: Mapping[str, Any], rng: np.random.Generator) -> Any:
        built = build_recipe(recipe)
        return connect(built, prepare(built, self.frames, 1, rng)[1]).affinity

    def subset(self, rows: np.ndarray) -> "FrameSurvey":
        return attrs.evolve(self, frames=self.frames.subset(rows))


def frames_for(recipe: Recipe, samples: np.ndarray, rows: np.ndarray, n_clusters: int) -> Frames:
    def largest_rank(each: Recipe) -> int:
        criteria = _CRITERIA_RANK * n_clusters if len(each.start) > 1 else 1
        return max(criteria, each.sizes(n_clusters)[0] or 1, *map(largest_rank, each.start))

    return Frames(samples, rows, max(largest_rank(recipe), recipe.sizes(n_clusters)[1] or 1))


def run_recipe(
    recipe: Recipe,
    frames: Frames,
    n_clusters: int,
    rng: np.random.Generator,
    observer: Callable[[str, float, float], None] | None = None,
) -> Outcome:
    frame, state = prepare(recipe, frames, n_clusters, rng)
    state, history = attrs.evolve(state, observer=observer), []
    chosen: list[str] = []
    if recipe.start:
        state, chosen = _start(recipe, frames, state)
        history.append(np.argmax(np.asarray(state.memberships), axis=1))
    learner: Any = recipe.transform
    for done_rounds in range(recipe.rounds or learner.default_rounds):
        if done_rounds and learner.default_rounds > 1:
            state = _transform(recipe, state)
        for _ in range(recipe.inner_rounds):
            state = apply_stage(recipe.labels, connect(recipe, state))
        history.append(np.argmax(np.asarray(state.memberships), axis=1))
    return Outcome(state, frame, history, chosen)


def prepare(
    recipe: Recipe, frames: Frames, n_clusters: int, rng: np.random.Generator
) -> tuple[Frame, State]:
    """The state before any clustering: prepared samples, under the transform's starting map."""
    directions, components = recipe.sizes(n_clusters)
    frame, samples = frames.get(directions, recipe.normalize, recipe.center, recipe.lift)
    state = State(
        samples=read_only(samples),
        features=read_only(samples),
        n_clusters=n_clusters,
        n_components=components and min(components, samples.shape[1]),
        rng=rng,
        rows=read_only(frames.rows),
    )
    return frame, _transform(recipe, state)


def connect(recipe: Recipe, state: State) -> State:
    for stage in (recipe.representation, recipe.affinity):
        if stage is not None:
            state = apply_stage(stage, state)
    return state


def _transform(recipe: Recipe, state: State) -> State:
    state = apply_stage(recipe.transform, state)
    if recipe.normalize:
        state = attrs.evolve(state, features=read_only(unit_rows(state.features)))
    return state


def _start(recipe: Recipe, frames: Frames, state: State) -> tuple[State, list[str]]:
    """Run every start, and hand the best ones' memberships and graphs to the first round."""
    limit = recipe.sizes(state.n_clusters)[1]

    def run_start(job: tuple[Recipe, np.random.Generator]) -> State:
        start, rng = job
        if limit:  # a start may not see more directions than the recipe itself
            own = start.sizes(state.n_clusters)[0]
            start = attrs.evolve(start, max_rank=min(limit, own or limit))
        last = run_recipe(start, frames, state.n_clusters, rng).state
        # Only the graph and the memberships are read from here on; let the rest be freed.
        return attrs.evolve(state, affinity=last.affinity, memberships=last.memberships)

    jobs = zip(recipe.start, state.rng.spawn(len(recipe.start)), strict=True)
    starts = thread_map(run_start, jobs)
    best = rank(recipe.selection, starts, FrameSurvey(frames, limit))[: recipe.selection.voters]
    memberships, weights = vote([np.asarray(starts[i].memberships) for i in best])
    graphs = [
        weight * unit_mean_degree(starts[i].affinity)
        for i, weight in zip(best, weights, strict=True)
        if starts[i].affinity is not None
    ]
    graph = unit_mean_degree(sum(graphs[1:], graphs[0])) if graphs else None
    state = attrs.evolve(state, memberships=read_only(memberships), start_affinity=graph)
    return state, [str(recipe.start[i]) for i in best]

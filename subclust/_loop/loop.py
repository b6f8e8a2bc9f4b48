"""The one loop that runs every recipe."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._assembly.recipe import Recipe
from .._interfaces.contracts import apply_stage, read_only
from .._interfaces.search import Opening
from .._interfaces.state import State
from ..numerics import unit_rows
from .frames import Frame, Frames


@attrs.frozen(eq=False)
class Outcome:
    """The last state, and the labels after the start (if any) and after each round."""

    state: State
    frame: Frame
    history: list[np.ndarray]


def run_loop(
    recipe: Recipe,
    frames: Frames,
    n_clusters: int,
    rng: np.random.Generator,
    opening: Opening | None = None,
    on_round: Callable[[int, int], None] | None = None,
    **pieces: Any,
) -> Outcome:
    """`pieces` are further fields of the state: the `known` labels, and an `observer`."""
    recipe = recipe.following(opening.start if opening else None)
    frame, state = first_state(recipe, frames, n_clusters, rng, **pieces)
    history = []
    if opening:
        memberships = read_only(opening.memberships)
        state = attrs.evolve(state, memberships=memberships, start_affinity=opening.graph)
        history.append(state.labels)
    may_settle = opening and opening.polishes and state.observer is None
    learner: Any = recipe.transform
    rounds = recipe.rounds or learner.default_rounds
    for done in range(rounds):
        if on_round:
            on_round(done, rounds)
        if done and may_settle and np.array_equal(history[-2], history[-1]):
            history.append(history[-1])
            continue
        if done and learner.default_rounds > 1:
            state = _transform(recipe, state)
        for _ in range(recipe.inner_rounds):
            state = apply_stage(recipe.labels, connect(recipe, state))
        history.append(state.labels)
    return Outcome(state, frame, history)


def first_state(
    recipe: Recipe, frames: Frames, n_clusters: int, rng: np.random.Generator, **pieces: Any
) -> tuple[Frame, State]:
    """Before any clustering: the framed samples, under the transform's starting map."""
    rank, components = recipe.sizes(n_clusters)
    frame, samples = frames.get(
        rank, bool(recipe.normalize), bool(recipe.center), float(recipe.lift)
    )
    state = State(
        samples=read_only(samples),
        features=read_only(samples),
        n_clusters=n_clusters,
        n_components=components and min(components, samples.shape[1]),
        rng=rng,
        rows=read_only(frames.samples.rows),
        known=read_only(pieces.pop("known", None)),
        searches=frames.searches,
    )
    return frame, attrs.evolve(_transform(recipe, state), **pieces)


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

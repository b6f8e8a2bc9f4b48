"""A whole fit: choose the samples, run the loop on them, and label the rest."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from .._assembly.recipe import Recipe
from .._errors import SubclustError, warn
from ..numerics import thread_map
from ..numerics._spectral import fill_empty_clusters
from .blocks import dense, fingerprints, map_blocks
from .count import count_scores
from .frame import Frames
from .loop import FrameSurvey, frames_for, run_recipe
from .predictor import Predictor, fit_densities
from .size import choose_landmarks, fitted_count
from .subspaces import fit_subspace, lacks_structure

_COUNT_RANK = 100
_log = logging.getLogger("subclust")


@attrs.frozen(eq=False)
class Fit:
    """What a fitted estimator knows; `SubspaceClustering` documents the fields."""

    predictor: Predictor
    memberships: np.ndarray
    residuals: np.ndarray
    representation: Any
    affinity: Any
    fitted_rows: np.ndarray
    history: np.ndarray
    chosen_starts: list[str]
    cluster_count_scores: dict[int, float] | None


def fit(
    recipe: Recipe,
    matrix: Any,
    n_clusters: int | None,
    landmarks: int | str | None,
    rng: np.random.Generator,
    observer: Callable[[str, float, float], None] | None = None,
) -> Fit:
    """`n_clusters` None is estimated."""
    # A stream each, so that estimating K gives the same fit as being told that K.
    landmark_rng, count_rng, loop_rng, structure_rng = rng.spawn(4)
    rows, samples = _fitted_samples(recipe, matrix, n_clusters or 1, landmarks, landmark_rng)
    scores = None
    if n_clusters is None:
        scores = count_scores(
            recipe.counter, FrameSurvey(Frames(samples, rows, _COUNT_RANK)), count_rng
        )
        n_clusters = max(scores, key=scores.__getitem__)

    frames = frames_for(recipe, samples, rows, n_clusters)
    outcome = run_recipe(recipe, frames, n_clusters, loop_rng, observer)
    state = outcome.state
    assert state.transform is not None
    if lacks_structure(samples, structure_rng):
        warn(
            "The data does not seem to lie in a union of subspaces: its samples are no better "
            "aligned than with each feature shuffled. The clusters may be arbitrary."
        )
    memberships = _with_every_cluster(np.asarray(state.memberships))
    labels = memberships.argmax(axis=1)
    prints = fingerprints(samples)
    order = np.argsort(prints)
    predictor = Predictor(
        outcome.frame,
        state.transform,
        fit_densities(state.features, labels, n_clusters),
        thread_map(lambda k: fit_subspace(samples[labels == k]), range(n_clusters)),
        prints[order],
        memberships[order],
    )
    all_memberships, residuals, places = map_blocks(partial(_place, predictor), matrix)
    twins = np.where(places < 0, -1, order[places])
    return Fit(
        predictor,
        all_memberships,
        residuals,
        _spread(state.representation, twins, rows),
        _spread(state.affinity, twins),
        rows,
        np.array([*outcome.history[:-1], labels], dtype=np.int32),
        outcome.chosen_starts,
        scores,
    )


def _fitted_samples(
    recipe: Recipe,
    matrix: Any,
    n_clusters: int,
    landmarks: int | str | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that the loop sees. Copies would only code each other, and zeros link to nothing."""
    n_samples = matrix.shape[0]
    if n_samples == 1:
        raise SubclustError("There is 1 sample, and clustering needs at least 2: one in each row.")
    count = fitted_count(recipe, matrix.shape, landmarks)
    if n_clusters > count:
        what = "samples" if count == n_samples else "landmarks"
        raise SubclustError(
            f"n_clusters={n_clusters} is more than the {count} {what}: ask for fewer clusters."
        )
    if count < n_samples:
        _log.warning(
            f"Fitting on {count:,} landmarks of the {n_samples:,} samples, and labelling the rest "
            "in blocks. Set landmarks to another number, or to none to fit on all."
        )
    rows = choose_landmarks(matrix, count, rng)
    samples = dense(matrix[rows])
    firsts = np.unique(fingerprints(samples), return_index=True)[1]
    firsts = np.intersect1d(firsts, np.flatnonzero(samples.any(axis=1)))
    if len(firsts) < n_clusters:
        raise SubclustError(
            f"Only {len(firsts)} of the samples are distinct and not all zero, too few for "
            f"n_clusters={n_clusters}: ask for fewer clusters, or check the data."
        )
    if len(firsts) == count:
        return rows, samples
    if len(firsts) == 1:  # a sample needs another to be coded on, if only its own copy
        firsts = np.array([firsts[0], (firsts[0] + 1) % count])
    return rows[firsts], samples[firsts]


def _with_every_cluster(memberships: np.ndarray) -> np.ndarray:
    labels = memberships.argmax(axis=1)
    filled = fill_empty_clusters(labels, memberships - memberships.max(axis=1, keepdims=True))
    hard = np.eye(memberships.shape[1])[filled]
    return np.where((filled == labels)[:, None], memberships, hard)


def _place(predictor: Predictor, samples: np.ndarray) -> tuple[np.ndarray, ...]:
    memberships = predictor.assign(samples)
    residuals = predictor.residuals(samples, memberships.argmax(axis=1))
    return memberships, residuals, predictor.positions(samples)


def _spread(square: Any, twins: np.ndarray, columns: np.ndarray | None = None) -> Any:
    """A matrix over the fitted samples as one over all: a copy gets its twin's row.

    With `columns`, only the fitted samples keep their columns; without, copies get theirs too.
    """
    if square is None:
        return None
    n_samples, count = len(twins), square.shape[0]
    if count == n_samples:
        return square.copy()

    def selector(rows: np.ndarray, sources: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, sources)), (n_samples, count))

    left = selector(np.flatnonzero(twins >= 0), twins[twins >= 0])
    right = left if columns is None else selector(columns, np.arange(count))
    return sparse.csr_array(left @ sparse.csr_array(square) @ right.T)

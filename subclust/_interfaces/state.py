"""What a stage may read."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .maps import FeatureMap


@attrs.frozen(eq=False, kw_only=True)
class State:
    """The fit so far. It is immutable, and never holds true labels.

    Attributes
    ----------
    samples : array of shape (n_samples, n_inputs)
        The prepared samples, which a transform maps from.
    features : array of shape (n_samples, n_features)
        The samples under the current transform.
    n_clusters : int
    rng : numpy.random.Generator
        The only source of randomness that a stage may use.
    n_components : int or None
        How many features a transform should give, at most `n_inputs`; None leaves it free.
    transform : FeatureMap or None
    representation : array or sparse array of shape (n_samples, n_samples), or None
        Z: row i codes sample i.
    affinity : array or sparse array of shape (n_samples, n_samples), or None
        W: symmetric and non-negative.
    memberships : array of shape (n_samples, n_clusters), or None
        Q: rows on the simplex.
    start_affinity : array or sparse array of shape (n_samples, n_samples), or None
        The graph on which the start found the first Q.
    observer : callable or None
        If set, iterative solvers call `observer(solver_name, objective, residual)` at each step.
    rows : array of shape (n_samples,), or None
        Which row of the caller's X each sample is, for looking up side data. Copies, zeros and
        samples that are not landmarks are absent. None outside a fit.
    """

    samples: np.ndarray
    features: np.ndarray
    n_clusters: int
    rng: np.random.Generator
    n_components: int | None = None
    transform: FeatureMap | None = None
    representation: Any = None
    affinity: Any = None
    memberships: np.ndarray | None = None
    start_affinity: Any = None
    observer: Callable[[str, float, float], None] | None = None
    rows: np.ndarray | None = None

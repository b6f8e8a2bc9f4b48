"""What a stage may read."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..numerics import graph_spectrum
from .maps import FeatureMap
from .searches import Searches

# Labels need no closer eigenvectors than this.
_TOLERANCE = 2e-3


@attrs.frozen(eq=False, kw_only=True)
class State:
    """The fit so far. It is immutable, and holds no true labels but `known`.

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
    image_size : (height, width) or None
        For a view: set if each sample is an image, stored row by row.
    n_colours : int
        For a view of colour images: 3 if each pixel has that many values, one after another.
    n_channels : int or None
        For a view: set if each sample is a series, stored channel after channel.
    precomputed : "affinity", "distances" or None
        For a view of graphs: `samples` is then the symmetric N×N matrix, and
        `n_clusters` the number that was asked for, or else 1.
    batches : integer array of shape (n_samples,), or None
        For a `correction`: each sample's, numbered from 0.
    known : integer array of shape (n_samples,), or None
        The clusters that the caller gave for some samples, and -1 for the rest.
    kind : str or None
        For a view: the name of the kind of data.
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
    image_size: tuple[int, int] | None = None
    n_colours: int = 1
    n_channels: int | None = None
    precomputed: str | None = None
    batches: np.ndarray | None = None
    known: np.ndarray | None = None
    kind: str | None = None
    _searches: Searches = attrs.field(factory=Searches, repr=False)
    _spectra: dict[int, tuple[np.ndarray, np.ndarray]] = attrs.field(
        init=False, factory=dict, repr=False
    )

    @property
    def labels(self) -> np.ndarray:
        """Each sample's likeliest cluster, once there are memberships."""
        return np.argmax(np.asarray(self.memberships), axis=1)

    def spectrum(self, guess: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """`graph_spectrum(affinity, n_clusters + 1)`, computed once for all who ask this state."""
        if self.n_clusters not in self._spectra:
            count = self.n_clusters + 1
            found = graph_spectrum(self.affinity, count, tolerance=_TOLERANCE, guess=guess)
            self._spectra[self.n_clusters] = found
        values, vectors = self._spectra[self.n_clusters]
        return values.copy(), vectors.copy()

    def neighbors(self, points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`ordered_neighbors`, sought once for all starts that measure in these very points."""
        return self._searches.neighbors(points, count)

    def on_same_graph(self, **changes: Any) -> "State":
        """A state with other pieces but the same `affinity`, which keeps its spectrum."""
        state = attrs.evolve(self, **changes)
        object.__setattr__(state, "_spectra", self._spectra)
        return state

"""A graph in which sign and length count: each sample's nearest neighbours."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import sparse

from subclust import Affinity, State, hookimpl, parameter
from subclust.numerics import thin_svd, unit_rows

_FAINTEST_LINK = 1e-4


@attrs.frozen
class Neighbors(Affinity):
    """W_ij = exp(−d_ij²/(s_i·s_j)) for the nearest, where s is a sample's typical distance to them.

    Parameters
    ----------
    n_neighbors : int
        At most this many, and at most `share` of an average cluster, but at least 3.
    share : float
    dimension : int
        Measure distance in this many principal directions, or in 2K if that is more.
    whiten : float
        Divide each direction by its spread to this power, so that weak ones count too.
    angles : bool
        Scale to unit length after that.
    """

    name: ClassVar[str] = "neighbors"
    reference: ClassVar[str] = "Zelnik-Manor and Perona, Self-Tuning Spectral Clustering, NIPS 2004"

    n_neighbors: int = parameter(10, at_least=1)
    share: float = parameter(0.5, above=0)
    dimension: int = parameter(50, at_least=1)
    whiten: float = parameter(0.0, at_least=0, at_most=1)
    angles: bool = parameter(False)

    def connect(self, state: State) -> sparse.csr_array:
        n_samples = len(state.features)
        left, values, _ = thin_svd(state.features, max(self.dimension, 2 * state.n_clusters))
        points = left * (values / values[:1]) ** (1 - self.whiten)
        points = unit_rows(points) if self.angles else points
        affordable = max(3, int(self.share * n_samples / state.n_clusters))
        nearest, distances = state.neighbors(points, min(self.n_neighbors, affordable))
        scales = np.sqrt(np.mean(squares := distances**2, axis=1)) + 1e-12
        weights = np.exp(-squares / (scales[:, None] * scales[nearest])) + _FAINTEST_LINK
        starts = np.arange(n_samples + 1, dtype=np.int32) * nearest.shape[1]
        graph = sparse.csr_array((weights.ravel() / 2, nearest.ravel(), starts), (n_samples,) * 2)
        return graph + graph.T


@hookimpl
def subclust_stages() -> list[type]:
    return [Neighbors]

"""The scores that stand beside the clustering error."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from subclust import Score, hookimpl
from subclust.numerics import Matrix, graph_spectrum


@attrs.frozen
class MutualInformation(Score):
    """Normalised mutual information: 1 for the true classes, near 0 for unrelated clusters."""

    name: ClassVar[str] = "nmi"

    def measure(self, truth: np.ndarray, labels: np.ndarray) -> float:
        return float(normalized_mutual_info_score(truth, labels))


@attrs.frozen
class RandIndex(Score):
    """The adjusted Rand index: 1 for the true classes, 0 on average for random clusters."""

    name: ClassVar[str] = "ari"

    def measure(self, truth: np.ndarray, labels: np.ndarray) -> float:
        return float(adjusted_rand_score(truth, labels))


@attrs.frozen
class SubspacePreservingError(Score):
    """The mean percentage of a code's ℓ1 norm that lies on samples of other classes.

    This and the next two are the measures of You, Robinson and Vidal (CVPR 2016).
    """

    name: ClassVar[str] = "subspace_preserving_error"
    needs: ClassVar[tuple[str, ...]] = ("representation",)
    best: ClassVar[str] = "lowest"

    def measure(
        self, truth: np.ndarray, labels: np.ndarray, representation: Matrix | None = None
    ) -> float:
        codes = abs(sparse.coo_array(representation))
        norms = np.bincount(codes.row, codes.data, len(truth))
        is_foreign = truth[codes.row] != truth[codes.col]
        foreign = np.bincount(codes.row, codes.data * is_foreign, len(truth))
        return float(100 * np.mean(foreign / np.where(norms > 0, norms, 1)))


@attrs.frozen
class Connectivity(Score):
    """The least algebraic connectivity of a class in W: 0 if one falls apart.

    That is the second eigenvalue of the normalised Laplacian of the links within the class.
    """

    name: ClassVar[str] = "connectivity"
    needs: ClassVar[tuple[str, ...]] = ("affinity",)

    def measure(
        self, truth: np.ndarray, labels: np.ndarray, affinity: Matrix | None = None
    ) -> float:
        graph = sparse.csr_array(affinity)
        classes = (np.flatnonzero(truth == each) for each in np.unique(truth))
        parts = [graph[rows][:, rows] for rows in classes if len(rows) > 1]
        if any(connected_components(part > 0)[0] > 1 for part in parts):
            return 0.0
        return float(min((graph_spectrum(part, 2, stray=0)[0][1] for part in parts), default=0))


@attrs.frozen
class Sparsity(Score):
    """The mean number of entries of a code that are not 0."""

    name: ClassVar[str] = "sparsity"
    needs: ClassVar[tuple[str, ...]] = ("representation",)
    best: ClassVar[None] = None

    def measure(
        self, truth: np.ndarray, labels: np.ndarray, representation: Matrix | None = None
    ) -> float:
        return float(sparse.csr_array(representation).count_nonzero() / len(truth))


@hookimpl
def subclust_extensions() -> list[type]:
    return [MutualInformation, RandIndex, SubspacePreservingError, Connectivity, Sparsity]

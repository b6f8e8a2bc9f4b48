"""Sparse subspace clustering by orthogonal matching pursuit (You, Robinson and Vidal)."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import sparse

from subclust import SelfRepresentation, State, hookimpl, parameter
from subclust.numerics import code_without_copies, strongest_products, unit_rows

_PAPER = (
    'You, Robinson and Vidal, "Scalable Sparse Subspace Clustering by Orthogonal Matching '
    'Pursuit", CVPR, 2016'
)


@attrs.frozen
class MatchingPursuit(SelfRepresentation):
    """Greedy codes: add the sample most correlated with the residual, and refit by least squares.

    Parameters
    ----------
    n_atoms : int
        The most samples in a code.
    tolerance : float
        Stop at a residual of this share of the sample's length.
    """

    name: ClassVar[str] = "omp"
    reference: ClassVar[str] = _PAPER

    n_atoms: int = parameter(5, at_least=1)
    tolerance: float = parameter(1e-4, at_least=1e-6)

    def represent(self, state: State) -> sparse.csr_array:
        return code_without_copies(
            lambda rows, _: self._code(state.features[rows]), state.features, state.n_clusters
        )

    def _code(self, features: np.ndarray) -> sparse.csr_array:
        directions = unit_rows(features)
        n_samples, count = len(features), min(self.n_atoms, len(features) - 1)
        floor = self.tolerance * np.linalg.norm(features, axis=1)
        supports, codes = np.zeros((n_samples, count), int), np.zeros((n_samples, count))
        residuals, rows = np.array(features), np.arange(n_samples)
        for size in range(1, count + 1):
            best = strongest_products(residuals, directions, 1)
            # An atom that explains nothing, such as one already taken, ends the sample's search.
            rows = rows[np.abs(best.data[rows]) > floor[rows]]
            supports[rows, size - 1] = best.indices[rows]
            atoms = features[supports[rows, :size]]
            grams = atoms @ atoms.transpose(0, 2, 1)
            codes[rows, :size] = np.linalg.solve(grams, atoms @ features[rows, :, None])[..., 0]
            residuals[rows] = features[rows] - np.einsum("ij,ijk->ik", codes[rows, :size], atoms)
        used = np.nonzero(codes)
        return sparse.csr_array((codes[used], (used[0], supports[used])), (n_samples, n_samples))


@hookimpl
def subclust_stages() -> list[type]:
    return [MatchingPursuit]

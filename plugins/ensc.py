"""Elastic-net subspace clustering (You, Li, Robinson and Vidal)."""

from typing import ClassVar

import attrs
from scipy import sparse

from subclust import SelfRepresentation, State, hookimpl, parameter
from subclust.numerics import largest_correlations, require_nonzero, sparse_codes


@attrs.frozen
class ElasticNet(SelfRepresentation):
    """Elastic-net codes: min t‖z‖₁ + ((1 − t)/2)‖z‖² + (g/2)‖x_i − Σ_j z_j x_j‖² with z_i = 0.

    Parameters
    ----------
    gamma : float
        g = gamma·t / (the sample's largest correlation with another).
    l1_ratio : float
        t.
    """

    name: ClassVar[str] = "elastic_net"

    gamma: float = parameter(50.0, above=0)
    l1_ratio: float = parameter(0.9, above=0, at_most=1)

    def represent(self, state: State) -> sparse.csr_array:
        weights = largest_correlations(state.features) / self.gamma
        ridge = weights * (1 - self.l1_ratio) / self.l1_ratio
        codes = sparse_codes(state.features, weights, ridge=ridge, start=state.representation)
        if weights.any():  # mutually orthogonal samples have zero codes under any penalty
            require_nonzero(codes, f"raise representation.gamma from {self.gamma} to above 1")
        return codes


@hookimpl
def subclust_stages() -> list[type]:
    return [ElasticNet]

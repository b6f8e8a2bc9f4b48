"""The coding step."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import sparse

from subclust import SelfRepresentation, State, parameter
from subclust.numerics import largest_correlations, require_nonzero, sparse_codes


@attrs.frozen
class WeightedL1(SelfRepresentation):
    """Sparse codes that avoid samples with other memberships.

    Row i minimises ½‖x_i − Σ_j z_j x_j‖² + Σ_j (α + β‖q_i − q_j‖²)|z_j| with z_i = 0.

    Parameters
    ----------
    alpha, beta : float
    relative : bool
        Multiply α by each sample's largest correlation with another, and β by the mean of those.
        No code is then zero while α is below 1.
    affine : bool
        Make each code sum to 1.
    """

    name: ClassVar[str] = "weighted_l1"

    alpha: float = parameter(0.1, above=0)
    beta: float = parameter(0.002, at_least=0)
    relative: bool = parameter(True)
    affine: bool = parameter(False)

    def represent(self, state: State) -> sparse.csr_array:
        scales = largest_correlations(state.features) if self.relative else np.ones(1)
        codes = sparse_codes(
            state.features,
            self.alpha * scales,
            memberships=state.memberships,
            beta=self.beta * scales.mean(),
            affine=self.affine,
            start=state.representation,
        )
        if scales.any():  # mutually orthogonal samples have zero codes under any penalty
            require_nonzero(codes, f"lower representation.alpha from {self.alpha}")
        return codes

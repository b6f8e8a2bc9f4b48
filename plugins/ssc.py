"""Sparse subspace clustering (Elhamifar and Vidal)."""

from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import sparse

from subclust import Affinity, SelfRepresentation, State, hookimpl, parameter
from subclust.numerics import largest_correlations, require_nonzero, sparse_codes


@attrs.frozen
class SparseCodes(SelfRepresentation):
    """SSC's ℓ1 codes, for dense noise or for sparse outlying entries.

    The noise model minimises ‖Z‖₁ + (λ/2)‖X − ZX‖² exactly, with λ = alpha / min_i max_j |x_i·x_j|.
    The outlier model minimises ‖Z‖₁ + g‖X − ZX‖₁ by ADMM, with g = alpha / max_i ‖x_i‖₁; set
    max_rank=null with it, so that the entries are those of the data. Z has a zero diagonal.

    Parameters
    ----------
    alpha : float
        Larger values fit the samples more closely.
    model : {"noise", "outlier"}
    affine : bool
        Make each code sum to 1.
    max_steps : int
    tolerance : float
        The outlier model's ADMM stops at this largest residual, or after `max_steps`.
    """

    name: ClassVar[str] = "ssc"

    alpha: float = parameter(20.0, above=0)
    model: str = parameter("noise", choices=("noise", "outlier"))
    affine: bool = parameter(False)
    max_steps: int = parameter(150, at_least=1)
    tolerance: float = parameter(2e-4, at_least=0)

    @property
    def dense_arrays(self) -> int:
        return 8 if self.model == "outlier" else 0

    def represent(self, state: State) -> sparse.csr_array:
        correlations = largest_correlations(state.features)
        linked = correlations[correlations > 1e-6 * correlations.max()]
        if not len(linked):  # mutually orthogonal samples have zero codes under any penalty
            return sparse.csr_array((len(correlations), len(correlations)))
        if self.model == "outlier":
            codes = sparse.csr_array(self._robust_codes(state.features))
        else:
            weight = linked.min() / self.alpha
            start = state.representation
            codes = sparse_codes(state.features, weight, affine=self.affine, start=start)
        require_nonzero(codes, f"raise representation.alpha from {self.alpha}")
        return codes

    def _robust_codes(self, features: np.ndarray) -> np.ndarray:
        """ADMM on  min ‖C‖₁ + g‖E‖₁  with  X = ZX + E  and  Z = C."""
        n_samples = len(features)
        # Appending a column in which E is held at zero makes the codes affine.
        data = np.column_stack([features, np.ones(n_samples)]) if self.affine else features
        error_weights = np.full(data.shape[1], self.alpha / np.abs(features).sum(axis=1).max())
        error_weights[features.shape[1] :] = np.inf
        code_penalty = self.alpha
        fit_penalty = 4 * self.alpha / np.mean(np.sum(features**2, axis=1))
        ratio = fit_penalty / code_penalty
        inverse = np.linalg.inv(ratio * data @ data.T + np.eye(n_samples))
        lifted = ratio * data.T @ inverse
        codes, code_dual = np.zeros((2, n_samples, n_samples))
        errors, fit_dual = np.zeros((2, *data.shape))
        for _ in range(self.max_steps):
            free = (data - errors + fit_dual) @ lifted + (codes - code_dual) @ inverse
            previous, codes = codes, _shrink(free + code_dual, 1 / code_penalty)
            np.fill_diagonal(codes, 0)
            misfit = data - free @ data
            errors = _shrink(misfit + fit_dual, error_weights / fit_penalty)
            fit_dual += misfit - errors
            code_dual += free - codes
            residuals = (free - codes, misfit - errors, codes - previous)
            if max(np.abs(residual).max() for residual in residuals) < self.tolerance:
                break
        return codes


def _shrink(values: np.ndarray, threshold: Any) -> np.ndarray:
    return values - np.clip(values, -threshold, threshold)


@attrs.frozen
class Thresholded(Affinity):
    """SSC's graph: each code's largest entries, divided by its very largest, plus the transpose.

    Parameters
    ----------
    mass : float
        Keep the entries that make up this share of the code's ℓ1 norm.
    """

    name: ClassVar[str] = "thresholded"
    needs: ClassVar[tuple[str, ...]] = ("representation",)

    mass: float = parameter(1.0, above=0, at_most=1)

    def connect(self, state: State) -> sparse.csr_array:
        graph = abs(sparse.csr_array(state.representation))
        for row in np.split(graph.data, graph.indptr[1:-1]):
            if row.any():
                order = np.argsort(-row)
                kept = np.searchsorted(np.cumsum(row[order]), self.mass * row.sum()) + 1
                row[order[kept:]] = 0
                row /= row[order[0]]
        return graph + graph.T


@hookimpl
def subclust_stages() -> list[type]:
    return [SparseCodes, Thresholded]

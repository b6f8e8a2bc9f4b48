"""The update of A: min ½Tr(AHAᵀ) − ⟨A, T⟩ − τ₁·log det(AAᵀ), for a positive definite H."""

import numpy as np

from ._latent import Observer

_ADMM_STEPS = 50
_ADMM_TOLERANCE = 1e-4


def objective(matrix: np.ndarray, hessian: np.ndarray, target: np.ndarray, barrier: float) -> float:
    sign, log_volume = np.linalg.slogdet(matrix @ matrix.T)
    quadratic = np.vdot(matrix, matrix @ hessian / 2 - target)
    return float(quadratic - barrier * log_volume) if sign > 0 else np.inf


def _barrier_prox(matrix: np.ndarray, weight: float) -> np.ndarray:
    """argmin ½‖B − matrix‖² − weight·log det(BBᵀ)."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return left * ((values + np.sqrt(values**2 + 8 * weight)) / 2) @ right


def solve_square(hessian: np.ndarray, target: np.ndarray, barrier: float) -> np.ndarray:
    """The global minimiser for a square A, where H = LLᵀ shifts log det by a constant only."""
    inverse = np.linalg.inv(np.linalg.cholesky(hessian))
    return _barrier_prox(target @ inverse.T, barrier) @ inverse


def solve_admm(
    start: np.ndarray,
    hessian: np.ndarray,
    target: np.ndarray,
    barrier: float,
    observer: Observer = None,
) -> np.ndarray:
    """ADMM between the quadratic and the barrier, for any shape. Returns its best iterate."""
    curvatures = np.linalg.eigvalsh(hessian)
    # The barrier is not convex: the penalty has to exceed its curvature, which is at most H's.
    penalty = 2 * np.median(curvatures)
    inverse = np.linalg.inv(hessian + penalty * np.eye(len(hessian)))
    matrix, dual = start, np.zeros_like(start)
    best, least = start, objective(start, hessian, target, barrier)
    for _ in range(_ADMM_STEPS):
        free = (target + penalty * (matrix - dual)) @ inverse
        previous, matrix = matrix, _barrier_prox(free + dual, barrier / penalty)
        dual += free - matrix
        value = objective(matrix, hessian, target, barrier)
        change = max(np.linalg.norm(free - matrix), np.linalg.norm(previous - matrix))
        residual = float(change / np.linalg.norm(matrix))
        if observer:
            observer("A", value, residual)
        if value <= least:
            best, least = matrix, value
        if residual < _ADMM_TOLERANCE:
            break
    return best

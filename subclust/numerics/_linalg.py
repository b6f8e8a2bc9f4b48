"""Dense linear algebra through the smaller Gram matrix, in place of a large SVD."""

from collections.abc import Callable

import numpy as np

# Singular values from a Gram matrix are noise below this share of the largest.
_NEGLIGIBLE = 1e-6
_EXACT_LIMIT = 2600


def unit_rows(matrix: np.ndarray) -> np.ndarray:
    """Rows scaled to length 1, at any magnitude. Zero rows stay zero."""
    squares = np.einsum("ij,ij->i", matrix, matrix)
    if not np.all((squares > 1e-200) & (squares < 1e200)):
        peaks = np.abs(matrix).max(axis=1, keepdims=True, initial=0)
        matrix = matrix / np.where(peaks > 0, peaks, 1)
        squares = np.einsum("ij,ij->i", matrix, matrix)
    return matrix / np.sqrt(np.where(squares > 0, squares, 1))[:, None]


def _gram_spectrum(tall: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    energies, vectors = np.linalg.eigh(tall.T @ tall)
    values = np.sqrt(np.maximum(energies[::-1], 0))
    rank = np.count_nonzero(values > _NEGLIGIBLE * values.max(initial=0))
    return values[:rank], np.ascontiguousarray(vectors[:, ::-1][:, :rank])


def thin_svd(
    matrix: np.ndarray, rank: int | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """U, s and Vᵀ for at most `rank` singular values, without those below 1e-6 of the largest."""
    if rank is not None and min(matrix.shape) > max(_EXACT_LIMIT, 4 * rank):
        from sklearn.utils.extmath import randomized_svd

        left, values, right = randomized_svd(matrix, rank, n_iter=5, random_state=0)
        kept = values > _NEGLIGIBLE * values[0]
        return left[:, kept], values[kept], right[kept]
    if matrix.shape[0] < matrix.shape[1]:
        left, values, right = thin_svd(matrix.T, rank)
        return right.T, values, left.T
    values, vectors = _gram_spectrum(matrix)
    values, vectors = values[:rank], np.ascontiguousarray(vectors[:, :rank])
    return matrix @ vectors / values, values, vectors.T


def principal_directions(samples: np.ndarray, count: int | None = None) -> np.ndarray:
    """Orthonormal rows along which the samples (not centred) have most energy; at least one."""
    directions = thin_svd(samples, count)[2]
    return directions if len(directions) else np.eye(1, samples.shape[1])


def map_singular_values(
    matrix: np.ndarray, function: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """U·diag(function(s))·Vᵀ over the singular values s that are not negligible, and s."""
    if matrix.shape[0] < matrix.shape[1]:
        mapped, values = map_singular_values(matrix.T, function)
        return mapped.T, values
    values, vectors = _gram_spectrum(matrix)
    return matrix @ (vectors * (function(values) / values) @ vectors.T), values


def project_to_simplex(rows: np.ndarray) -> np.ndarray:
    """The nearest non-negative rows that sum to 1."""
    descending = np.sort(rows, axis=1)[:, ::-1]
    shifts = (np.cumsum(descending, axis=1) - 1) / np.arange(1, rows.shape[1] + 1)
    return np.maximum(rows - shifts.max(axis=1, keepdims=True), 0)


def squared_distances(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """‖left_i − right_j‖² for every pair of rows."""
    lengths = np.sum(left**2, axis=1)[:, None] + np.sum(right**2, axis=1)
    return np.maximum(lengths - 2 * left @ right.T, 0)

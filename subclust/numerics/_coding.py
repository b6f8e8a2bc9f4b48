"""Sparse self-representation, in blocks of samples and with no N×N array."""

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from .._errors import SubclustError
from ._active_set import solve_working_sets
from ._linalg import thin_svd
from ._screening import pick_candidates, pick_strongest
from ._threads import row_blocks, thread_map

_CANDIDATES = 48
_SLACK = 0.1
_MAX_PASSES = 200
_BLOCK_ENTRIES = 2**25
_SKETCH_EIGHTHS = (1, 3, 4)


def _blocks(n_samples: int) -> list[slice]:
    """Tall enough for a fast product; several even at small N, so that threads share them."""
    height = min(n_samples // 8 + 1, _BLOCK_ENTRIES // n_samples)
    return row_blocks(n_samples, int(np.clip(height, 128, 1024)))


def strongest_products(
    left: np.ndarray, right: np.ndarray, count: int, *, signed: bool = False
) -> sparse.csr_array:
    """The `count` largest off-diagonal entries in each row of `left @ right.T`, in float32.

    Parameters
    ----------
    left, right : arrays of shape (n_samples, n_features)
    count : int
    signed : bool
        Rank entries by value, not by magnitude.
    """
    n_samples = len(left)
    count = min(count, n_samples - 1)
    left32, right32 = left.astype(np.float32), right.astype(np.float32)
    values, columns = np.zeros((n_samples, count)), np.zeros((n_samples, count), np.int32)

    def pick(rows: slice) -> None:
        pick_strongest(left32[rows] @ right32.T, rows.start, signed, values[rows], columns[rows])

    thread_map(pick, _blocks(n_samples))
    starts = np.arange(n_samples + 1) * count
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (n_samples, n_samples))


def nearest_neighbors(features: np.ndarray, count: int) -> sparse.csr_array:
    """Ones at each sample's `count` nearest others, by Euclidean distance."""
    centred = features - features.mean(axis=0)
    # x_i·x_j − ‖x_j‖²/2 is largest for the nearest.
    left = np.column_stack([centred, np.ones(len(centred))])
    right = np.column_stack([centred, -0.5 * np.sum(centred**2, axis=1)])
    nearest = strongest_products(left, right, count, signed=True)
    nearest.data[:] = 1
    return nearest


def largest_correlations(features: np.ndarray) -> np.ndarray:
    """Each sample's largest |inner product| with another: the ℓ1 weight that zeroes its code."""
    return np.abs(strongest_products(features, features, 1).data)


def sparse_codes(
    features: np.ndarray,
    weights: float | np.ndarray,
    *,
    memberships: np.ndarray | None = None,
    beta: float = 0.0,
    ridge: float | np.ndarray = 0.0,
    affine: bool = False,
    start: Any = None,
    tolerance: float = 1e-4,
) -> sparse.csr_array:
    """Code each sample on the others.

    Row i minimises  ½‖x_i − Σ_j z_j x_j‖² + Σ_j (w_i + β‖q_i − q_j‖²)|z_j| + (ridge/2)‖z‖²
    with z_i = 0, and with Σ_j z_j = 1 if `affine`.

    Parameters
    ----------
    features : array of shape (n_samples, n_features)
        Rows of about unit length.
    weights : float or array of shape (n_samples,)
        The positive base weights w.
    memberships : array of shape (n_samples, n_clusters), optional
    beta : float
    ridge : float or array of shape (n_samples,)
    affine : bool
    start : sparse array of shape (n_samples, n_samples), optional
        Earlier codes to continue from.
    tolerance : float
        The largest violation of the optimality conditions, relative to w_i.

    Returns
    -------
    sparse array of shape (n_samples, n_samples)
    """
    n_samples = len(features)
    atoms = np.array(features, dtype=np.float64, order="C")
    if affine:
        # Affine codes ignore a shift, and a constant column keeps the Gram matrix regular.
        atoms = atoms - atoms.mean(axis=0)
        spread = np.sqrt(np.vdot(atoms, atoms) / n_samples) or 1.0
        atoms = np.column_stack([atoms, np.full(n_samples, spread)])
    if memberships is None or beta == 0:
        memberships = np.empty((n_samples, 0))
    atoms32 = atoms.astype(np.float32)
    problem = _Problem(
        atoms,
        atoms32,
        [] if sparse.issparse(start) else _sketches(atoms32),
        np.maximum(np.broadcast_to(weights, n_samples), 1e-12, dtype=np.float64),
        float(beta),
        np.array(memberships, dtype=np.float64, order="C"),
        np.full(n_samples, ridge, dtype=np.float64),
        affine,
        float(tolerance),
    )
    first = _feasible_start(atoms, start, affine)
    blocks = thread_map(lambda rows: problem.solve(rows, first[rows]), _blocks(n_samples))
    return sparse.vstack(blocks, format="csr")


def require_nonzero(codes: Any, fix: str) -> None:
    """Refuse codes that are all zero; `fix` says which parameter to change."""
    if not abs(codes).sum() > 0:
        raise SubclustError(f"The penalty is so large that every code is zero: {fix}.")


def _feasible_start(atoms: np.ndarray, start: Any, affine: bool) -> sparse.csr_array:
    n_samples = len(atoms)
    if sparse.issparse(start) and not start.diagonal().any():
        codes = sparse.csr_array(start, dtype=np.float64, copy=True)
        codes.eliminate_zeros()
        if not affine or np.allclose(codes.sum(axis=1), 1):
            return codes
    if not affine:
        return sparse.csr_array((n_samples, n_samples))
    return nearest_neighbors(atoms, 1)


def _sketches(atoms: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Ever more principal directions, each with the atoms in them; none where that cannot pay.

    The first passes only gather likely atoms, and these rough products do that nearly as well.
    """
    n_atoms, width = atoms.shape
    if width < 64 or n_atoms < 16 * width:
        return []
    _, values, directions = thin_svd(atoms[:: n_atoms // (8 * width)])
    if np.sum(values[width - width // 2 :] ** 2) > 0.1 * np.sum(values**2):
        return []
    bases = [directions[: width * eighths // 8].T for eighths in _SKETCH_EIGHTHS]
    return thread_map(lambda basis: (basis, atoms @ basis), bases)


@attrs.frozen(eq=False)
class _Problem:
    atoms: np.ndarray
    atoms32: np.ndarray
    sketches: list[tuple[np.ndarray, np.ndarray]]
    weights: np.ndarray
    beta: float
    memberships: np.ndarray
    ridges: np.ndarray
    affine: bool
    tolerance: float

    def solve(self, rows: slice, start: sparse.csr_array) -> sparse.csr_array:
        """Alternate exact solves on working sets with one float32 product that finds violators."""
        n_rows, n_atoms = start.shape
        sizes = np.diff(start.indptr).astype(np.int32)
        supports = np.zeros((n_rows, sizes.max() + _CANDIDATES), np.int32)
        coefficients = np.zeros(supports.shape)
        used = np.arange(supports.shape[1]) < sizes[:, None]
        supports[used], coefficients[used] = start.indices, start.data

        penalty = (self.weights, self.beta, self.memberships)
        products = np.empty((n_rows, n_atoms), np.float32)
        open_rows = np.arange(n_rows)
        candidates = np.full((n_rows, _CANDIDATES), -1, np.int32)
        for done_passes in range(_MAX_PASSES):
            if sizes.max() + _CANDIDATES // 2 > supports.shape[1]:
                room = ((0, 0), (0, _CANDIDATES))
                supports, coefficients = np.pad(supports, room), np.pad(coefficients, room)
            samples = open_rows + rows.start
            codes = supports[open_rows], coefficients[open_rows], sizes[open_rows]
            residuals = np.empty((len(samples), self.atoms.shape[1]), np.float32)
            entered = np.empty(len(samples), bool)
            options = (self.ridges, self.affine, self.tolerance)
            solve_working_sets(
                self.atoms, self.atoms32, samples, candidates, *penalty, *options, *codes,
                residuals, entered,
            )  # fmt: skip
            supports[open_rows], coefficients[open_rows], sizes[open_rows] = codes
            if done_passes > len(self.sketches):  # what float64 does not confirm was rounding
                open_rows, residuals = open_rows[entered], residuals[entered]
                samples, candidates = samples[entered], candidates[entered]

            atoms, rough = self.atoms32, done_passes < len(self.sketches)
            if rough:
                basis, atoms = self.sketches[done_passes]
                residuals = residuals @ basis
            correlations = np.matmul(residuals, atoms.T, out=products[: len(samples)])
            worst = np.empty(len(samples))
            pick_candidates(
                correlations, samples, *penalty, _SLACK, supports[open_rows], sizes[open_rows],
                candidates, worst,
            )  # fmt: skip
            violated = rough | (worst > self.tolerance * self.weights[samples])
            open_rows, candidates = open_rows[violated], candidates[violated]
            if not len(open_rows):
                break

        used = np.arange(supports.shape[1]) < sizes[:, None]
        starts = np.append(0, np.cumsum(sizes))
        return sparse.csr_array((coefficients[used], supports[used], starts), (n_rows, n_atoms))

"""Each cluster's subspace, and whether the data has any."""

import attrs
import numpy as np

from ..numerics import largest_correlations, thin_svd, unit_rows

_MAX_DIMENSION = 100
_CLEAR_GAP = 2.0
_MEAN_GAP = 4.0
_ENERGY = 0.8
_STRUCTURE_SAMPLES = 1000


@attrs.frozen(eq=False)
class Subspace:
    """A linear subspace of the input space.

    Attributes
    ----------
    basis : array of shape (n_features, dimension)
        Orthonormal columns.
    """

    basis: np.ndarray

    @property
    def dimension(self) -> int:
        return self.basis.shape[1]

    def residuals(self, samples: np.ndarray) -> np.ndarray:
        """Each sample's distance from the subspace, as a share of its length."""
        directions = unit_rows(np.asarray(samples, dtype=np.float64))
        return np.linalg.norm(directions - directions @ self.basis @ self.basis.T, axis=1)


def fit_subspace(cluster: np.ndarray) -> Subspace:
    directions = unit_rows(cluster)
    left, basis = _leading_directions(directions)
    # An outlier would hide in a direction of its own, which it alone carries.
    loners = np.sum(left**2, axis=1) > 0.8
    if 0 < loners.sum() <= 0.1 * len(directions):
        basis = _leading_directions(directions[~loners])[1]
    return Subspace(np.ascontiguousarray(basis.T))


def _leading_directions(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U and Vᵀ, cut at the widest clear gap in the singular values or else by their energy."""
    left, values, right = thin_svd(directions, _MAX_DIMENSION)
    if not len(values):
        return left, right
    shares = np.cumsum(values**2) / np.vdot(directions, directions)
    exact = len(values) < min(*directions.shape, _MAX_DIMENSION) and values[-1] > 0.05 * values[0]
    gaps = values / np.append(values[1:], 1e-6 * values[0] if exact else values[-1])
    gaps[(shares < 0.6) | (np.arange(len(gaps)) >= len(directions) / 2)] = 0
    # In images the first direction is the mean, and always stands far above the second.
    gaps[0] /= _MEAN_GAP
    enough = shares[0] + _ENERGY * (1 - shares[0]) - 1e-9
    last = gaps.argmax() if gaps.max() > _CLEAR_GAP else np.searchsorted(shares, enough)
    return left[:, : last + 1], right[: last + 1]


def lacks_structure(samples: np.ndarray, rng: np.random.Generator) -> bool:
    """Whether samples are no better aligned with their neighbours than with features shuffled."""
    if min(len(samples), samples.shape[1] * 10) < 30:
        return False
    centred = samples[rng.permutation(len(samples))[:_STRUCTURE_SAMPLES]]
    centred = centred[:, rng.permutation(samples.shape[1])[:_STRUCTURE_SAMPLES]]
    centred /= np.abs(centred).max() or 1
    centred -= centred.mean(axis=0)
    real, shuffled = (
        np.sqrt(np.maximum(1 - largest_correlations(unit_rows(each)) ** 2, 0))
        for each in (centred, rng.permuted(centred, axis=0))
    )
    # Mutual neighbours share a value, which about doubles the variance of each mean.
    standard_error = np.sqrt(2 * (real.var() + shuffled.var()) / len(real))
    return bool(shuffled.mean() - real.mean() < 3 * standard_error)

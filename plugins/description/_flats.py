"""The subspaces of clusters that are known to lie near one, which may be affine."""

from typing import Any

import attrs
import numpy as np

from subclust.numerics import reciprocals

from ._subspaces import FEW_FEATURES, Subspace, subspace_along

# The ratio of width to thickness that shows a flat with no model to vouch for it.
_THIN = 8
_SAMPLES_PER_FEATURE = 4
_ROUNDING = 1e-7
_ROBUST_STEPS = 8
# A sample this many times as far from the flat as the median one has half a say.
_FAR = 4
# Up to this many features, a flat has an offset wherever the origin is.
_DRAWN = 3


def modelled_flat(cluster: np.ndarray, coordinates: np.ndarray, dimension: int) -> Subspace:
    """From the rows' `coordinates` in it. One more of those than its dimension makes it affine."""
    if coordinates.shape[1] > dimension:
        return _with_scatter(_affine(cluster, coordinates[:, :dimension]), cluster)
    return _with_scatter(subspace_along(cluster, coordinates), cluster)


def lone_flat(cluster: Any, is_all: bool) -> Subspace | None:
    """The affine one of rows with few features, if they are thin and no linear one is as small.

    A column in small units, or a category, is no thin direction. But where the cluster `is_all`
    of a scan, it may be a floor.
    """
    size, width = cluster.shape
    if not isinstance(cluster, np.ndarray) or width > min(
        FEW_FEATURES, size / _SAMPLES_PER_FEATURE
    ):
        return None
    offsets = cluster - cluster.mean(axis=0, dtype=float)
    peaks = np.abs(offsets).max(axis=0)
    are_measured = np.any((cluster.min(axis=0) < cluster) & (cluster < cluster.max(axis=0)), axis=0)
    along = _thin_coordinates(offsets / peaks) if are_measured.all() else None
    if along is None and is_all and width == _DRAWN and peaks.any():
        along = _thin_coordinates(offsets / peaks.max())
    if along is None:
        return None
    flat = _affine(cluster, along)
    is_linear = flat.residuals(np.zeros((1, width)))[0] <= flat.residuals(cluster).max()
    return None if is_linear and width > _DRAWN else _with_scatter(flat, cluster)


def _thin_coordinates(offsets: np.ndarray) -> np.ndarray | None:
    """Those above the last cliff of the singular values."""
    left, values, _ = np.linalg.svd(offsets, full_matrices=False)
    values = np.maximum(values, _ROUNDING * values[0])
    cliffs = np.flatnonzero(values[:-1] > _THIN * values[1:])
    return left[:, : cliffs[-1] + 1] if len(cliffs) else None


def _affine(cluster: np.ndarray, coordinates: np.ndarray) -> Subspace:
    """The flat on which the rows' robust regression on their coordinates runs."""
    mean = cluster.mean(axis=0, dtype=float)
    peaks = np.abs(cluster - mean).max(axis=0)
    offsets = (cluster - mean) * reciprocals(peaks)
    along = np.linalg.qr(coordinates - coordinates.mean(axis=0))[0] * np.sqrt(len(cluster))
    terms = np.column_stack([np.ones(len(cluster)), along])
    roots = np.ones((len(cluster), 1))
    for _ in range(_ROBUST_STEPS if cluster.shape[1] <= FEW_FEATURES else 1):
        fitted = np.linalg.lstsq(roots * terms, roots * offsets, rcond=None)[0]
        distances = np.linalg.norm(offsets - terms @ fitted, axis=1, keepdims=True)
        roots = 1 / np.hypot(1, distances / (_FAR * np.median(distances) + _ROUNDING))
    shares = peaks / (peaks.max() or 1)
    radius = peaks.max() * np.sqrt(np.sum((offsets * shares) ** 2) / len(cluster))
    basis = np.linalg.qr((fitted[1:] * shares).T)[0]
    return Subspace(basis, centre=mean + fitted[0] * peaks, radius=float(radius or 1))


def _with_scatter(subspace: Subspace, cluster: np.ndarray) -> Subspace:
    offsets = cluster - subspace.offset
    if cluster.shape[1] > FEW_FEATURES or not 1e-100 < np.abs(offsets).max() < 1e100:
        return subspace
    return attrs.evolve(subspace, scatter=offsets.T @ offsets / len(offsets))

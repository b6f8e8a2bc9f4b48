"""First labels for EM, for flats that touch, that run alongside, and that cross."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from subclust.numerics import kmeans_labels, thin_svd

from ._flat import NARROW, Flat
from ._soft import soft_subspaces

SMALLEST_CUT = 12
# Soft K-subspaces costs the square of the width.
WIDEST = 64
# Up to this width, a few random points lie in one flat often enough.
DRAWN_WIDTH = 4
_DRAWS = 100
_CUT_SAMPLES = 600
_CELL_SAMPLES_PER_FEATURE = 5
# A few hyperplanes together can be thin, and yet need every direction.
_VERY_THIN = 5


def cuts(
    members: np.ndarray, flat: Flat, counts: Sequence[int], rng: np.random.Generator
) -> list[np.ndarray]:
    """Several labellings of the members of one flat, with −1 for those that each leaves out."""
    if len(members) < SMALLEST_CUT:
        return []
    points = members[:_CUT_SAMPLES] - members.mean(axis=0)
    size, width = points.shape
    # Flats within a flat lie in its span. Those within a cloud may lie anywhere.
    if width > NARROW and (flat.thinness > _VERY_THIN or width > min(WIDEST, size / 3)):
        points = points @ flat.axes[:WIDEST].T
    found = [] if len(flat.axes) else [np.zeros(size, int)]
    if 0 < points.shape[1] < size and points.any():
        found.append(cells(points, 4 if width <= NARROW else 2, rng))
        if width <= DRAWN_WIDTH:
            found.append(slabs(points, 3, rng))
        else:
            if 0 < flat.dimension <= DRAWN_WIDTH:  # two lines may pass for a plane, or a thick line
                found.append(slabs(thin_svd(points, max(2, flat.dimension))[0], 2, rng))
            lifted = np.column_stack([points, np.ones(size)])
            found += [soft_subspaces(lifted, k, rng, 2, 60).argmax(axis=1) for k in counts]
    return [np.pad(labels, (0, len(members) - size), constant_values=-1) for labels in found]


def cells(points: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
    """Those of k-means, each with enough samples to show a flat."""
    count = len(points) // (_CELL_SAMPLES_PER_FEATURE * points.shape[1])
    return kmeans_labels(points, max(2, min(count, most)), rng, 1)


def slabs(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The thinnest slabs around hyperplanes through nearby points, as RANSAC finds them."""
    white = thin_svd(points - points.mean(axis=0))[0]
    size, width = white.shape
    seeds = white[rng.integers(size, size=_DRAWS)]
    near = KDTree(white).query(seeds, max(3 * width, size // 4))[1]
    drawn = white[rng.permuted(near, axis=1)[:, :width]]
    centres = drawn.mean(axis=1)
    normals = np.linalg.svd(drawn - centres[:, None])[2][:, -1]
    residuals = np.abs(normals @ white.T - np.sum(normals * centres, axis=1, keepdims=True))
    labels = np.full(size, -1)
    held = max(3 * width, size // (3 * count))
    for slab in range(count):
        left = np.flatnonzero(labels < 0)
        if len(left) <= held:
            break
        widths = np.partition(residuals[:, left], held, axis=1)[:, held]
        labels[left[residuals[widths.argmin(), left] <= 2 * widths.min()]] = slab
    return labels

"""The nuclear-norm gap that DTL and LRT minimise."""

import numpy as np

from ._linalg import map_singular_values
from ._threads import thread_map


def nuclear_gap(features: np.ndarray, memberships: np.ndarray) -> tuple[float, np.ndarray]:
    """Σ_k ‖diag(Q_k)F‖_* − ‖F‖_* and a subgradient in F. It is never negative."""
    # Rows of weight zero add nothing to a cluster's norm.
    blocks = [(column > 0, column[column > 0, None]) for column in memberships.T if column.any()]
    matrices = [features, *(weights * features[rows] for rows, weights in blocks)]
    whole, *parts = thread_map(lambda each: map_singular_values(each, np.ones_like), matrices)
    gap, subgradient = -whole[1].sum(), -whole[0]
    for (rows, weights), (polar, values) in zip(blocks, parts, strict=True):
        gap += values.sum()
        subgradient[rows] += weights * polar
    return float(gap), subgradient

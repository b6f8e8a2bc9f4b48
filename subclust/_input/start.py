"""First labels or memberships that the caller gives as `start`."""

from typing import Any

import numpy as np

from .._errors import SubclustError
from ..numerics import as_dense


def first_memberships(start: Any, n_samples: int, counts: range | None) -> np.ndarray | None:
    """Rows on the simplex. A sample with no label, or a row of zeros, belongs to all alike."""
    if start is None:
        return None
    try:
        given = np.asarray(as_dense(start))
        shares = _from_labels(given) if given.ndim == 1 else given.astype(float)
    except (TypeError, ValueError) as error:
        raise SubclustError(f"start holds neither labels nor memberships: {error}.") from error
    if shares.ndim != 2 or len(shares) != n_samples:
        raise SubclustError(
            f"start has shape {given.shape}: give a label or a row of memberships for each of the "
            f"{n_samples} samples."
        )
    if not (np.isfinite(shares).all() and shares.any() and shares.min() >= 0):
        raise SubclustError("start must hold some labels, or finite memberships from 0 up.")
    count = shares.shape[1]
    if counts is not None and count not in counts:
        raise SubclustError(
            f"start has {count} clusters, which n_clusters does not allow: set n_clusters={count}."
        )
    shares[~shares.any(axis=1)] = 1
    return shares / shares.sum(axis=1, keepdims=True)


def _from_labels(labels: np.ndarray) -> np.ndarray:
    names = np.unique(labels)
    if names.dtype.kind in "if":
        names = names[names >= 0]
    return 1.0 * (labels[:, None] == names)

"""Noticing that a column of new samples is not what it was, as after a change of unit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import warn

_MOST_COLUMNS = 1000
_LOOKED_AT = 2000
_NAMED = 5


def column_ranges(matrix: Any) -> np.ndarray | None:
    """Each column's least and greatest value among some rows, for a table that is in memory."""
    if (some := _some_rows(matrix)) is None:
        return None
    return np.nan_to_num([np.fmin.reduce(some), np.fmax.reduce(some)])


def warn_if_far_out(matrix: Any, ranges: np.ndarray | None, names: Sequence[str] | None) -> None:
    """A column is far out if most of its values lie a whole range beyond the fitted one."""
    if ranges is None or names is None or (some := _some_rows(matrix)) is None:
        return
    low, high = ranges
    is_far = (some < 2 * low - high) | (some > 2 * high - low)
    # Amounts in a much larger unit crowd at 0, which may be well within a range of the least.
    is_far |= (low > 0) & (some < low / 10)
    far = np.flatnonzero((is_far.mean(axis=0) > 0.5) & (low < high))
    if len(far):
        listed = "; ".join(
            f"{str(names[j])!r} is about {np.nanmedian(some[:, j]):.3g}, "
            f"and was {low[j]:.3g} to {high[j]:.3g}"
            for j in far[:_NAMED]
        )
        warn(f"Far outside the fitted range: {listed}. Check the units, or fit again.")


def _some_rows(matrix: Any) -> np.ndarray | None:
    if not isinstance(matrix, np.ndarray) or matrix.shape[1] > _MOST_COLUMNS:
        return None
    return np.array(matrix[:: len(matrix) // _LOOKED_AT + 1], dtype=np.float64)

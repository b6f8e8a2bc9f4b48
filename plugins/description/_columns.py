"""New samples whose columns lie far outside the fitted range, as after a change of unit."""

from collections.abc import Sequence

import numpy as np

# No common change of unit is by a smaller factor.
_OTHER_UNIT = 10
_NAMED = 5


def far_out(samples: np.ndarray, ranges: np.ndarray, names: Sequence[str]) -> str:
    """A column is far out if most of its values lie a whole range beyond the fitted one."""
    low, high = ranges
    is_far = (samples < 2 * low - high) | (samples > 2 * high - low)
    # Amounts in a much larger unit crowd at 0, which may be well within a range of the least.
    is_far |= (low > 0) & (samples < low / _OTHER_UNIT)
    listed = "; ".join(
        f"{str(names[j])!r} is about {np.nanmedian(samples[:, j]):.3g}, "
        f"and was {low[j]:.3g} to {high[j]:.3g}"
        for j in np.flatnonzero((is_far.mean(axis=0) > 0.5) & (low < high))[:_NAMED]
    )
    return listed and f"Far outside the fitted range: {listed}. Check the units, or fit again."

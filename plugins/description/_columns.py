"""What single columns give away: a grouping that is known already, or a change of unit."""

from collections.abc import Mapping, Sequence

import numpy as np

# The share of the entropy that is explained. Levels with few samples explain anything.
_FOLLOWING, _FEWEST_ALIKE = 0.75, 10
# No common change of unit is by a smaller factor.
_OTHER_UNIT = 10
_NAMED = 5


def followed_column(labels: np.ndarray, columns: Mapping[str, np.ndarray]) -> str | None:
    from sklearn.metrics import homogeneity_completeness_v_measure

    def likeness(name: str) -> float:
        levels = np.unique(columns[name].astype(str), return_inverse=True)[1]
        if not 0 < levels.max() < len(labels) / _FEWEST_ALIKE:
            return 0.0
        return float(max(homogeneity_completeness_v_measure(levels, labels)[:2]))

    best = max(columns, key=likeness, default=None)
    return best if best is not None and likeness(best) > _FOLLOWING else None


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

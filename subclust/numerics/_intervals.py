"""How far a mean over draws can be trusted."""

from typing import Any

import numpy as np
from scipy.special import stdtrit


def mean_with_interval(values: Any) -> tuple[Any, Any]:
    """The mean along the first axis, and the half-width of its 95% t interval."""
    count, mean = len(values), np.mean(values, axis=0)
    if count < 2:
        return mean, np.full(np.shape(values)[1:], np.nan)
    return mean, stdtrit(count - 1, 0.975) * np.std(values, axis=0, ddof=1) / np.sqrt(count)

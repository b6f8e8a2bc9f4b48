"""A score without labels: whether new samples, clustered by themselves, fall as predicted."""

from typing import Any

import numpy as np
from scipy.stats import entropy

from .._errors import SubclustError


def reproduced_information(predicted: np.ndarray, own: np.ndarray, weights: Any = None) -> float:
    """What two labellings share less what either has alone, I − H(A|B) − H(B|A), in nats.

    Too few clusters share little, and too many are split differently each time.
    """
    weights = np.ones(len(own)) if weights is None else np.asarray(weights, float)
    if weights.shape != own.shape or not 0 <= weights.min() <= weights.max() < np.inf:
        raise SubclustError(
            f"sample_weight must hold a number from 0 up for each of {len(own)} samples."
        )
    table = np.zeros((predicted.max() + 2, own.max() + 2))
    np.add.at(table, (predicted, own), weights)
    first, second, joint = map(entropy, (table.sum(axis=1), table.sum(axis=0), table.ravel()))
    return float(2 * (first + second) - 3 * joint)

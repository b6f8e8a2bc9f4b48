"""A score without labels: whether new samples, clustered by themselves, fall as predicted."""

from typing import Any

import numpy as np
from scipy.stats import entropy

from .._errors import SubclustError


def reproduced_information(predicted: np.ndarray, own: np.ndarray, weights: Any = None) -> float:
    """What they share, less what `predicted` adds of its own: I(A; B) − H(A|B), in nats.

    Too few clusters share little, and too many make distinctions that the samples do not.
    """
    weights = np.ones(len(own)) if weights is None else np.asarray(weights, float)
    if weights.shape != own.shape or not 0 <= weights.min() <= weights.max() < np.inf:
        raise SubclustError(
            f"sample_weight must hold a number from 0 up for each of {len(own)} samples."
        )
    table = np.zeros((predicted.max() + 2, own.max() + 2))
    np.add.at(table, (predicted, own), weights)
    first, second, joint = map(entropy, (table.sum(axis=1), table.sum(axis=0), table.ravel()))
    return float(first + 2 * second - 2 * joint)

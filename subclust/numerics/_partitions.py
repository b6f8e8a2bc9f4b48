"""Comparing two labellings of the same samples."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def overlaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How many samples each cluster of one labelling shares with each of another."""
    shape = first.max() + 1, second.max() + 1
    return np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)


def best_matching(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns, each used at most once, whose entries have the largest sum."""
    return linear_sum_assignment(table, maximize=True)


def overlap_error(first: np.ndarray, second: np.ndarray) -> float:
    """The share of samples that two labellings place differently, under the best renaming."""
    table = overlaps(first, second)
    return float(1 - table[best_matching(table)].sum() / len(first))

"""Comparing two labellings of the same samples."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import entr

from ._threads import row_blocks


def label_counts(labels: np.ndarray, n_clusters: int) -> np.ndarray:
    """The number of outliers, labelled -1, and then each cluster's size."""
    blocks = row_blocks(len(labels), 1_000_000)
    return np.sum([np.bincount(labels[rows] + 1, minlength=n_clusters + 1) for rows in blocks], 0)


def overlaps(first: np.ndarray, second: np.ndarray, least_rows: int = 0) -> np.ndarray:
    """How many samples each cluster of one labelling shares with each of another."""
    shape = max(first.max() + 1, least_rows), second.max() + 1
    return np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)


def adjusted_rand(first: np.ndarray, second: np.ndarray) -> float:
    """The adjusted Rand index of labels from 0.

    A fit asks for it thousands of times, and scikit-learn's checks take 20 times as long as this.
    """
    table, size = overlaps(first, second), len(first)
    both, left, right = (
        (np.vdot(each, each) - size) / max(size * (size - 1), 1)
        for each in (table, table.sum(axis=1), table.sum(axis=0))
    )
    return float((both - left * right) / ((left + right) / 2 - left * right + 1e-12))


def best_matching(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns, each used at most once, whose entries have the largest sum."""
    return linear_sum_assignment(table, maximize=True)


def overlap_error(first: np.ndarray, second: np.ndarray) -> float:
    """The share of samples that two labellings place differently, under the best renaming."""
    table = overlaps(first, second)
    return float(1 - table[best_matching(table)].sum() / len(first))


def reproduced_information(predicted: np.ndarray, own: np.ndarray, weights: Any) -> float:
    """What they share, less what `predicted` adds of its own: I(A; B) − H(A|B), in nats.

    Too few clusters share little, and too many make distinctions that the samples do not.
    """
    table = np.zeros((predicted.max() + 2, own.max() + 2))
    np.add.at(table, (predicted, own), weights)
    table /= table.sum()
    first, second, joint = (entr(each).sum() for each in (table.sum(1), table.sum(0), table))
    return float(first + 2 * second - 2 * joint)


def favouring(memberships: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The memberships, with each sample's label raised just to the top where it is not there."""
    raised, own = np.array(memberships), (np.arange(len(labels)), labels)
    raised[own] = 0
    raised[own] = np.maximum(memberships[own], 1.001 * raised.max(axis=1))
    return raised / raised.sum(axis=1, keepdims=True)

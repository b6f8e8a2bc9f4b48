"""Stopping at a first or last column that may be ids or labels as well as a feature."""

import re

import numpy as np

from ...._errors import SubclustError
from .columns import Columns, could_be_classes, is_distinct, is_whole

_MOST_CLASSES = 100
_FEWEST_SAMPLES = 6


def refuse_doubtful_edges(
    columns: Columns, features: list[int], *, as_labels: bool, as_ids: bool, certain: set[int]
) -> None:
    if len(features) < 2 or len(columns.numbers) < _FEWEST_SAMPLES:
        return
    step = -(-len(columns.numbers) // min(2000, max(50, 2_000_000 // len(columns.positions))))
    sample = np.array(columns.numbers[::step], dtype=float)
    edges = features[-1], features[0]
    for edge in edges:
        if edge in certain or _is_in_series(columns, edge, features):
            continue
        if not is_whole(sample[:, edge]):
            continue
        inner = features[1:-1] or [j for j in features if j != edge]
        others = sample[:, inner].T
        values, position = columns.values(edge), columns.positions[edge]
        if as_labels and _looks_like_labels(values, others):
            found, option = f"{len(np.unique(values))} different whole numbers", "labels"
        elif as_ids and _looks_like_ids(values, others, named=_has_name(columns, edge)):
            found, option = "whole numbers that never repeat", "ids"
        else:
            continue
        raise SubclustError(
            f"In {columns.source}, {columns.describe(edge)} holds only {found}, unlike the other "
            f"{columns.noun}s, so it may be {option}. Set data.{option}={position} if it is, "
            f"or data.{option}=none to keep it as a feature."
        )


def _has_name(columns: Columns, column: int) -> bool:
    """False for the names that pandas and R make up."""
    return not re.fullmatch(r"|V?\d+", columns.name(column))


def _is_in_series(columns: Columns, edge: int, features: list[int]) -> bool:
    """Whether the column is named like its neighbour, as pixel63 is like pixel62."""
    neighbour = features[1] if edge == features[0] else features[-2]
    stems = {re.sub(r"\d+", "", columns.name(column)) for column in (edge, neighbour)}
    return _has_name(columns, edge) and len(stems) == 1


def _mostly_fractions(others: np.ndarray) -> bool:
    return 2 * sum(not is_whole(column) for column in others) > len(others)


def _looks_like_labels(values: np.ndarray, others: np.ndarray) -> bool:
    if not _few_whole_numbers(values):
        return False
    if _mostly_fractions(others):
        return not any(map(_few_whole_numbers, others))
    # Among pixels or counts, only well-filled classes numbered without gaps stand out.
    if len(values) < 20 or len(others) < 3:
        return False
    return _evenly_filled(values) and not any(
        _evenly_filled(column, tolerance=8) for column in others if column.max() <= values.max()
    )


def _few_whole_numbers(values: np.ndarray) -> bool:
    if not could_be_classes(values):
        return False
    classes = np.unique(values[np.isfinite(values)]).astype(float)
    is_dense = len(classes) <= 10 or np.ptp(classes) < 1.5 * len(classes)
    return bool(1 < len(classes) <= _MOST_CLASSES and np.abs(classes).max() <= 1000 and is_dense)


def _evenly_filled(values: np.ndarray, tolerance: int = 4) -> bool:
    classes, sizes = np.unique(values, return_counts=True)
    numbered = classes[0] in (0, 1) and float(classes[-1]) - float(classes[0]) == len(classes) - 1
    return bool(numbered and len(classes) > 1 and tolerance * sizes.min() >= max(sizes.max(), 9))


def _looks_like_ids(values: np.ndarray, others: np.ndarray, named: bool) -> bool:
    if len(values) < 10 or not (is_whole(values) and is_distinct(values)):
        return False
    if not _mostly_fractions(others):
        return False
    return not named or bool(np.all(values[1:] > values[:-1]))

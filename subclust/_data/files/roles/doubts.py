"""Stopping at a first or last column that may be ids or labels as well as a feature."""

import numpy as np

from ...._errors import SubclustError
from ..cells.sheet import spread
from .columns import Columns, could_be_classes, is_distinct, is_whole

_MOST_CLASSES = 100
_FEWEST_SAMPLES = 6


def refuse_doubtful_edges(
    columns: Columns,
    features: list[int],
    *,
    as_labels: bool,
    as_ids: bool,
    ids: int | None,
    certain: set[int],
) -> None:
    total = len(columns.numbers)
    if len(features) < 2 or total < _FEWEST_SAMPLES or not (as_labels or as_ids):
        return
    # At random, since a fixed step could meet one class alone.
    is_on_disk = isinstance(columns.numbers, np.memmap)
    size = min(total, 200 if is_on_disk else 2000, max(50, 2_000_000 // len(columns.positions)))
    rows = np.sort(np.random.default_rng(0).choice(total, size, replace=False))
    for edge in (features[-1], features[0]):
        if edge in certain or not is_whole(columns.numbers[:20, edge]):
            continue
        values = np.array(columns.numbers[rows, edge], dtype=float)
        if not (is_whole(values) and np.isfinite(values).any()):
            continue
        inner = features[1:-1] or [j for j in features if j != edge]
        others = np.array(columns.numbers[np.ix_(rows, spread(inner, 2000))], dtype=float).T
        position, keep = columns.positions[edge], "none"
        if as_labels and _looks_like_labels(values, others):
            found, option = f"{len(np.unique(values))} different whole numbers", "labels"
        elif as_ids and _looks_like_ids(values, others, ids is None, edge == features[0]):
            found, option = "whole numbers that hardly repeat", "ids"
            keep = "none" if ids is None else columns.positions[ids]
        else:
            continue
        raise SubclustError(
            f"In {columns.source}, {columns.describe(edge)} holds only {found}, unlike the other "
            f"{columns.noun}s, so it may be {option}. Set data.{option}={position} if it is, "
            f"or data.{option}={keep} to keep it as a feature."
        )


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


def _looks_like_ids(values: np.ndarray, others: np.ndarray, needed: bool, first: bool) -> bool:
    if len(values) < 10 or not np.isfinite(values).all():
        return False
    # Account numbers, dates and time stamps are long, and all equally so.
    is_code = values.min() >= 1000 and len(f"{values.min():.0f}") == len(f"{values.max():.0f}")
    dwarfs = values.min() > 100 * np.abs(others[np.isfinite(others)]).max(initial=0)
    if is_code and dwarfs and values.min() >= 10_000 and 5 * len(np.unique(values)) > len(values):
        return True
    is_orderly = first or is_code or bool(np.all(np.diff(values) > 0))
    return needed and is_orderly and is_distinct(values) and (dwarfs or _mostly_fractions(others))

"""Values that repeat because the columns have few levels, as in a survey."""

from typing import Any

import numpy as np

from subclust.numerics import dequantised

_MOST_LEVELS = 30
# Among more features, the steps of any one make no gaps.
_NARROW = 100
_FEWEST_VALUES = 20
_SPREADABLE_LEVELS = 12
_GLANCED_ROWS = 800
_GLANCED_COLUMNS = 200
# No small number: generated data may have been drawn from the very same stream.
_SPREADING_SEED = 0x9E3779B9


def has_few_levels(samples: Any) -> bool:
    if not isinstance(samples, np.ndarray) or _levels(samples[:100]).max() > _MOST_LEVELS:
        return False
    return not np.isnan(samples).any() and bool(_levels(samples).max() <= _MOST_LEVELS)


def has_spikes(samples: np.ndarray) -> bool:
    """Whether a tenth of a column is one value: a count or a limit, which no density describes.

    In up to four columns that may be an exact plane. In up to ten, a few levels can be spread out.
    """
    width = samples.shape[1]
    ordered = np.sort(samples[:_GLANCED_ROWS, :_GLANCED_COLUMNS], axis=0)
    run = max(5, len(ordered) // 10)
    is_tied = (ordered[run:] == ordered[:-run]).any(axis=0)
    spreadable = _SPREADABLE_LEVELS if width <= 10 else 1
    return width > 4 and bool(np.any(is_tied & (_levels(ordered) > spreadable)))


def untied(features: np.ndarray, view: Any, has_copies: bool, always: bool) -> np.ndarray | None:
    """The features with their tied values spread over their steps, where those would mislead.

    Beside columns of measurements a category offers a clean cut, which must not win for that alone.
    """
    if has_copies or (
        features.shape[1] <= _NARROW
        and (always or (view.spreads_ties and np.any(_levels(features) >= _FEWEST_VALUES)))
    ):
        return dequantised(features, np.random.default_rng(_SPREADING_SEED))
    return None


def shared_by_copies(memberships: np.ndarray, copies: np.ndarray | None) -> np.ndarray:
    """Each row's mean over its copies."""
    if copies is None:
        return memberships
    sums = np.zeros((copies.max() + 1, memberships.shape[1]))
    np.add.at(sums, copies, memberships)
    return (sums / sums.sum(axis=1, keepdims=True))[copies]


def _levels(samples: np.ndarray) -> np.ndarray:
    return 1 + np.count_nonzero(np.diff(np.sort(samples, axis=0), axis=0), axis=0)

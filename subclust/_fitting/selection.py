"""Choosing among several starts without true labels."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._assembly.registry import registry
from .._assembly.selection import Selection
from .._errors import SubclustError
from .._interfaces.extensions import Survey
from .._interfaces.state import State

_VOTE_DECAY = 0.9
_DISSENT_FLOOR = 0.02


def rank(selection: Selection, starts: Sequence[State], survey: Survey) -> np.ndarray:
    """The starts' positions, best first."""
    total = np.zeros(len(starts))
    for name, weight in selection.weights.items():
        if weight and len(starts) > 1:
            costs = np.array(registry().find("criterion", name)().costs(starts, survey), float)
            if costs.shape != total.shape or np.isnan(costs).any():
                raise SubclustError(
                    f"The criterion {name} did not return one number for each start: set "
                    f"selection.{name}=0, or report this to its author."
                )
            total += weight * _ranks(costs)
    return np.argsort(total, kind="stable")


def _ranks(costs: np.ndarray) -> np.ndarray:
    """Average ranks. Costs that differ by rounding alone are tied."""
    return np.sum((costs[:, None] > costs + 1e-9) * 1.0 - (costs[:, None] < costs - 1e-9), 1) / 2


def vote(memberships: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of memberships, renamed to match the first, and the weights.

    Earlier voters weigh a little more, and one that is far from the majority much less.
    """
    weights = _VOTE_DECAY ** np.arange(len(memberships))
    matched = np.array([each[:, _matching(memberships[0].T @ each)] for each in memberships])
    majority = np.average(matched, axis=0, weights=weights).argmax(axis=1)
    weights /= np.mean(matched.argmax(axis=2) != majority, axis=1) + _DISSENT_FLOOR
    return np.average(matched, axis=0, weights=weights), weights / weights.sum()


def _matching(overlap: np.ndarray) -> np.ndarray:
    return linear_sum_assignment(overlap, maximize=True)[1]

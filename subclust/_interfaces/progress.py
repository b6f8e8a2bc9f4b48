"""Telling whoever listens to the logger `subclust.progress` how far a fit is."""

import itertools
import logging
from collections.abc import Callable, Sequence
from typing import TypeVar

from ..numerics import thread_map

T = TypeVar("T")
R = TypeVar("R")

_log = logging.getLogger("subclust.progress")


def report_progress(phase: str, done: int = 0, total: int | None = None) -> None:
    """Tell the progress display what is being done.

    The report is an INFO record of the logger `subclust.progress`.

    Parameters
    ----------
    phase : str
        The work in a few words, such as "describing the clusters".
    done : int, default=0
        How many pieces are finished.
    total : int, optional
        How many pieces there are, if the work has any.
    """
    _log.info(phase, extra={"done": done, "total": total})


def reported_map(phase: str, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Apply a function to each item in threads, and report progress after each.

    Parameters
    ----------
    phase : str
        What the progress display calls this work.
    function : callable
        Called with one item.
    items : sequence
        The pieces of the work.

    Returns
    -------
    list
        The results, in the order of `items`.
    """
    finished = itertools.count(1)

    def step(item: T) -> R:
        result = function(item)
        report_progress(phase, next(finished), len(items))
        return result

    report_progress(phase, 0, len(items))
    return thread_map(step, items)

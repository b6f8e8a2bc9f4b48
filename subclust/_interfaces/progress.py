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
    """Say what is being done, and how many of the pieces are, if there are any."""
    _log.info(phase, extra={"done": done, "total": total})


def reported_map(phase: str, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`thread_map`, with a report after each item."""
    finished = itertools.count(1)

    def step(item: T) -> R:
        result = function(item)
        report_progress(phase, next(finished), len(items))
        return result

    report_progress(phase, 0, len(items))
    return thread_map(step, items)

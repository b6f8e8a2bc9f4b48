"""Compilation of the numba kernels, cached on disk."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numba
from numba.core import event

# Reordered sums let dot products vectorise; infinities keep their meaning.
_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function with numba on first use. It releases the GIL, and is cached."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _MATH, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache: compile in each process
        return numba.njit(**options)(function)


class _Announcer(event.Listener):
    def __init__(self, log: logging.Logger) -> None:
        self._log, self._told = log, False

    def on_start(self, _: Any) -> None:
        if not self._told:
            self._told = True
            self._log.warning("Compiling the numerical kernels. This is done once, then cached.")

    def on_end(self, _: Any) -> None:
        pass


def announce_compilation(log: logging.Logger) -> AbstractContextManager[Any]:
    """Within it, the first kernel that is not in the cache is reported."""
    return event.install_listener("numba:compile", _Announcer(log))

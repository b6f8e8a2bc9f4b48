"""Compilation of the numba kernels, cached on disk."""

from collections.abc import Callable
from typing import Any

import numba

# Reordered sums let dot products vectorise; infinities keep their meaning.
_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {"nogil": True, "fastmath": _MATH, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache: compile in each process
        return numba.njit(**options)(function)

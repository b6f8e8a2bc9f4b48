"""Threads over fixed pieces of work, so that results do not depend on their number."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  SciPy's own BLAS must be loaded before the controller looks
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_controller = cache(ThreadpoolController)


@contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Give `thread_map` this many threads, and keep BLAS from adding its own on top."""
    with _controller().limit(limits=1), ThreadPoolExecutor(count) as pool:
        token = _pool.set(pool if count > 1 else None)
        try:
            yield
        finally:
            _pool.reset(token)


def thread_map(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`map` on the fit's `n_jobs` threads. Nested calls, and calls outside a fit, run in turn."""
    pool, pending = _pool.get(), list(items)
    if pool is None or len(pending) < 2:
        return [function(item) for item in pending]
    return list(pool.map(function, pending))


def row_blocks(n_rows: int, size: int) -> list[slice]:
    """Nearly equal slices of at most `size` rows that cover `n_rows`."""
    count = max(1, -(-n_rows // size))
    return [slice(n_rows * i // count, n_rows * (i + 1) // count) for i in range(count)]

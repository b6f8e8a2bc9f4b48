"""Spreading work over threads, processes or a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import joblib
import numpy as np
from joblib.parallel import get_active_backend

from ._errors import SubclustError
from ._input import blocks_of, dense
from .numerics import thread_map
from .numerics._threads import use_threads

_CONNECT_SECONDS = 5


def worker_count(n_jobs: object) -> int:
    """None and −1 mean every core, −2 all but one, and so on."""
    if n_jobs is None:
        return int(joblib.cpu_count())
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise SubclustError(f"n_jobs must be 1 or more, or -1 for all cores, not {n_jobs!r}.")
    return int(n_jobs if n_jobs > 0 else max(1, joblib.cpu_count() + 1 + n_jobs))


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Send joblib's work to the Dask scheduler at `address`, if there is one."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise SubclustError(
            "cluster= needs Dask: run `pip install '.[dask]'` in subclust's folder."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise SubclustError(
            f"No Dask scheduler answers at cluster={address}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=12 * _CONNECT_SECONDS)
        except TimeoutError as error:
            raise SubclustError(
                f"The scheduler has no workers: start some with `dask worker {address}`."
            ) from error
        with joblib.parallel_config(backend="dask", n_jobs=-1):
            yield


def dask_is_active() -> bool:
    backend = get_active_backend()[0]
    return type(backend).__name__ == "DaskDistributedBackend" and not backend.nesting_level


def task(function: Callable[..., Any], *arguments: Any) -> Any:
    """A joblib task that carries its own data.

    joblib would scatter large arguments to Dask's workers, and they would die with a worker.
    """
    return joblib.delayed(lambda: function(*arguments))()


def map_blocks(
    function: Callable[[np.ndarray], tuple[np.ndarray, ...]], matrix: Any
) -> list[np.ndarray]:
    """Join, part by part, what `function` returns for each block of rows."""
    blocks = blocks_of(matrix)
    if len(blocks) > 1 and dask_is_active():
        tasks = (task(_on_worker, function, _loaded(matrix[rows])) for rows in blocks)
        results = joblib.Parallel(n_jobs=-1, batch_size=1)(tasks)
    else:
        results = thread_map(lambda rows: function(dense(matrix[rows])), blocks)
    return [np.concatenate(parts) for parts in zip(*results, strict=True)]


def _loaded(block: Any) -> Any:
    return np.array(block) if isinstance(block, np.memmap) else block


def _on_worker(function: Callable[[np.ndarray], Any], block: Any) -> Any:
    with use_threads(1):
        return function(dense(block))

"""Reading the caller's matrix in blocks of rows, so that it may be larger than memory."""

from collections.abc import Callable
from typing import Any

import joblib
import numpy as np
from scipy import sparse

from .._parallel import dask_is_active, task
from ..numerics import thread_map
from ..numerics._threads import row_blocks, use_threads

_BLOCK_VALUES = 2_500_000


def blocks_of(matrix: Any) -> list[slice]:
    return row_blocks(matrix.shape[0], max(1, _BLOCK_VALUES // matrix.shape[1]))


def dense(block: Any) -> np.ndarray:
    """A private float64 copy. Adding 0 turns −0 into 0, so that equal samples have equal bits."""
    values = block.toarray() if sparse.issparse(block) else np.asarray(block)
    return np.add(values, 0.0, dtype=np.float64, order="C", casting="same_kind")


def fingerprints(samples: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row of a `dense` array. Saved models hold these: never change it."""
    salts = np.arange(1, samples.shape[1] + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = samples.view(np.uint64) + salts
    for shift, factor in ((32, 0xBF58476D1CE4E5B9), (29, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return (mixed ^ (mixed >> np.uint64(32))).sum(axis=1, dtype=np.uint64)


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

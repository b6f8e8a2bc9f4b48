"""Samples in the one form that a fit works on, and what is done to each by itself."""

from collections.abc import Callable
from threading import Lock
from typing import Any

import numpy as np
from scipy import sparse

from ._linalg import as_dense
from ._threads import thread_map

# Sparse products overtake dense ones at about this share of entries, and only if there are many.
_SPARSE_SHARE = 0.08
_SPARSE_WIDTH = 500
# Temporaries of this many values stay in the processor's cache.
PIECE_VALUES = 200_000


def dense_copy(block: Any) -> np.ndarray:
    """A private float64 copy. Adding 0 turns −0 into 0, so that equal samples have equal bits."""
    values = np.asarray(as_dense(block))
    return np.add(values, 0.0, dtype=np.float64, order="C", casting="same_kind")


def sparse_copy(block: Any) -> sparse.csr_array:
    """A private float64 copy that stores each non-zero entry once."""
    if not sparse.issparse(block):
        filled = np.flatnonzero(block != 0)
        places = np.divmod(filled, block.shape[1])
        block = sparse.csr_array((block[places].astype(float), places), block.shape)
    rows = sparse.csr_array(block, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows


def best_form(block: Any) -> Any:
    """Sparse or dense by the values alone, so that how they were stored changes no result."""
    n_rows, width = block.shape
    if width < _SPARSE_WIDTH:
        return dense_copy(block)
    filled = block.count_nonzero() if sparse.issparse(block) else np.count_nonzero(block != 0)
    return sparse_copy(block) if filled < _SPARSE_SHARE * n_rows * width else dense_copy(block)


def dense_if_narrow(samples: Any) -> Any:
    return as_dense(samples) if samples.shape[1] < _SPARSE_WIDTH else samples


def fingerprints(samples: Any) -> np.ndarray:
    """A 64-bit hash of each row of such a copy. Older models hold these: keep it as is."""
    salts = np.arange(1, samples.shape[1] + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    if not sparse.issparse(samples):
        blocks = np.array_split(samples.view(np.uint64), samples.size // 30_000 + 1)  # in the cache
        return np.concatenate([mixed_bits(b + salts).sum(axis=1, dtype=np.uint64) for b in blocks])
    zeros = mixed_bits(salts.copy())
    changes = (
        mixed_bits(samples.data.view(np.uint64) + salts[samples.indices]) - zeros[samples.indices]
    )
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(changes, dtype=np.uint64)])
    return np.diff(running[samples.indptr]) + zeros.sum(dtype=np.uint64)


def mixed_bits(bits: np.ndarray) -> np.ndarray:
    for shift, factor in ((32, 0xBF58476D1CE4E5B9), (29, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(32)
    return bits


def forward_filled(samples: Any) -> Any:
    """Each NaN replaced by the last number before it in its row, as at the end of a series."""
    if sparse.issparse(samples) or not (gaps := np.isnan(samples)).any():
        return samples
    last = np.maximum.accumulate(np.arange(samples.shape[1]) * ~gaps, axis=1)
    return np.take_along_axis(samples, last, axis=1)


def trailing_gaps(samples: np.ndarray, n_channels: int = 1) -> np.ndarray:
    """True for each NaN that only says that its series is shorter. None is empty."""
    absent = np.isnan(samples).reshape(len(samples), n_channels, -1)
    beyond = np.logical_and.accumulate(absent[..., ::-1], axis=2)[..., ::-1]
    beyond[..., 0] = False
    return beyond.reshape(samples.shape)


def luminance(pixels: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """The grey of the red, green and blue along the last axis."""
    return pixels @ np.array([0.299, 0.587, 0.114], dtype)


def scaled(samples: Any, factors: np.ndarray, axis: int) -> Any:
    """Each row (axis 0) or column (axis 1) of a dense or CSR array times its factor."""
    if not sparse.issparse(samples):
        return samples * (factors if axis else factors[:, None])
    result = samples.copy()
    result.data *= factors[samples.indices] if axis else np.repeat(factors, np.diff(samples.indptr))
    return result


def reciprocals(values: np.ndarray) -> np.ndarray:
    """1/x for each positive value, and 0 for the rest."""
    return 1 / np.where(values > 0, values, np.inf)


def map_rows(
    function: Callable[[np.ndarray], np.ndarray], samples: Any, size: int | None = None
) -> np.ndarray:
    """The function's rows for `size` samples at a time, in threads; only those are ever dense."""
    (n_rows, width), lock = samples.shape, Lock()
    size, whole = size or PIECE_VALUES // width + 1, np.empty(0)

    def fill(first: int) -> None:
        nonlocal whole
        part = np.asarray(function(as_dense(samples[first : first + size])))
        with lock:  # whichever piece is ready first tells the width and the type
            whole = whole if len(whole) else np.empty((n_rows, part.shape[1]), part.dtype)
        whole[first : first + size] = part

    thread_map(fill, range(0, n_rows, size))
    return whole


def is_mostly_zero(matrix: Any) -> bool:
    """Whether more than half of the entries of a dense or sparse matrix are 0."""
    filled = np.count_nonzero(matrix.data if sparse.issparse(matrix) else matrix)
    return bool(2 * filled < np.prod(matrix.shape, dtype=float))

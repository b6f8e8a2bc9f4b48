"""The one check of the caller's samples."""

from typing import Any

import numpy as np
from scipy import sparse

from .._errors import SubclustError
from .._fitting.blocks import blocks_of


def as_matrix(samples: Any) -> Any:
    """The samples as an array or CSR array of finite numbers, copied only where that is needed."""
    if sparse.issparse(samples):
        matrix = sparse.csr_array(samples) if samples.ndim == 2 else samples.toarray()
    elif isinstance(samples, np.memmap):
        matrix = samples
    elif isinstance(samples, np.ma.MaskedArray):
        matrix = np.ma.filled(samples.astype(np.float64), np.nan)
    else:
        matrix = _as_array(samples)
    if matrix.dtype.kind == "c":
        raise SubclustError("Complex data not supported: pass real and imaginary parts as columns.")
    if matrix.ndim != 2:
        raise SubclustError(
            f"Expected a 2D array with one sample a row, but X has shape {matrix.shape}. Reshape "
            "your data: X.reshape(1, -1) for one sample, X.reshape(len(X), -1) for images."
        )
    for count, what in zip(matrix.shape, ("sample", "feature"), strict=True):
        if not count:
            raise SubclustError(
                f"X has 0 {what}(s) (shape={matrix.shape}) while a minimum of 1 is required."
            )
    if matrix.dtype.kind not in "biuf":
        matrix = _as_numbers(matrix)
    if matrix.dtype.kind == "f":
        _require_finite(matrix)
    return matrix


def _as_array(samples: Any) -> np.ndarray:
    try:
        return np.asarray(samples)
    except ValueError as error:
        lengths = [np.size(row) for row in samples]
        odd = next((row for row, length in enumerate(lengths) if length != lengths[0]), 0)
        raise SubclustError(
            f"Row {odd} of X (counting from 0) has {lengths[odd]} values where the first has "
            f"{lengths[0]}: give every sample the same features."
        ) from error


class _NotANumberError(SubclustError, TypeError):
    """scikit-learn's callers expect a TypeError here."""


def _as_numbers(matrix: np.ndarray) -> np.ndarray:
    try:
        return matrix.astype(np.float64)
    except (TypeError, ValueError):
        for (row, column), cell in np.ndenumerate(matrix):
            try:
                float(cell)
            except (TypeError, ValueError) as error:
                raise _NotANumberError(
                    f"X holds {cell!r} at row {row}, column {column} (counting from 0), which is "
                    f"not a number ({error}). Drop id and label columns, and fill in gaps."
                ) from error
        raise


def _require_finite(matrix: Any) -> None:
    if sparse.issparse(matrix) and np.isfinite(matrix.data).all():
        return
    for rows in blocks_of(matrix):
        block = matrix[rows].toarray() if sparse.issparse(matrix) else matrix[rows]
        if not np.isfinite(block).all():
            row, column = np.argwhere(~np.isfinite(block))[0]
            value = "NaN" if np.isnan(block[row, column]) else "infinity"
            raise SubclustError(
                f"X holds {value} at row {rows.start + row}, column {column} (counting from 0): "
                "fill it in or drop that sample."
            )

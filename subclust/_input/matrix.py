"""The one check of the caller's samples."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

from .._errors import SubclustError, warn
from .._interfaces.data import Table
from ..numerics import Matrix, as_dense
from .blocks import is_lazy, map_blocks
from .columns import as_frame, as_table

FindGaps = Callable[[np.ndarray], np.ndarray]

# How many rows or columns a message names.
_NAMED = 5


def with_names(X: Any) -> tuple[Any, list[str] | None]:
    """Return the samples, and the names of their columns if they have any.

    A frame of numbers becomes a DataFrame, and any other table a `Table`. An AnnData gives its X.
    """
    if is_anndata(X):
        return _matrix_of(X), [str(name) for name in X.var_names]
    frame = as_frame(X)
    if frame is None:
        return X, list(X.names) if isinstance(X, Table) and X.names else None
    # A mapping is how a caller asks for a table, whatever its columns hold.
    if isinstance(X, Mapping) or any(dtype.kind not in "biufc" for dtype in frame.dtypes):
        return as_table(frame), [str(name) for name in frame.columns]
    # As in scikit-learn, a frame's columns are names only if they are text.
    is_named = all(isinstance(name, str) for name in frame.columns)
    return frame, list(frame.columns) if is_named else None


def is_anndata(X: object) -> bool:
    return hasattr(X, "var_names") and hasattr(X, "obs_names")


def _matrix_of(anndata: Any) -> Matrix:
    matrix = anndata.X
    if matrix is None:
        raise SubclustError("The AnnData has no X: pass one of its layers or obsm instead.")
    return matrix.to_memory() if hasattr(matrix, "to_memory") else matrix


def as_matrix(samples: Any) -> Any:
    """Convert samples to a matrix of numbers, with a copy only where one is needed.

    Parameters
    ----------
    samples : array-like of shape (n_samples, n_features)
        Also a sparse matrix, a masked array, an AnnData, or a DataFrame or `Table` of numbers.

    Returns
    -------
    array-like of shape (n_samples, n_features)
        An ndarray, or a CSR array for sparse input. Memory maps and Zarr, HDF5 and Dask arrays are
        not loaded. Masked entries become NaN.

    Raises
    ------
    SubclustError
        If the samples are empty, not two-dimensional, or not real numbers.
    """
    matrix = _as_array(_matrix_of(samples) if is_anndata(samples) else samples)
    if hasattr(matrix, "compute_chunk_sizes") and np.isnan(matrix.shape).any():
        matrix = matrix.copy().compute_chunk_sizes()
    if matrix.dtype.kind == "c":
        raise SubclustError("Complex data not supported: pass real and imaginary parts as columns.")
    if matrix.ndim == 1 and len(matrix) and isinstance(matrix[0], str):
        raise SubclustError("X is a list of texts, and the model takes numbers: give it those.")
    if matrix.ndim != 2:
        raise SubclustError(
            f"Expected a 2D array with one sample a row, but X has shape {matrix.shape}. Reshape "
            "your data: X.reshape(1, -1) for one sample, X.reshape(len(X), -1) for images."
        )
    if 0 in matrix.shape:
        what = "feature" if matrix.shape[0] else "sample"
        raise SubclustError(
            f"X has 0 {what}(s) (shape={matrix.shape}) while a minimum of 1 is required."
        )
    if matrix.dtype.kind not in "biuf":
        matrix = _as_numbers(matrix)
    return matrix


def _as_array(samples: Any) -> Any:
    if sparse.issparse(samples):
        return sparse.csr_array(samples) if samples.ndim == 2 else samples.toarray()
    if isinstance(samples, np.memmap) or is_lazy(samples):
        return samples
    if isinstance(samples, np.ma.MaskedArray):
        return np.ma.filled(samples.astype(np.float64), np.nan)
    if isinstance(samples, Table):
        return np.column_stack(samples.columns)
    if isinstance(samples, pd.DataFrame):
        values = samples.to_numpy()
        # Among objects, a gap may be pandas' NA, which is no float.
        return np.where(samples.isna(), np.nan, values) if values.dtype == object else values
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
                    f"not a number ({error}). Drop id and label columns, and write gaps as NaN."
                ) from error
        raise


@attrs.frozen(eq=False, kw_only=True)
class _Gaps:
    """A block's missing values: their counts, the place of the first, and rows of nothing else."""

    by_column: np.ndarray
    first: tuple[int, int]
    empty_rows: list[int]


def count_gaps(matrix: Matrix, missing: str, names: Sequence[str] | None, find: FindGaps) -> int:
    """Count the gaps that `find` marks. Refuse infinity, and gaps too if `missing` says so."""
    if matrix.dtype.kind != "f" or (sparse.issparse(matrix) and np.isfinite(matrix.data).all()):
        return 0
    blocks = map_blocks("checking the samples", partial(_gaps_in, find), matrix)
    found: list[_Gaps] = [gaps for gaps in blocks if gaps]
    if not found:
        return 0
    by_column = np.sum([gaps.by_column for gaps in found], axis=0)
    total = int(by_column.sum())

    def name(column: int) -> str:
        return f"column {column}" if names is None else repr(str(names[column]))

    if missing == "refuse":
        row, column = found[0].first
        order = np.argsort(-by_column, kind="stable").tolist()
        worst = [j for j in order[:_NAMED] if by_column[j]]
        listed = ", ".join(f"{name(j)} ({by_column[j]:,})" for j in worst)
        amount = f"{total:,} gaps (missing values), most" if total > 1 else "1 gap"
        raise SubclustError(
            f"X has {amount} in {listed}; the first is the NaN at row {row}, column {column} "
            "(counting from 0). Set missing=fill to fill them from the data's structure."
        )
    columns = [name(j) for j in np.flatnonzero(by_column == matrix.shape[0]).tolist()]
    if columns:
        warn(f"Nothing is observed in {_first_few(columns)}: it plays no part.")
    rows = [f"row {row}" for gaps in found for row in gaps.empty_rows]
    if rows:
        warn(f"Nothing is observed in {_first_few(rows)} (counting from 0).")
    return total


def _first_few(items: list[str]) -> str:
    listed = ", ".join(items[:_NAMED])
    return f"{listed} and {len(items) - _NAMED} more" if len(items) > _NAMED else listed


def _gaps_in(find: FindGaps, rows: slice, block: Matrix) -> _Gaps | None:
    if np.isfinite(block.data if sparse.issparse(block) else block).all():
        return None
    block = as_dense(block)
    if np.isinf(block).any():
        row, column = np.argwhere(np.isinf(block))[0]
        raise SubclustError(
            f"X holds infinity at row {rows.start + row}, column {column} (counting from 0): "
            "replace it with a number, or with NaN and set missing=fill."
        )
    is_gap = find(block)
    if not is_gap.any():
        return None
    row, column = divmod(int(is_gap.argmax()), is_gap.shape[1])
    return _Gaps(
        by_column=is_gap.sum(axis=0),
        first=(rows.start + row, column),
        empty_rows=(rows.start + np.flatnonzero(is_gap.all(axis=1))).tolist(),
    )

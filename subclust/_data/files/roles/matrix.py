"""From an array of numbers to a data set, without loading one that is memory-mapped."""

from typing import Any

import numpy as np

from ...._errors import SubclustError
from ...._interfaces.data import Dataset
from ..options import Options, as_list
from ..wording import dimensions
from .assignment import assign_roles
from .columns import Columns, is_whole

_BLOCK_VALUES = 1 << 20
_LUMA = np.array([0.299, 0.587, 0.114], dtype=np.float32)


def is_sparse(array: Any) -> bool:
    return hasattr(array, "tocsr")


def matrix_dataset(
    array: Any, source: str, options: Options, notes: list[str], *, in_columns: bool
) -> Dataset:
    """`in_columns` says that the last axis counts the samples, not the first."""
    _check_form(array, source)
    if array.ndim > 2 or is_sparse(array):
        for option in ("labels", "ids", "ignore"):
            if as_list(getattr(options, option)):
                raise SubclustError(
                    f"data.{option} cannot pick a column of {source}, which is sparse or holds "
                    "images. Save labels and ids as variables of a .npz or .mat file."
                )
    if is_sparse(array):
        return Dataset(_sparse_samples(array, source, in_columns), notes=notes)
    if array.ndim > 2:
        return _image_dataset(np.moveaxis(array, -1, 0) if in_columns else array, source, notes)

    samples = array.T if in_columns else array
    positions = range(1, samples.shape[1] + 1)
    columns = Columns(source, samples, positions, "row" if in_columns else "column")
    roles = assign_roles(columns, options, notes)
    first, last = roles.features[0], roles.features[-1]
    if last - first + 1 == len(roles.features):
        features = samples[:, first : last + 1]  # a view, which stays on disk
    else:
        features = samples[:, roles.features]
    if bad := _first_not_finite(features):
        row, column = bad[0], roles.features[bad[1]]
        raise _not_finite(source, features[bad], *((column, row) if in_columns else (row, column)))
    return Dataset(
        features,
        labels=None if roles.labels is None else as_labels(columns.values(roles.labels), source),
        ids=None if roles.ids is None else as_ids(columns.values(roles.ids)),
        notes=notes,
    )


def as_labels(values: np.ndarray, source: str) -> np.ndarray:
    if values.dtype.kind != "f":
        return values
    if not (finite := np.isfinite(values)).all():
        raise SubclustError(
            f"Label {finite.argmin() + 1} in {source} is {values[finite.argmin()]}. "
            "Give every sample a label, or set data.labels=none."
        )
    return values.astype(np.int64) if is_whole(values) else values


def as_ids(values: np.ndarray) -> list[str]:
    return [str(value).removesuffix(".0" * (values.dtype.kind == "f")) for value in values.tolist()]


def _check_form(array: Any, source: str) -> None:
    if array.dtype.kind not in "biuf":
        held = "complex numbers" if array.dtype.kind == "c" else "text or dates"
        raise SubclustError(f"{source} holds {held}. Save the samples as real numbers.")
    if array.ndim < 2 or 0 in array.shape:
        held = f"{dimensions(array.shape)} values" if array.ndim else "a single value"
        raise SubclustError(
            f"{source} holds {held}, not a matrix. Save an array with one row a sample."
        )


def _sparse_samples(array: Any, source: str, in_columns: bool) -> Any:
    from scipy.sparse import csr_array

    if not np.isfinite(array.data).all():
        entries = array.tocsr().tocoo()
        bad = np.isfinite(entries.data).argmin()
        raise _not_finite(source, entries.data[bad], entries.row[bad], entries.col[bad])
    return csr_array(array.T if in_columns else array)


def _image_dataset(images: np.ndarray, source: str, notes: list[str]) -> Dataset:
    if images.ndim == 4 and images.shape[3] == 1:
        images = images[..., 0]
    elif images.ndim == 4 and images.shape[1] == 1:
        images = images[:, 0]
    elif images.ndim == 4 and images.shape[3] == 3:
        images = np.asarray(images) @ _LUMA
        notes.append("Colour images were turned grey.")
    if images.ndim != 3:
        raise SubclustError(
            f"{source} has samples of shape {dimensions(images.shape[1:])}. Save it as "
            "samples × features, or as samples × height × width for images."
        )
    samples = images.reshape(len(images), -1)
    if bad := _first_not_finite(samples):
        row, column = divmod(bad[1], images.shape[2])
        raise _not_finite(f"image {bad[0] + 1} of {source}", samples[bad], row, column)
    return Dataset(samples, image_shape=(images.shape[1], images.shape[2]), notes=notes)


def _first_not_finite(matrix: np.ndarray) -> tuple[int, int] | None:
    if matrix.dtype.kind != "f":
        return None
    # Blocks follow the order on disk, so that each page is read once.
    if matrix.strides[0] < matrix.strides[1]:
        bad = _first_not_finite(matrix.T)
        return None if bad is None else (bad[1], bad[0])
    step = max(1, _BLOCK_VALUES // matrix.shape[1])
    for start in range(0, len(matrix), step):
        finite = np.isfinite(matrix[start : start + step])
        if not finite.all():
            row, column = divmod(int(finite.argmin()), matrix.shape[1])
            return start + row, column
    return None


def _not_finite(source: str, value: float, row: int, column: int) -> SubclustError:
    what = "NaN" if np.isnan(value) else "infinite"
    return SubclustError(
        f"In {source}, row {row + 1}, column {column + 1} (counted from 1) is {what}. "
        "Replace it with a number or remove the sample."
    )

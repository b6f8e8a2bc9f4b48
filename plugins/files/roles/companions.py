"""Labels or ids that come in a file of their own: a list, or a map of a scene."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from subclust import SubclustError, Table

from ..cells.numerals import Notation
from ..wording import listing
from .columns import as_text
from .names import hint_of


def as_companion(
    decoded: Table | Mapping[str, Any], file: str, variables: Mapping[str, Any]
) -> np.ndarray:
    """The file's one array. `variables` are the arrays that it accompanies."""
    if isinstance(decoded, Table):
        cells = np.column_stack([as_text(column) for column in decoded.columns])
        cells = cells[: np.flatnonzero((cells != "").any(axis=1)).max(initial=0) + 1]
        if 1 not in cells.shape:
            return np.vectorize(Notation().parse)(cells[:, (cells != "").any(axis=0)])
        values = cells.ravel()
        sizes = {size for array in variables.values() for size in array.shape}
        has_title = hint_of(values[0]) and values[0] not in values[1:]
        return values[1:] if has_title and len(values) - 1 in sizes else values
    names = [name for name, array in decoded.items() if np.prod(array.shape) > 1]
    names = [name for name in names if decoded[name].ndim < 3] or names
    names = [name for name in names if hint_of(name.rpartition("_")[2])] or names
    if len(names) != 1:
        raise SubclustError(
            f"{file} should hold one array of labels or ids, but has {listing(names) or 'none'}. "
            "Save the one that you mean in a file of its own."
        )
    return decoded[names[0]]

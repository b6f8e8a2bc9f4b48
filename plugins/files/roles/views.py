"""Several arrays of one file as views of the same samples."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from subclust import Dataset, SubclustError
from subclust.toolkit import QuestionError

from ..options import SIDE_ROLES, Options
from ..wording import listing


def cell_of_views(variables: Mapping[str, Any], options: Options) -> list[str]:
    """The matrices of a MATLAB cell that is asked for or is all there is, if they fit together."""
    matrices = [
        name for name, array in variables.items() if array.ndim == 2 and min(array.shape) > 1
    ]
    if options.variable is not None:
        matrices = [name for name in matrices if name.startswith(f"{options.variable}.")]
    cells = {re.sub(r"\.\d+$", ".", name) for name in matrices}
    shapes = np.array([variables[name].shape for name in matrices])
    is_cell = len(matrices) > 1 and len(cells) == 1
    return matrices if is_cell and (shapes == shapes[0]).all(axis=0).any() else []


def views_dataset(
    read: Callable[[Options], Dataset], options: Options, names: Sequence[Any]
) -> Dataset:
    """The first gives the labels and the ids."""
    if not names:
        raise SubclustError("data.variable=[] names no array. Name some, or leave it out.")
    first = read(attrs.evolve(options, variable=names[0]))

    def view(name: str) -> Any:
        unset: dict[str, Any] = dict.fromkeys(("known", *SIDE_ROLES))
        alone = attrs.evolve(options, variable=name, labels="none", **unset)
        try:
            return read(alone).samples
        except QuestionError:  # which way it lies, as the first view shows
            return read(attrs.evolve(alone, samples="rows")).samples

    views = [first.samples, *map(view, names[1:])]
    views = [each if each.shape[0] == first.n_samples else each.T for each in views]
    if odd := [str(n) for n, v in zip(names, views, strict=True) if v.shape[0] != first.n_samples]:
        raise SubclustError(
            f"Views need a row for each of the {first.n_samples} samples of {names[0]}, and "
            f"{listing(odd)} has not. Check data.variable and data.samples."
        )
    if len(views) == 1:
        return first
    is_sparse = any(map(sparse.issparse, views))
    return attrs.evolve(
        first,
        samples=sparse.hstack([*map(sparse.csr_array, views)], "csr")
        if is_sparse
        else np.hstack(views),
        view_widths=[each.shape[1] for each in views],
        feature_names=None,
        image_shape=None,
        notes=[*first.notes, f"Views of the same samples: {listing(names)}."],
    )

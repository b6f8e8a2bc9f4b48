"""Sparse files name only the columns that they use, so new ones get those of the model."""

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from subclust import Dataset, SubclustError

from .formats.sparse_text import INDEX_PREFIX


def as_fitted(data: Dataset, model: Any, fitted: list[str]) -> Dataset:
    given = list(data.feature_names or ())
    if given and sparse.issparse(data.samples) and all(n.startswith(INDEX_PREFIX) for n in given):
        return _by_index(data, fitted, model.n_features_in_)
    if not (data.precomputed and model.precomputed and fitted and given) or fitted == given:
        return data
    if not {*fitted} & {*given}:
        raise SubclustError(f"{data.name} has no edge to a node that the model knows: add some.")
    return _with_columns(data, fitted)


def _by_index(data: Dataset, fitted: list[str], width: int) -> Dataset:
    """An svmlight file leaves out its zeros, and so may lack the first or the last features."""
    given, notes = list(data.feature_names or ()), list(data.notes)
    if not (fitted and fitted[0].startswith(INDEX_PREFIX)):  # the model does not know its indices
        first = int(given[0].removeprefix(INDEX_PREFIX))
        if len(given) < width:
            notes.append(
                f"The file's indices were taken to start at {first}, as the model does not say."
            )
        fitted = [f"{INDEX_PREFIX}{first + column}" for column in range(max(width, len(given)))]
    if unknown := len({*given} - {*fitted}):
        notes.append(f"Left out, as the model has not seen them: {unknown:,} features.")
    return _with_columns(attrs.evolve(data, notes=notes), fitted)


def _with_columns(data: Dataset, fitted: list[str]) -> Dataset:
    """Sparse samples with the fitted columns, which are 0 where the file lacks them."""
    places = {name: place for place, name in enumerate(fitted)}
    pairs = [(j, places[name]) for j, name in enumerate(data.feature_names or ()) if name in places]
    shape = data.samples.shape[1], len(fitted)
    picker = sparse.csr_array(
        (np.ones(len(pairs)), np.reshape(pairs, (-1, 2)).astype(int).T), shape
    )
    return attrs.evolve(data, samples=data.samples @ picker, feature_names=fitted)

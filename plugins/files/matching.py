"""New samples, read as the model had its own."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from subclust import Dataset, SubclustError
from subclust.toolkit import warn

from .formats.sparse_text import INDEX_PREFIX
from .wording import count, dimensions, listing

# A node that is further than this from every fitted one is in another part of the graph.
_MOST_HOPS = 10


@attrs.frozen
class Expected:
    """The type of each fitted column, by name, and whether the rows are series or nodes."""

    types: Mapping[str, str] = attrs.Factory(dict)
    is_series: bool = False
    is_graph: bool = False

    @classmethod
    def by(cls, model: Any) -> "Expected":
        types = {each["column"]: each["kind"] for each in model.encoded_columns_}
        names = getattr(model, "feature_names_in_", ())
        types = {name: types.get(name, "unused" if types else "number") for name in names}
        return cls(types, model.n_channels == 1, model.precomputed in ("affinity", "distances"))


def as_fitted(data: Dataset, model: Any) -> Dataset:
    """Sparse files name only the columns that they use, and so get those of the model."""
    _require_same_kind(data, model)
    given, fitted = list(data.feature_names or ()), list(getattr(model, "feature_names_in_", ()))
    if given and sparse.issparse(data.samples) and all(n.startswith(INDEX_PREFIX) for n in given):
        return _by_index(data, fitted, model.n_features_in_)
    if data.precomputed and not Expected.by(model).is_graph:
        raise SubclustError(
            f"{data.name} is read as a graph, and the model was not fitted on one: leave "
            "data.samples=nodes out, or fit on the graph."
        )
    if not (data.precomputed and fitted and given) or fitted == given:
        return data
    if not {*fitted} & {*given}:
        raise SubclustError(f"{data.name} has no edge to a node that the model knows: add some.")
    return _as_nodes(data, fitted)


def _require_same_kind(data: Dataset, model: Any) -> None:
    """Where both say what a sample is. Its width alone may fit by chance."""
    sizes = [each and dimensions(each[:2]) for each in (data.image_shape, model.image_size)]
    counts = data.n_channels, model.n_channels
    for what, (new, old) in {"image_size": sizes, "n_channels": counts}.items():
        if new and old and new != old:
            raise SubclustError(
                f"{data.name} has {what}={new}, and the model was fitted with {what}={old}: give "
                "samples like the fitted ones, or fit again."
            )


def _as_nodes(data: Dataset, fitted: list[str]) -> Dataset:
    """A fitted node stands for itself. A new one with no link to any follows its neighbours."""
    places, nodes = {name: j for j, name in enumerate(fitted)}, list(data.feature_names or ())
    origins = np.array([places.get(name, -1) for name in nodes])
    old = np.flatnonzero(origins >= 0)
    rows = sparse.csr_array((np.ones(len(old)), (old, origins[old])), (len(nodes), len(fitted)))
    for _ in range(_MOST_HOPS):
        if not (is_unplaced := np.diff(rows.indptr) == 0).any():
            break
        rows = rows + sparse.diags_array(1.0 * is_unplaced) @ data.samples @ rows
        rows.eliminate_zeros()
    notes = [
        *data.notes,
        f"Fitted before, and so in their own clusters: {count(len(old), 'node')}.",
    ]
    if len(lost := np.flatnonzero(np.diff(rows.indptr) == 0)):
        named = listing(nodes[row] for row in lost)
        warn(
            f"No path leads from these nodes to a fitted one, so their labels are guesses: {named}."
        )
    return attrs.evolve(data, samples=rows, feature_names=fitted, origins=origins, notes=notes)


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

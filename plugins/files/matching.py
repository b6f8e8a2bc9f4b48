"""New samples, read as the model had its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from subclust import Dataset, SubclustError
from subclust.toolkit import warn

from .formats.arrays import Envi
from .formats.single_cells import CellRanger
from .formats.tables import Parquet
from .formats.text_formats import INDEX_PREFIX
from .wording import count, listing

if TYPE_CHECKING:
    from subclust import SubspaceClustering

# Starts the name of each feature that a long table's items make.
ITEM_PREFIX = "item "


class _UncalibratedEnvi(Envi):
    def calibrated(
        self, values: np.ndarray, header: dict[str, str], notes: list[str]
    ) -> np.ndarray:
        return values


class _CellRangerByFolder(CellRanger):
    def recognises(self, path: Path, start: bytes) -> bool:
        return "matrix.mtx" not in path.name and super().recognises(path, start)


class _ParquetWithOneIndex(Parquet):
    def decode(self, path: Path, notes: list[str]) -> pd.DataFrame:
        frame = super().decode(path, notes)
        further = list(range(1, frame.index.nlevels))
        moved = frame.reset_index(further)
        return moved[[*frame.columns, *moved.columns[: len(further)]]]


# Models of the formats 1 and 2 were fitted on files as these read them.
_EARLY_READERS: dict[type, type] = {
    Envi: _UncalibratedEnvi,
    CellRanger: _CellRangerByFolder,
    Parquet: _ParquetWithOneIndex,
}


@attrs.frozen
class Expected:
    """What a model expects of a file. Without arguments, nothing.

    `types` has the type of each fitted column, and `readers` the formats that stand in for others.
    """

    types: Mapping[str, str] = attrs.Factory(dict)
    is_series: bool = False
    is_graph: bool = False
    n_features: int = 0
    readers: Mapping[type, type] = attrs.Factory(dict)

    @classmethod
    def by(cls, model: "SubspaceClustering") -> "Expected":
        from subclust._internal import result_of

        types = {each["column"]: each["kind"] for each in model.encoded_columns_}
        types = {name: "number" if kind == "place" else kind for name, kind in types.items()}
        otherwise = "unused" if types else "number"
        names = getattr(model, "feature_names_in_", ())
        return cls(
            types={name: types.get(name, otherwise) for name in names},
            is_series=model.n_channels == 1,
            is_graph=model.precomputed in ("affinity", "distances"),
            n_features=model.n_features_in_,
            readers=_EARLY_READERS if result_of(model).intake.model_format in (1, 2) else {},
        )


def as_fitted(data: Dataset, expected: Expected) -> Dataset:
    """Give a sparse file, which names only the columns that it uses, those of the model."""
    given = list(data.feature_names or ())
    fitted = list(expected.types)
    if not (given and sparse.issparse(data.samples)):
        return data
    if all(name.startswith(INDEX_PREFIX) for name in given):
        return _by_index(data, fitted, expected.n_features)
    if fitted and all(name.startswith(ITEM_PREFIX) for name in given):
        return _with_columns(data, fitted, "item")
    if not (data.precomputed and expected.is_graph and fitted) or fitted == given:
        return data
    if not {*fitted} & {*given}:
        raise SubclustError(f"{data.name} has no edge to a node that the model knows: add some.")
    return _as_nodes(data, fitted)


def _places(given: list[str], fitted: list[str]) -> tuple[np.ndarray, sparse.csr_array]:
    """Return each name's place among the fitted ones or -1, and a matrix with a 1 at each place."""
    numbers = {name: place for place, name in enumerate(fitted)}
    places = np.array([numbers.get(name, -1) for name in given])
    seen = np.flatnonzero(places >= 0)
    shape = len(given), len(fitted)
    return places, sparse.csr_array((np.ones(len(seen)), (seen, places[seen])), shape)


def _as_nodes(data: Dataset, fitted: list[str]) -> Dataset:
    """A fitted node stands for itself. A new one that links to none follows one that does."""
    nodes = list(data.feature_names or ())
    origins, rows = _places(nodes, fitted)
    rows = rows + sparse.diags_array((origins < 0).astype(float)) @ data.samples @ rows
    rows.eliminate_zeros()
    placed = np.flatnonzero(np.diff(rows.indptr))
    *_, nearest = dijkstra(
        data.samples, indices=placed, unweighted=True, min_only=True, return_predecessors=True
    )
    rows = rows[np.where(nearest < 0, np.arange(len(nodes)), nearest)]
    n_old = count(int(np.sum(origins >= 0)), "node")
    notes = [*data.notes, f"Fitted before, and so in their own clusters: {n_old}."]
    lost = np.flatnonzero(np.diff(rows.indptr) == 0)
    if len(lost):
        named = listing(nodes[row] for row in lost)
        warn(f"No path leads from these nodes to a fitted one: {named}.")
    return attrs.evolve(data, samples=rows, feature_names=fitted, origins=origins, notes=notes)


def _by_index(data: Dataset, fitted: list[str], width: int) -> Dataset:
    """An svmlight file leaves out its zeros, and so may lack the first or the last features."""
    given = list(data.feature_names or ())
    notes = list(data.notes)
    if not (fitted and fitted[0].startswith(INDEX_PREFIX)):  # the model does not know its indices
        first = int(given[0].removeprefix(INDEX_PREFIX))
        if len(given) < width:
            notes.append(
                f"The file's indices were taken to start at {first}, as the model does not say."
            )
        fitted = [f"{INDEX_PREFIX}{first + column}" for column in range(max(width, len(given)))]
    return _with_columns(attrs.evolve(data, notes=notes), fitted, "feature")


def _with_columns(data: Dataset, fitted: list[str], noun: str) -> Dataset:
    """Return sparse samples with the fitted columns, which are 0 where the file lacks them."""
    places, picker = _places(list(data.feature_names or ()), fitted)
    notes = list(data.notes)
    n_unseen = int(np.sum(places < 0))
    if n_unseen:
        notes.append(f"Left out, as the model has not seen them: {count(n_unseen, noun)}.")
    return attrs.evolve(data, samples=data.samples @ picker, feature_names=fitted, notes=notes)

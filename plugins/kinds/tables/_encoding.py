"""A table's columns of every type as one matrix of numbers, alike for fitted and new samples."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import Encoding, Exhibit, Samples, Step, SubclustError, Table, Task
from subclust.numerics import wild_rows
from subclust.toolkit import as_numbers, as_table, match_columns, warn

from ._columns import Column, learn_column

# A text has as much say as this many columns of numbers: most of its variance is noise.
_TEXT_WEIGHT = 10.0
_AXES = re.compile(r"(?<![a-z])(?:(lat|latitude)|lon|lng|long|longitude)(?![a-z])")
# Among more columns than this, such as genes or words, two may be named as places by chance.
_WIDEST = 200


@attrs.frozen(eq=False)
class TableMap(Encoding):
    """The `columns` that count. Beside texts or places, `factors` weigh them all."""

    name: ClassVar[str] = "table"

    columns: list[Column]
    factors: np.ndarray | None = None

    @property
    def features(self) -> list[dict[str, Any]]:  # type: ignore[override]
        owned = [(name, column) for column in self.columns for name in column.features]
        factors = np.ones(len(owned)) if self.factors is None else self.factors
        features = []
        for (name, owner), factor in zip(owned, factors.tolist(), strict=True):
            feature = {"name": name, "column": owner.title, "kind": owner.kind, "factor": factor}
            if owner.opposite:
                feature["opposite"] = owner.opposite
            if owner.is_private(name):
                feature["is_private"] = True
            features.append(feature)
        return features

    def __call__(self, samples: Any) -> Any:
        table = as_table(samples)
        if table is None:  # encoded already
            return samples
        places = match_columns([column.title for column in self.columns], table.names or ())
        parts = [column(table.columns[j]) for column, j in zip(self.columns, places, strict=True)]
        matrix = np.column_stack(parts)
        return matrix if self.factors is None else matrix * self.factors

    def unencoded(self, samples: Any) -> dict[str, Any]:
        closed = [column for column in self.columns if column.is_closed]
        table = as_table(samples) if closed else None
        if table is None:
            return {}
        places = match_columns([column.title for column in closed], table.names or ())
        pairs = zip(closed, places, strict=True)
        return {"new_levels": np.sum([c.new_levels(table.columns[j]) for c, j in pairs], axis=0)}


@attrs.frozen
class TableEncoding(Step):
    """Categories become a column for each level, and dates a number of days."""

    name: ClassVar[str] = "table"

    def learn(self, samples: Samples, task: Task) -> TableMap:
        table = samples.values
        fills = task.recipe.missing != "refuse"
        pairs = [pair for pair in named_pairs(table.names) if table.columns[pair[0]].ndim == 2]
        places = {j for pair in pairs for j in pair}
        columns = []
        unused = []
        for j, (name, values) in enumerate(zip(table.names, table.columns, strict=True)):
            column = learn_column(name, values, fills_gaps=fills, is_place=j in places)
            if column:
                columns.append(column)
            else:
                unused.append(repr(name))
        if not columns:
            raise SubclustError(
                "No column of X holds numbers, categories, dates or free text: names, ids and "
                "constants say nothing about groups. Add the columns that describe the samples."
            )
        if unused:
            warn(
                f"Left out, as names, constants or dates of unknown order: {', '.join(unused[:8])}."
            )
        encoding = TableMap(columns)
        kinds = np.array([each["kind"] for each in encoding.features])
        owners = np.array([each["column"] for each in encoding.features])
        if "text" not in kinds and not pairs:
            return encoding
        encoded = encoding(table)
        encoded = encoded[~wild_rows(encoded)]
        variances = np.nan_to_num(np.ma.masked_invalid(encoded).var(axis=0).filled(0))
        variances[kinds == "text"] = variances[kinds == "text"].sum() / _TEXT_WEIGHT
        for pair in pairs:  # one unit for all three axes, and the say of two columns
            axes = np.isin(owners, [table.names[j] for j in pair])
            variances[axes] = variances[axes].sum() / 2
        variances[(kinds == "category") | (variances == 0)] = 1
        return TableMap(columns, factors=1 / np.sqrt(variances))


def named_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Pair latitudes and longitudes with names otherwise equal, as pickup_lat and pickup_lon."""
    if len(names) > _WIDEST:
        return []
    found: dict[str, dict[str, int]] = {}
    for j, name in enumerate(names):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
        match = _AXES.search(words)
        if match:
            axis = "north" if match[1] else "east"
            found.setdefault(_AXES.sub("", words), {})[axis] = j
    return [(each["north"], each["east"]) for each in found.values() if len(each) == 2]


@attrs.frozen(eq=False)
class PlaceMap(Encoding):
    """Puts places on a sphere, which has no edge: a latitude becomes z, its longitude x and y.

    If all fitted columns held numbers, their `names` let a matrix stand for the table.
    """

    name: ClassVar[str] = "places"

    names: list[str]
    pairs: list[list[str]]

    def __call__(self, samples: Any) -> Any:
        table = as_table(samples)
        if table is None and getattr(samples, "shape", ())[1:] == (len(self.names),):
            table = Table(list(np.array(samples, float).T), names=self.names)
        if table is None:  # encoded already
            return samples
        columns = list(table.columns)
        for latitude, longitude in self.pairs:
            north, east = match_columns([latitude, longitude], table.names or ())
            up = np.radians(as_numbers(latitude, columns[north]))
            around = np.radians(as_numbers(longitude, columns[east]))
            columns[north] = np.sin(up)[:, None]
            columns[east] = np.cos(up)[:, None] * np.column_stack([np.cos(around), np.sin(around)])
        return Table(columns, table.names)


@attrs.frozen
class Places(Step):
    """Finds latitudes and longitudes by their names, if their values can be degrees."""

    name: ClassVar[str] = "places"

    def learn(self, samples: Samples, task: Task) -> PlaceMap | None:
        table = samples.values

        def are_within(j: int, limit: int) -> bool:
            values = table.columns[j]
            if values.dtype == object or values.ndim != 1:
                return False
            return not np.any(np.abs(values[~wild_rows(values[:, None])]) > limit)

        pairs = [
            [table.names[north], table.names[east]]
            for north, east in named_pairs(table.names)
            if are_within(north, 90) and are_within(east, 360)
        ]
        if not pairs:
            return None
        are_numbers = all(each.dtype != object and each.ndim == 1 for each in table.columns)
        return PlaceMap(list(table.names) if are_numbers else [], pairs)


def place_facts(exhibit: Exhibit) -> list[list[tuple[str, str]]]:
    """Give each cluster's middle, in degrees, for its card in the report."""
    features = exhibit.features
    facts: list[list[tuple[str, str]]] = [[] for _ in exhibit.means]
    columns = list(dict.fromkeys(each["column"] for each in features if each["kind"] == "place"))
    for pair in ([columns[j] for j in each] for each in named_pairs(columns)):
        axes = [j for name in pair for j, each in enumerate(features) if each["column"] == name]
        for own, (z, x, y) in zip(facts, exhibit.means[:, axes], strict=True):
            north = np.degrees(np.arctan2(z, np.hypot(x, y)))
            east = np.degrees(np.arctan2(y, x))
            own.append((", ".join(pair), f"around {north:.2f}°, {east:.2f}°"))
    return facts

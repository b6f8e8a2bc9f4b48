"""A table's columns of every type as one matrix of numbers, alike for fitted and new samples."""

from collections import Counter
from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import Encoding, Record, Samples, Step, SubclustError, Task
from subclust.toolkit import as_levels, as_numbers, as_table, find, match_columns, warn

from ._dates import as_days, date_order
from ._types import column_type

_RAREST_LEVEL = 0.002
# A text has as much say as this many columns of numbers: most of its variance is noise.
_TEXT_WEIGHT = 10.0


@attrs.frozen(eq=False)
class Column(Record):
    """`terms` are a category's levels, the order of a date's parts, or the topics of a text."""

    name: ClassVar[str] = "column"

    title: str
    kind: str
    terms: list[str] = attrs.Factory(list)

    @property
    def features(self) -> list[str]:
        joint = {"category": " = ", "text": ", "}.get(self.kind)
        return [self.title + joint + each for each in self.terms] if joint else [self.title]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self.kind == "category":  # a new level, like a gap, is none of the known ones
            return 1.0 * (as_levels(values)[:, None] == np.array(self.terms, dtype=object))
        return (
            as_days(values, self.terms[0])
            if self.kind == "date"
            else as_numbers(self.title, values)
        )


@attrs.frozen(eq=False)
class TableMap(Encoding):
    """The `columns` that count. Beside text, whose topics keep their sizes, `factors` weigh all."""

    name: ClassVar[str] = "table"

    columns: list[Column]
    factors: np.ndarray | None = None

    @property
    def features(self) -> list[dict[str, Any]]:  # type: ignore[override]
        owned = [(name, column) for column in self.columns for name in column.features]
        factors = np.ones(len(owned)) if self.factors is None else self.factors
        return [
            {"name": name, "column": owner.title, "kind": owner.kind, "factor": float(factor)}
            for (name, owner), factor in zip(owned, factors, strict=True)
        ]

    def __call__(self, samples: Any) -> Any:
        if (table := as_table(samples)) is None:  # encoded already
            return samples
        places = match_columns([column.title for column in self.columns], table.names or ())
        parts = [column(table.columns[j]) for column, j in zip(self.columns, places, strict=True)]
        return np.column_stack(parts) * (1 if self.factors is None else self.factors)


@attrs.frozen
class TableEncoding(Step):
    """Categories become a column for each level, and dates a number of days."""

    name: ClassVar[str] = "table"

    def learn(self, samples: Samples, task: Task) -> TableMap:
        table = samples.values
        columns = [*map(_learn_column, table.names, table.columns)]
        unused = [repr(name) for name, kept in zip(table.names, columns, strict=True) if not kept]
        if not (encoding := TableMap([column for column in columns if column])).columns:
            raise SubclustError(
                "No column of X holds numbers, categories, dates or free text: names, ids and "
                "constants say nothing about groups. Add the columns that describe the samples."
            )
        if unused:
            warn(
                f"Left out, as names, constants or dates of unknown order: {', '.join(unused[:8])}."
            )
        if "text" not in (kinds := np.array([each["kind"] for each in encoding.features])):
            return encoding
        variances = np.nan_to_num(np.ma.masked_invalid(encoding(table)).var(axis=0).filled(0))
        variances[kinds == "text"] = variances[kinds == "text"].sum() / _TEXT_WEIGHT
        variances[(kinds == "category") | (variances == 0)] = 1
        return TableMap(encoding.columns, 1 / np.sqrt(variances))


def _learn_column(name: str, values: np.ndarray) -> Column | None:
    if values.ndim == 2:  # a text, which an earlier step has encoded
        return Column(name, "text", [f"topic {number + 1}" for number in range(values.shape[1])])
    if (kind := column_type(values)) == "category":
        counts = Counter(as_levels(values))
        levels = sorted(k for k, n in counts.items() if k and n >= _RAREST_LEVEL * len(values))
        # Of two levels, the second says all.
        return Column(name, kind, levels[1:] if len(counts) == len(levels) == 2 else levels)
    if kind == "date":
        return Column(name, kind, [str(date_order(values[values != ""]))])
    if kind == "text":
        find("kind", "text")  # if it is installed, it has found no word that occurs twice
    return Column(name, kind) if kind == "number" else None

"""The columns of a table or a matrix, and what their values look like."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import attrs
import numpy as np

from ...._errors import SubclustError
from ..wording import listing, quoted
from .names import comparable


@attrs.frozen(eq=False)
class Columns:
    """Samples in rows, before ids and labels are told from features.

    Attributes
    ----------
    source : str
        The file or variable, for messages.
    numbers : array of shape (n_samples, n_columns)
        NaN where a cell is not a number.
    positions : sequence of int
        Each column's number as the user sees it.
    noun : str
        What the user sees a column as: "row" if the file has its samples in columns.
    names : sequence of str, optional
    texts : mapping from int to array of str
        The columns that hold text, by index.
    empty : frozenset of int
        The columns that hold nothing.
    """

    source: str
    numbers: np.ndarray
    positions: Sequence[int]
    noun: str = "column"
    names: Sequence[str] | None = None
    texts: Mapping[int, np.ndarray] = attrs.field(factory=dict)
    empty: frozenset[int] = frozenset()

    def name(self, column: int) -> str:
        return "" if self.names is None else self.names[column]

    def values(self, column: int) -> np.ndarray:
        return self.texts[column] if column in self.texts else np.array(self.numbers[:, column])

    def describe(self, column: int) -> str:
        name = f" ({quoted(self.name(column))})" if self.name(column) else ""
        return f"{self.noun} {self.positions[column]}{name}"

    def find(self, option: str, wanted: object) -> int:
        """The column that `data.<option>=<wanted>` means. A bare number is a position first."""
        text = str(wanted).strip()
        if isinstance(wanted, int) and wanted in self.positions:
            return self.positions.index(wanted)
        names = self.names or ()
        for spelling in (str, comparable):
            found = [j for j, name in enumerate(names) if name and spelling(name) == spelling(text)]
            if len(found) > 1:
                raise SubclustError(
                    f"{self.source} has several {self.noun}s named {text!r}. Set data.{option} to "
                    f"the number of one: {listing(self.positions[j] for j in found)}."
                )
            if found and not text.startswith("-"):
                return found[0]
        if text.isdecimal() and int(text) in self.positions:
            return self.positions.index(int(text))
        nearest = get_close_matches(text, names, n=1)
        hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
        by_name = f" or one of {listing(filter(None, names))}" if any(names) else ""
        raise SubclustError(
            f"{self.source} has no {self.noun} {text!r}{hint}. Set data.{option} to a number from "
            f"{self.positions[0]} to {self.positions[-1]}{by_name}."
        )


def is_whole(values: np.ndarray) -> bool:
    """Whether the numbers have no fractions. Beyond 2^53 floats cannot have any."""
    if values.dtype.kind != "f":
        return values.dtype.kind in "biu"
    present = values[~np.isnan(values)].astype(float)
    return bool(np.all((present == np.round(present)) & (np.abs(present) < 2.0**53)))


def is_discrete(values: np.ndarray) -> bool:
    return values.dtype.kind in "UO" or is_whole(values)


def is_distinct(values: np.ndarray) -> bool:
    return len(np.unique(values)) == len(values)


def is_counter(values: np.ndarray) -> bool:
    """Whether the values are consecutive whole numbers, in any order."""
    return is_whole(values) and bool(np.all(np.diff(np.sort(values.astype(float))) == 1))


def could_be_classes(values: np.ndarray) -> bool:
    return is_discrete(values) and 2 <= len(np.unique(values)) <= (len(values) + 1) // 2


def same_classes(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two label vectors group the samples alike."""
    if len(first) != len(second):
        return False
    left, right = first.astype(str).tolist(), second.astype(str).tolist()
    return len(set(zip(left, right, strict=True))) == len(set(left)) == len(set(right))

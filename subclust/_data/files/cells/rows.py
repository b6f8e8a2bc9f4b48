"""The rows of a text file or a sheet, before anything is known about them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import attrs

T = TypeVar("T")

# A control character, which neither decoded text nor a workbook can hold.
_BETWEEN = "\x00"


class Row(NamedTuple):
    """A row and its number in the file. One string a row takes far less memory than one a cell."""

    number: int
    packed: str

    @classmethod
    def of(cls, number: int, cells: Iterable[str]) -> "Row":
        return cls(number, _BETWEEN.join(map(str.strip, cells)))

    @property
    def cells(self) -> list[str]:
        return self.packed.split(_BETWEEN)

    @property
    def length(self) -> int:
        return self.packed.count(_BETWEEN) + 1

    @property
    def filled_length(self) -> int:
        """The length without the empty cells at the end; 0 for an empty row."""
        filled = self.packed.rstrip(_BETWEEN)
        return filled.count(_BETWEEN) + 1 if filled else 0

    def cell(self, column: int) -> str:
        cells = self.packed.split(_BETWEEN, column + 1)
        return cells[column] if column < len(cells) else ""

    def resized(self, length: int) -> "Row":
        if length == self.length:
            return self
        return Row.of(self.number, (self.cells + [""] * length)[:length])


@attrs.frozen
class Sheet(Sequence[Any]):
    """The columns of a `Table`, kept as rows of text that may differ in length.

    `lettered` says that the user knows the columns by letter, as in a spreadsheet.
    """

    rows: list[Row]
    delimiter: str | None = None
    lettered: bool = False

    def __len__(self) -> int:
        return max((row.length for row in self.rows), default=0)

    def __getitem__(self, column: Any) -> Any:
        return [row.cell(range(len(self))[column]) for row in self.rows]


def spread(items: Sequence[T], most: int) -> Sequence[T]:
    """At most `most` items, from all over the sequence."""
    return items[:: max(1, -(-len(items) // most))]


def probe(rows: Sequence[Row]) -> Sequence[Row]:
    """Enough rows to judge a table by; fewer if they are wide."""
    width = rows[len(rows) // 2].length if rows else 1
    return spread(rows, min(300, max(20, 20_000 // width)))

"""The cells of a text file or a worksheet, before anything is known about them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from .numerals import Notation

_BLOCK_CELLS = 1 << 16
_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


class Row(NamedTuple):
    """A row's number in the file, from 1, and its cells."""

    number: int
    cells: list[str]


@attrs.frozen(eq=False)
class Sheet(Sequence[Any]):
    """The columns of a `Table`, kept as one text, since an object a cell would be slow and large.

    Cell k is `content[bounds[k]:bounds[k + 1]]`, with the delimiter or line end after it. Row r has
    the cells from `firsts[r]` to `firsts[r + 1]`. `quoted` says that cells may still be in quotes,
    and `lettered` that the user knows the columns by letter.
    """

    content: bytes
    bounds: np.ndarray
    firsts: np.ndarray
    delimiter: str = ""
    quoted: bool = False
    lettered: bool = False

    @classmethod
    def of(cls, rows: Iterable[Sequence[str]], **traits: Any) -> "Sheet":
        lines = [("\0".join(row) + "\0").encode("utf-8", "replace") for row in rows]
        firsts = np.cumsum([0, *(line.count(0) for line in lines)])
        content = b"".join(lines)
        ends = np.flatnonzero(np.frombuffer(content, np.uint8) == 0)
        return cls(content, np.append(0, ends + 1), firsts, **traits)

    def __len__(self) -> int:
        return int(np.diff(self.firsts).max(initial=0))

    def __getitem__(self, column: Any) -> Any:
        column = range(len(self))[column]
        return [(row.cells[column:] or [""])[0] for row in self.rows(range(len(self.firsts) - 1))]

    def rows(self, indices: Iterable[int]) -> Iterator[Row]:
        for row in indices:
            yield Row(int(row) + 1, self.text(np.arange(*self.firsts[row : row + 2])).tolist())

    def probe(self, indices: np.ndarray) -> list[Row]:
        """Enough of these rows to judge them by; fewer if they are wide."""
        width = len(self.bounds) // len(self.firsts)
        return list(self.rows(spread(indices, min(200, max(6, 10_000 // width)))))

    def filled_lengths(self) -> np.ndarray:
        """Each row's length without the empty cells at its end."""
        lengths = np.diff(self.firsts)
        rows = np.arange(len(lengths))
        while len(rows := rows[lengths[rows] > 0]):
            last = self._strings(self.firsts[rows] + lengths[rows] - 1)
            rows = rows[np.diff(_offsets(last)) == 0]
            lengths[rows] -= 1
        return lengths

    def text(self, cells: np.ndarray) -> np.ndarray:
        """Cells by their index. As objects, or one long remark would set the width of all."""
        import pyarrow.compute as pc

        strings = pc.utf8_trim_whitespace(self._strings(cells.ravel()))
        return np.asarray(strings.to_numpy(zero_copy_only=False)).reshape(cells.shape)

    def numbers(self, down: np.ndarray, across: np.ndarray, notation: Notation) -> np.ndarray:
        """The cells `down[i] + across[j]` as `notation.parse` reads them, only faster."""
        numbers = np.empty((len(down), len(across)))
        step = _BLOCK_CELLS // (len(across) + 1) + 1
        for start in range(0, len(down) if len(across) else 0, step):
            strings = self._strings((down[start : start + step, None] + across).ravel())
            numbers[start : start + step].ravel()[:] = _parse(strings, notation)
        return numbers

    def _strings(self, cells: np.ndarray) -> Any:
        import pyarrow as pa
        import pyarrow.compute as pc

        buffers = pa.py_buffer(self.bounds), pa.py_buffer(self.content)
        strings = pa.LargeStringArray.from_buffers(len(self.bounds) - 1, *buffers)
        if len(cells) and cells[-1] - cells[0] + 1 == len(cells) and (np.diff(cells) == 1).all():
            strings = strings[cells[0] : cells[-1] + 1]
        else:
            strings = strings.take(cells)
        end = self.content[self.bounds[1] - 1 : self.bounds[1]].decode()
        strings = pc.ascii_trim(strings, " \t\r\n" + (end if end == "\0" else self.delimiter))
        if self.quoted and pc.any(inside := pc.starts_with(strings, '"')).as_py():
            bare = pc.binary_slice(strings.filter(inside).view(pa.large_binary()), 1, -1)
            bare = pc.replace_substring(bare.view(pa.large_string()), '""', '"')
            strings = pc.replace_with_mask(strings, inside, pc.ascii_trim_whitespace(bare))
        return strings


def _offsets(strings: Any) -> np.ndarray:
    return np.frombuffer(strings.buffers()[1], np.int64, len(strings) + 1)


def _parse(strings: Any, notation: Notation) -> np.ndarray:
    """Arrow converts the plain numbers, and `notation` each distinct one of the other cells."""
    import pyarrow as pa
    import pyarrow.compute as pc

    offsets, pointed = _offsets(strings), strings
    letters = np.frombuffer(strings.buffers()[2] or b"", np.uint8, offsets[-1])
    if notation.decimal == ",":
        swapped = letters ^ (((letters | 2) == ord(".")).view(np.uint8) * np.uint8(2))
        pointed = strings.from_buffers(len(strings), strings.buffers()[1], pa.py_buffer(swapped))
    last = np.append(np.uint8(0), letters)[offsets[1:]]
    plain = (last >= ord("0")) & (last <= ord("9")) & (np.diff(offsets) > 0)
    numbers = np.empty(len(strings))
    try:
        if plain.all():
            return np.asarray(pointed.cast(pa.float64()))
        numbers[plain] = pointed.filter(plain).cast(pa.float64())
    except pa.ArrowInvalid:
        plain = np.asarray(pc.match_substring_regex(pointed, _PLAIN))
        numbers[plain] = pointed.filter(plain).cast(pa.float64())
    others = strings.filter(~plain).dictionary_encode()
    values = np.array([notation.parse(cell) for cell in others.dictionary.to_pylist()])
    numbers[~plain] = values[others.indices.to_numpy()]
    return numbers


def spread(items: Any, most: int) -> Any:
    """At most `most` items, from all over the sequence."""
    return items[:: max(1, -(-len(items) // most))]

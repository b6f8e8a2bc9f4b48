"""labels.csv, written in blocks: ten million rows take seconds and little memory."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._atomic import atomic_file
from ..numerics._threads import row_blocks, thread_map
from .outputs import as_text

Described = Mapping[str, np.ndarray]

_BLOCK_CELLS = 200_000
_BLOCKS_AT_ONCE = 8
_FOUR_DIGITS = np.array([b"%04d" % n for n in range(10_000)]).view(np.uint32)
_LEADING_DIGITS = np.array([b",%d.%d" % divmod(n, 10) for n in range(100)]).view(np.uint32)


@attrs.frozen(eq=False)
class LabelSheet:
    """The text that stands beside the model's answers.

    `before` has the columns that precede `cluster`, with a value for each sample of the input.
    """

    before: Mapping[str, Any]

    def write(self, path: Path, described: Described, first_row: int = 0) -> None:
        """One file for the described samples, which begin at the input's `first_row`."""
        count, n_clusters = described["memberships"].shape
        header = [*self.before, "cluster", *(f"membership_{k}" for k in range(n_clusters))]
        header.append("residual")
        blocks = row_blocks(count, max(1, _BLOCK_CELLS // len(header)))
        with atomic_file(path, binary=True) as file:
            file.write(f"{','.join(header)}\r\n".encode())
            for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
                batch = blocks[start : start + _BLOCKS_AT_ONCE]
                file.writelines(thread_map(lambda r: self._lines(described, r, first_row), batch))

    def _lines(self, described: Described, rows: slice, first_row: int) -> pa.Buffer:
        given = slice(first_row + rows.start, first_row + rows.stop)
        cells = [piece for v in self.before.values() for piece in (_text(v[given]), b",")]
        cells.append(_text(described["labels"][rows]))
        cells += [_numbers(described[key][rows]) for key in ("memberships", "residuals")]
        lines = pc.binary_join_element_wise(*cells, b"\r\n", b"")
        return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]


def _text(values: Sequence[Any] | np.ndarray) -> pa.Array:
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        return pa.array(values.astype(np.int64)).cast(pa.string()).cast(pa.binary())
    texts = [str(value) for value in values]
    # Most cells need no look of their own: they can be neither a formula nor in need of quotes.
    cells = [text if text.isalnum() else _quoted(as_text(text)) for text in texts]
    return pa.array([cell.encode("utf-8", "backslashreplace") for cell in cells], pa.binary())


def _quoted(text: str) -> str:
    special = "," in text or '"' in text or "\n" in text or "\r" in text
    return '"' + text.replace('"', '""') + '"' if special else text


def _numbers(values: np.ndarray) -> pa.Array:
    """Each row's values to nine decimals, with a comma before each."""
    values = np.asarray(values, dtype=np.float64).reshape(len(values), -1)
    if not (values.min() >= 0 and values.max() < 9.9):
        columns = [pa.array(column).cast(pa.string()) for column in values.round(9).T]
        return pc.binary_join_element_wise("", *columns, ",").cast(pa.binary())
    # Digits from a table: twelve times as fast as Arrow's own formatting of floats.
    scaled = (values * 1e9 + 0.5).astype(np.int64)
    words = np.empty((*values.shape, 3), np.uint32)
    upper = scaled // 10_000
    leading = upper // 10_000
    words[..., 0] = _LEADING_DIGITS.take(leading)
    words[..., 1] = _FOUR_DIGITS.take(upper - leading * 10_000)
    words[..., 2] = _FOUR_DIGITS.take(scaled - upper * 10_000)
    fixed = pa.binary(words[0].nbytes)
    return pa.Array.from_buffers(fixed, len(words), [None, pa.py_buffer(words)]).cast(pa.binary())

"""The interface of a file format, and the table that one may decode into."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import attrs

from .component import Component
from .data import Dataset


@attrs.frozen(eq=False)
class Table:
    """The columns of a file, before any is known to hold ids, labels or a feature.

    Attributes
    ----------
    columns : sequence of array-like of shape (n_rows,)
        Numbers or text. None, NaN and "" are gaps.
    names : sequence of str, optional
        One name a column. Without them, a header is sought among the rows, as in a CSV file.
    labels, ids : str, optional
        The name of the column that the file itself declares to be that.
    """

    columns: Sequence[Any]
    names: Sequence[str] | None = None
    labels: str | None = None
    ids: str | None = None

    def __getitem__(self, rows: Any) -> "Table":
        return attrs.evolve(self, columns=[column[rows] for column in self.columns])


class FileFormat(Component):
    """A kind of file for `data=file`: a frozen attrs class with a `name` and a `decode` method.

    A format only decodes; the header, ids and labels are found afterwards, alike for all formats.
    A field that is named like an option of `data=file`, such as `encoding`, receives its value.

    Attributes
    ----------
    signatures : tuple of bytes
        How a binary file of this format may start.
    suffixes : tuple of str
        In lower case and with the dot. They count when no format recognises the content.
    samples_in_rows : bool
        False if users of this format store samples in columns as well.
    """

    group: ClassVar[str] = "format"
    signatures: ClassVar[tuple[bytes, ...]] = ()
    suffixes: ClassVar[tuple[str, ...]] = ()
    samples_in_rows: ClassVar[bool] = True

    def recognises(self, path: Path, start: bytes) -> bool:
        """Whether the content is in this format. `start` is the first 64 kB; empty for a folder."""
        return start.startswith(self.signatures)

    def decode(self, path: Path, notes: list[str]) -> Table | Mapping[str, Any] | Dataset:
        """A table, or dense or sparse arrays by name. Sentences for the user go into `notes`.

        The names count as in a .npz file: `X`, `images` or `cube`; `labels`, `ids`,
        `feature_names`, `image_size` and `n_channels`. A file's only array may have the name "".
        Samples of another `Kind` come as a `Dataset`, which is taken as it is.
        """
        raise NotImplementedError

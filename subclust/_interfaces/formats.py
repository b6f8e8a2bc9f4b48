"""The interface of a file format, and the table that one may decode into."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import attrs

from .component import Component
from .data import Dataset


@attrs.frozen(eq=False)
class Table:
    """Columns of numbers or text, before any is known to hold ids, labels or a feature.

    `table[rows]` selects the same rows of every column.

    Parameters
    ----------
    columns : sequence of array-like of shape (n_rows,)
        Numbers or text. None, NaN and "" are missing values.
    names : sequence of str, optional
        A name for each column. Without them, a header is sought among the rows, as in a CSV file.
    labels, ids : str, optional
        The name of the column that the file itself declares to hold the classes, or the samples'
        names.
    """

    columns: Sequence[Any]
    names: Sequence[str] | None = None
    labels: str | None = None
    ids: str | None = None

    def __getitem__(self, rows: Any) -> "Table":
        return attrs.evolve(self, columns=[column[rows] for column in self.columns])


class FileFormat(Component):
    """Base class for a type of file that `subclust.read` and `data=file` can read.

    A subclass is a frozen attrs class that defines `decode`. It only decodes: the header, ids and
    labels are found afterwards, alike for all formats. A field that is named like an option of
    `data=file`, such as `encoding`, receives that option's value.

    Attributes
    ----------
    name : str
        The name under which it is registered.
    signatures : tuple of bytes, default=()
        How a binary file of this format may start.
    suffixes : tuple of str, default=()
        In lower case and with the dot. They count when no format recognises the content.
    samples_in_rows : bool, default=True
        False if users of this format store samples in columns as well.
    """

    group: ClassVar[str] = "format"
    signatures: ClassVar[tuple[bytes, ...]] = ()
    suffixes: ClassVar[tuple[str, ...]] = ()
    samples_in_rows: ClassVar[bool] = True

    def recognises(self, path: Path, start: bytes) -> bool:
        """Tell from its content whether a file is in this format.

        Parameters
        ----------
        path : pathlib.Path
            The file or folder.
        start : bytes
            The file's first 64 kB; empty for a folder.

        Returns
        -------
        bool
            By default, whether it starts with one of the `signatures`.
        """
        return start.startswith(self.signatures)

    def decode(self, path: Path, notes: list[str]) -> Table | Mapping[str, Any] | Dataset:
        """Read the content of a file.

        Parameters
        ----------
        path : pathlib.Path
            The file or folder.
        notes : list of str
            Append any sentences for the user to it.

        Returns
        -------
        Table, mapping of str to array, or Dataset
            A table, or dense or sparse arrays by name. The names count as in a .npz file: `X`,
            `images` or `cube`; `labels`, `ids`, `feature_names`, `image_size` and `n_channels`. A
            file's only array may have the name "". Samples of another `Kind` come as a `Dataset`,
            which is taken as it is.
        """
        raise NotImplementedError

"""Parquet and Feather tables."""

from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from ...._errors import SubclustError
from ...._interfaces.formats import FileFormat, Table
from ..wording import parsing
from .archives import require_within_limit


@attrs.frozen
class Parquet(FileFormat):
    """A Parquet file or a folder of its parts, or a Feather (Arrow) file."""

    name: ClassVar[str] = "parquet"
    suffixes: ClassVar[tuple[str, ...]] = (".parquet", ".feather")
    signatures: ClassVar[tuple[bytes, ...]] = (b"PAR1\x15", b"ARROW1\0")

    def recognises(self, path: Path, start: bytes) -> bool:
        return start.startswith(self.signatures) or any(path.glob("part*.parquet"))

    def decode(self, path: Path, notes: list[str]) -> Table:
        with parsing(path, "a Parquet or Feather file"):
            table = _read(path)
            pandas = table.schema.pandas_metadata or {}
            index = [name for name in pandas.get("index_columns", ()) if isinstance(name, str)]
            parts = [
                part
                for name, column in zip(table.column_names, table.columns, strict=True)
                for part in _plain(name, column.combine_chunks(), path)
            ]
        return Table([p[1] for p in parts], [p[0] for p in parts], ids=next(iter(index), None))


def _read(path: Path) -> Any:
    from pyarrow import ipc, parquet

    if path.is_dir():
        return parquet.read_table(path)
    with path.open("rb") as stream:
        if stream.read(6) == b"ARROW1":
            reader = ipc.open_file(stream)
            if batches := reader.num_record_batches:  # all but the last are equally long
                require_within_limit(path, (batches - 1) * reader.get_batch(0).nbytes)
            return reader.read_all()
        file = parquet.ParquetFile(stream)
        # A byte a cell is the least that the table will take.
        require_within_limit(path, file.metadata.num_rows * file.metadata.num_columns)
        return file.read()


def _plain(name: str, column: Any, path: Path) -> list[tuple[str, np.ndarray]]:
    """A column as numbers or text. One of lists, such as embeddings, becomes several."""
    import pyarrow as pa

    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(name, column.dictionary_decode(), path)
    if pa.types.is_struct(kind):
        fields = zip(kind, column.flatten(), strict=True)
        return [part for f, values in fields for part in _plain(f"{name}.{f.name}", values, path)]
    if hasattr(column, "value_lengths"):
        lengths = column.value_lengths().unique().to_pylist()
        if len(lengths) != 1 or lengths[0] is None:
            if pa.types.is_string(kind.value_type):
                return [(name, np.array(list(map(str, column.to_pylist())), dtype=object))]
            raise SubclustError(
                f"The lists in column {name!r} of {path.name} differ in length. "
                "Give every sample the same number of values."
            )
        values, rows = column.flatten(), np.arange(len(column)) * lengths[0]
        return [
            part
            for j in range(lengths[0])
            for part in _plain(f"{name}.{j + 1}", values.take(rows + j), path)
        ]
    if pa.types.is_boolean(kind) or pa.types.is_decimal(kind):
        column = column.cast(pa.float64())
    elif pa.types.is_temporal(kind) and not pa.types.is_duration(kind):
        column = column.cast(pa.string())
    return [(name, column.to_numpy(zero_copy_only=False))]

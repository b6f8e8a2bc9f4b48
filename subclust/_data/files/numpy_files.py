"""NumPy's .npy and .npz files. Pickled objects are never loaded."""

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._errors import SubclustError
from ..._interfaces.data import Dataset
from .matrix import matrix_dataset
from .rows import Row
from .source import FileData
from .table import table_dataset
from .variables import variables_dataset
from .wording import listing, parsing

_SPARSE_PARTS = {"format", "shape", "data"}


def read_npy(file: Path, options: FileData) -> Dataset:
    with parsing(file, "a .npy file"):
        with file.open("rb") as stream:
            if _is_pickled(stream):
                raise _pickled(file.name)
        array = np.lib.format.open_memmap(file, mode="r")
    if array.dtype.names and array.ndim == 1:
        records = [array.dtype.names, *(map(_written, record) for record in array.tolist())]
        rows = [Row.of(number, cells) for number, cells in enumerate(records)]
        return table_dataset(rows, file.name, options, [])
    return matrix_dataset(array, file.name, options, [], in_columns=options.samples == "columns")


def read_npz(file: Path, options: FileData) -> Dataset:
    variables: dict[str, Any] = {}
    pickled = []
    with parsing(file, "a .npz file"), zipfile.ZipFile(file) as archive:
        for member in archive.namelist():
            with archive.open(member) as stream:
                if _is_pickled(stream):
                    pickled.append(member.removesuffix(".npy"))
                    continue
                stream.seek(0)
                array = np.lib.format.read_array(stream, allow_pickle=False)
                if array.dtype.kind == "S":
                    array = np.char.decode(array, "utf-8", "replace")
                variables[member.removesuffix(".npy")] = array
        sparse = _read_sparse(file) if variables.keys() >= _SPARSE_PARTS else None
    if sparse is not None:
        in_columns = options.samples == "columns"
        return matrix_dataset(sparse, file.name, options, [], in_columns=in_columns)
    wanted = [name for name in pickled if name in (options.variable, options.labels, options.ids)]
    if wanted or (pickled and all(array.ndim < 2 for array in variables.values())):
        raise _pickled(f"{(wanted or pickled)[0]} in {file.name}")
    notes = [f"Skipped as pickled objects: {listing(pickled)}."] if pickled else []
    return variables_dataset(variables, file.name, options, notes, matlab=False)


def _read_sparse(file: Path) -> Any:
    from scipy.sparse import load_npz

    matrix = load_npz(file)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix.tocsr()


def _is_pickled(stream: IO[bytes]) -> bool:
    formats = np.lib.format
    is_first_version = formats.read_magic(stream) == (1, 0)
    read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
    return bool(read(stream)[2].hasobject)


def _pickled(source: str) -> SubclustError:
    return SubclustError(
        f"{source} holds pickled Python objects, which are not loaded because they can run code. "
        "Save it again after .astype(float), or .astype(str) for labels."
    )


def _written(value: object) -> str:
    return (value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)).replace(
        "\x00", ""
    )

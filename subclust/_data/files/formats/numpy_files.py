"""NumPy's .npy and .npz files. Pickled objects are never loaded."""

import zipfile
from pathlib import Path
from typing import IO, Any, ClassVar

import attrs
import numpy as np

from ...._errors import SubclustError
from ...._interfaces.formats import FileFormat, Table
from ..wording import listing, parsing
from .archives import ZIP, require_within_limit, zip_members

_SPARSE_PARTS = {"format", "shape", "data"}


@attrs.frozen
class Npy(FileFormat):
    """One NumPy array, which stays on disk."""

    name: ClassVar[str] = "npy"
    suffixes: ClassVar[tuple[str, ...]] = (".npy",)
    signatures: ClassVar[tuple[bytes, ...]] = (b"\x93NUMPY",)

    def decode(self, path: Path, notes: list[str]) -> Table | dict[str, Any]:
        with parsing(path, "a .npy file"):
            with path.open("rb") as stream:
                if _is_pickled(stream):
                    raise _pickled(path.name)
            array = np.lib.format.open_memmap(path, mode="r")
        if (
            array.dtype.names
            and array.ndim == 1
            and not any(array[n].ndim > 1 for n in array.dtype.names)
        ):
            names = array.dtype.names
            return Table([array[name] for name in names], names)
        return {"": array}


@attrs.frozen
class Npz(FileFormat):
    """NumPy arrays by name, or one sparse matrix."""

    name: ClassVar[str] = "npz"
    suffixes: ClassVar[tuple[str, ...]] = (".npz",)
    signatures: ClassVar[tuple[bytes, ...]] = (ZIP,)

    variable: str | int | None = None
    labels: str | int | None = None
    ids: str | int | None = None

    def recognises(self, path: Path, start: bytes) -> bool:
        members = zip_members(path, start)
        return bool(members) and all(name.endswith(".npy") for name in members)

    def decode(self, path: Path, notes: list[str]) -> dict[str, Any]:
        return _read_npz(path, self, notes)


def _read_npz(file: Path, options: Npz, notes: list[str]) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    pickled = []
    with parsing(file, "a .npz file"), zipfile.ZipFile(file) as archive:
        require_within_limit(file, sum(member.file_size for member in archive.infolist()))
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
        return {"": sparse}
    wanted = [name for name in pickled if name in (options.variable, options.labels, options.ids)]
    if wanted or (pickled and all(array.ndim < 2 for array in variables.values())):
        raise _pickled(f"{(wanted or pickled)[0]} in {file.name}")
    notes += [f"Skipped as pickled objects: {listing(pickled)}."] if pickled else []
    return variables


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

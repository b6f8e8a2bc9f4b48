"""MATLAB files, as flat dictionaries of arrays with MATLAB's own shapes."""

import struct
import warnings
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, ClassVar

import attrs
import numpy as np

from subclust import FileFormat

from ..wording import listing, parsing
from .archives import hdf5_size, require_within_limit

# A cell array with more matrices of one shape than this holds images, not views.
_MOST_VIEWS = 12
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
_COMPRESSED = 15


@attrs.frozen
class Matlab(FileFormat):
    """A MATLAB file of any version."""

    name: ClassVar[str] = "mat"
    suffixes: ClassVar[tuple[str, ...]] = (".mat",)
    signatures: ClassVar[tuple[bytes, ...]] = (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")
    samples_in_rows: ClassVar[bool] = False

    def decode(self, path: Path, notes: list[str]) -> dict[str, Any]:
        import h5py

        with parsing(path, "a MATLAB file"):
            tree = _read_hdf5(path) if h5py.is_hdf5(path) else _read_classic(path)
            found = _variables(tree)
        if objects := listing(name for name, value in found.items() if value is None):
            notes.append(f"Skipped as MATLAB objects, such as tables or strings: {objects}.")
        return {name: value for name, value in found.items() if value is not None}


def _variables(tree: dict[str, Any]) -> dict[str, Any]:
    grids = {value.shape for value in tree.values() if _is_cells(value) and min(value.shape) > 1}
    for name, value in tree.items():
        # Labels may be laid out like the grid of cells that they belong to.
        if isinstance(value, np.ndarray) and value.shape in grids and not _is_cells(value):
            tree[name] = value.ravel(order="F")
    plain = [value for _, value in _flatten(tree, "", None) if isinstance(value, np.ndarray)]
    return dict(_flatten(tree, "", {value.size for value in plain if value.size in value.shape}))


def _is_cells(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _cells(contents: Iterable[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(contents, dtype=object).reshape(shape)


def _flatten(value: Any, name: str, sizes: set[int] | None) -> Iterator[tuple[str, Any]]:
    """Both readers give a struct as a dict, cells as an array of objects and an object as None.

    `sizes` has the lengths of the file's vectors, among which are the labels.
    """
    if isinstance(value, dict):
        for field, content in value.items():
            yield from _flatten(content, f"{name}.{field}".lstrip("."), sizes)
    elif not _is_cells(value):
        yield name, value
    elif (merged := _merged(value, sizes)) is not None:
        yield name, merged
    elif sizes is not None or value.size == 1:
        for number, content in enumerate(value.ravel(order="F"), start=1):
            yield from _flatten(content, name if value.size == 1 else f"{name}.{number}", sizes)


def _merged(grid: np.ndarray, sizes: set[int] | None) -> np.ndarray | None:
    """One array for cells that each hold one label, one sample or one image."""
    cells = list(grid.ravel(order="F"))  # as MATLAB counts them
    if not cells or not all(isinstance(cell, np.ndarray) and not _is_cells(cell) for cell in cells):
        return None
    if all(cell.size == 1 for cell in cells):
        return np.array([cell.item() for cell in cells])
    if sizes is None or len(cells) == 1 or len({cell.shape for cell in cells}) > 1:
        return None
    # Labels match the rows or columns of views, but the number of images.
    has_views = bool(sizes & set(cells[0].shape))
    is_many = len(cells) > _MOST_VIEWS or len(cells) in sizes
    if not (is_many or (max(grid.shape) < len(cells) and not has_views)):
        return None
    stack = np.stack([cell.squeeze() for cell in cells])
    return stack[..., None] if stack.ndim == 3 else stack  # grey images, and so no cube


def _read_classic(file: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with file.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        require_within_limit(file, sum(_unpacked_sizes(stream)))
        content = loadmat(stream)
    return {k: _from_classic(v) for k, v in content.items() if not k.startswith("__")}


def _unpacked_sizes(stream: IO[bytes]) -> Iterator[int]:
    """Each variable starts with its type and size, and so does the content of a compressed one."""
    order = {b"IM": "<II", b"MI": ">II"}.get(stream.read(128)[126:])
    while order and len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(order, tag)
        end = stream.tell() + size
        if kind == _COMPRESSED:
            yield struct.unpack(order, zlib.decompressobj().decompress(stream.read(4096), 8))[1]
        stream.seek(end)


def _from_classic(value: Any) -> Any:
    if hasattr(value, "tocsc"):
        return value
    if type(value) is not np.ndarray:
        return None
    if value.dtype.names:
        fields = value.dtype.names
        return _cells(({f: _from_classic(r[f]) for f in fields} for r in value.flat), value.shape)
    if value.dtype.kind == "O":
        return _cells(map(_from_classic, value.flat), value.shape)
    # MATLAB pads the rows of a character matrix with spaces.
    return np.char.rstrip(value) if value.dtype.kind == "U" else value


def _read_hdf5(file: Path) -> dict[str, Any]:
    import h5py

    with h5py.File(file, "r") as root:
        require_within_limit(file, hdf5_size(root))
        return {name: _from_hdf5(root[name]) for name in root if not name.startswith("#")}


def _from_hdf5(node: Any) -> Any:
    """Version 7.3 is HDF5 with every array's axes reversed."""
    import h5py

    kind = node.attrs.get("MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_sparse" in node.attrs:
        return _sparse_from_hdf5(node)
    if kind not in ("", "struct", "cell", "char") and not kind.startswith(_NUMERIC_CLASSES):
        return None
    if isinstance(node, h5py.Group):
        return {name: _from_hdf5(node[name]) for name in node}
    if node.attrs.get("MATLAB_empty"):
        return np.empty((0, 0))
    array = np.asarray(node[()]).T
    if h5py.check_ref_dtype(node.dtype):
        return _cells((_from_hdf5(node.file[reference]) for reference in array.flat), array.shape)
    if kind == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le").rstrip() for row in array])
    if array.dtype.names == ("real", "imag"):
        return array["real"] + 1j * array["imag"]
    return array


def _sparse_from_hdf5(node: Any) -> Any:
    from scipy.sparse import csc_array

    starts = node["jc"][()].astype(np.int64)
    shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
    if "data" not in node:
        return csc_array(shape)
    return csc_array((node["data"][()], node["ir"][()].astype(np.int64), starts), shape)

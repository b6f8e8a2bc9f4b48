"""MATLAB files, as flat dictionaries of arrays with MATLAB's own shapes."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy.sparse import issparse

from ...._interfaces.formats import FileFormat
from ..wording import listing, parsing

# A cell array with more matrices of one shape than this holds images, not views.
_MOST_VIEWS = 12
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")


@attrs.frozen
class Matlab(FileFormat):
    """A MATLAB file of any version."""

    name: ClassVar[str] = "mat"
    suffixes: ClassVar[tuple[str, ...]] = (".mat",)
    samples_in_rows: ClassVar[bool] = False

    def decode(self, path: Path, notes: list[str]) -> dict[str, Any]:
        import h5py

        with parsing(path, "a MATLAB file"):
            tree = _read_hdf5(path) if h5py.is_hdf5(path) else _read_classic(path)
            found = dict(pair for name, value in tree.items() for pair in _flatten(name, value))
        if objects := listing(name for name, value in found.items() if value is None):
            notes.append(f"Skipped as MATLAB objects, such as tables or strings: {objects}.")
        return {name: value for name, value in found.items() if value is not None}


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Both readers give a struct as a dict, a cell array as a list and an object as None."""
    if isinstance(value, dict):
        for field, content in value.items():
            yield from _flatten(f"{name}.{field}", content)
    elif not isinstance(value, list):
        yield name, value
    elif (merged := _merged(value)) is not None:
        yield name, merged
    else:
        for number, content in enumerate(value, start=1):
            yield from _flatten(name if len(value) == 1 else f"{name}.{number}", content)


def _merged(cells: list[Any]) -> np.ndarray | None:
    """One array for cells that each hold one label, one sample or one image."""
    if not cells or not all(isinstance(cell, np.ndarray) for cell in cells):
        return None
    if all(cell.size == 1 for cell in cells):
        return np.array([cell.item() for cell in cells])
    if len(cells) > _MOST_VIEWS and len({cell.shape for cell in cells}) == 1:
        return np.stack([cell.squeeze() for cell in cells])
    return None


def _read_classic(file: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with file.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        content = loadmat(stream)
    return {k: _from_classic(v) for k, v in content.items() if not k.startswith("__")}


def _from_classic(value: Any) -> Any:
    if issparse(value):
        return _checked(value.tocsc())
    if type(value) is not np.ndarray:
        return None
    if value.dtype.names:
        return [
            {field: _from_classic(record[field]) for field in value.dtype.names}
            for record in value.ravel()
        ]
    if value.dtype.kind == "O":
        return [_from_classic(cell) for cell in value.ravel()]
    # MATLAB pads the rows of a character matrix with spaces.
    return np.char.rstrip(value) if value.dtype.kind == "U" else value


def _read_hdf5(file: Path) -> dict[str, Any]:
    import h5py

    with h5py.File(file, "r") as root:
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
        return [_from_hdf5(node.file[reference]) for reference in array.ravel()]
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
    return _checked(csc_array((node["data"][()], node["ir"][()].astype(np.int64), starts), shape))


def _checked(matrix: Any) -> Any:
    # SciPy's compiled code trusts the indices, so a damaged file would crash the process.
    matrix.check_format(full_check=True)
    return matrix

"""Arrays: NumPy's files, Zarr folders, MATLAB files and ENVI cubes. No pickle is ever loaded."""

import json
import os
import re
import struct
import warnings
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
from scipy import sparse

from subclust import FileFormat, SubclustError, Table
from subclust.numerics import Matrix

from ..wording import dimensions, listing, parsing
from .content import ZIP, hdf5_size, require_within_limit, zip_members

if TYPE_CHECKING:
    import h5py
    import zarr

_SPARSE_PARTS = {"format", "shape", "data"}
_ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")

# A cell array with more matrices of one shape than this holds images, not views.
_MOST_VIEWS = 12
_MATLAB_CLASSES = ("struct", "cell", "char", "double", "single", "logical", "int", "uint")
# The type of a compressed variable in a MATLAB file.
_COMPRESSED = 15

_ENVI_SUFFIXES = re.compile(r"(?i)|\.(img|dat|raw|bin|bsq|bil|bip|envi|cube|hyspex|sli)")
_ENVI_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
# The order on disk of lines (0), samples (1) and bands (2).
_ENVI_ORDERS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}


@attrs.frozen
class Npy(FileFormat):
    """One NumPy array, which stays on disk."""

    name: ClassVar[str] = "npy"
    suffixes: ClassVar[tuple[str, ...]] = (".npy",)
    signatures: ClassVar[tuple[bytes, ...]] = (b"\x93NUMPY",)

    def decode(self, path: Path, notes: list[str]) -> Table | dict[str, Matrix]:
        with parsing(path, "a .npy file"):
            try:
                array = np.lib.format.open_memmap(path, mode="r")
            except ValueError as error:
                if "Python objects" in str(error):
                    raise _pickled(path.name) from None
                raise
        names = array.dtype.names
        if names and all(array[name].ndim == 1 for name in names):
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

    def decode(self, path: Path, notes: list[str]) -> dict[str, Matrix]:
        arrays = {}
        pickled = []
        require_within_limit(path, sum(zip_members(path, ZIP).values()))
        with parsing(path, "a .npz file"), path.open("rb") as stream, np.load(stream) as archive:
            if set(archive) >= _SPARSE_PARTS:
                return {"": sparse.load_npz(path)}
            for name in archive:
                try:
                    array = archive[name]
                except ValueError as error:
                    if "allow_pickle" not in str(error):
                        raise
                    pickled.append(name)
                    continue
                is_bytes = array.dtype.kind == "S"
                arrays[name] = np.char.decode(array, "utf-8", "replace") if is_bytes else array
        wanted = [name for name in pickled if name in (self.variable, self.labels, self.ids)]
        if wanted or (pickled and all(array.ndim < 2 for array in arrays.values())):
            raise _pickled(f"{(wanted or pickled)[0]} in {path.name}")
        if pickled:
            notes.append(f"Skipped as pickled objects: {listing(pickled)}.")
        return arrays


def _pickled(source: str) -> SubclustError:
    return SubclustError(
        f"{source} holds pickled Python objects, which are not loaded because they can run code. "
        "Save it again after .astype(float), or .astype(str) for labels."
    )


@attrs.frozen
class Zarr(FileFormat):
    """The folder of one Zarr array."""

    name: ClassVar[str] = "zarr"

    def recognises(self, path: Path, start: bytes) -> bool:
        return is_zarr(path)

    def decode(self, path: Path, notes: list[str]) -> dict[str, Matrix]:
        with parsing(path, "a Zarr array"):
            array = open_zarr(path)
            if not hasattr(array, "dtype"):
                raise SubclustError(
                    f"{path.name} is a Zarr group. Set data.path to the folder of one of its "
                    f"arrays: {listing(sorted(array.keys()))}."
                )
        return {"": array}


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in _ZARR_METADATA)


def open_zarr(path: Path) -> "zarr.Array | zarr.Group":
    """Open the array or the group, if nothing in it is pickled."""
    try:
        import zarr
    except ImportError as error:
        raise SubclustError(
            f"{path.name} is a Zarr folder, which needs an extra: run `pip install '.[dask]'` in "
            "subclust's folder."
        ) from error
    if (path / "zarr.json").is_file() and zarr.__version__.startswith("2."):
        raise SubclustError(
            f"{path.name} has Zarr format 3, which zarr {zarr.__version__} cannot read. Upgrade "
            "it, on Python 3.11 or later: pip install 'zarr>=3'."
        )
    if _has_pickles(path):
        raise _pickled(path.name)
    if (path / "obs").is_dir() and not zarr.__version__.startswith("2."):
        # A group's summary of its members would not be what was checked.
        return zarr.open_group(str(path), mode="r", use_consolidated=False)
    return zarr.open(str(path), mode="r")


def _has_pickles(folder: Path) -> bool:
    files = [folder / name for name in _ZARR_METADATA if (folder / name).is_file()]
    metadata = [
        json.loads(file.read_bytes()) | {"attributes": None, "consolidated_metadata": None}
        for file in files
    ]
    is_group = not any("shape" in each for each in metadata)
    members = filter(is_zarr, folder.iterdir()) if is_group else ()
    return "pickle" in json.dumps(metadata).lower() or any(map(_has_pickles, members))


@attrs.frozen
class Matlab(FileFormat):
    """A MATLAB file of any version."""

    name: ClassVar[str] = "mat"
    suffixes: ClassVar[tuple[str, ...]] = (".mat",)
    signatures: ClassVar[tuple[bytes, ...]] = (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")
    samples_in_rows: ClassVar[bool] = False

    def decode(self, path: Path, notes: list[str]) -> dict[str, Matrix]:
        import h5py

        with parsing(path, "a MATLAB file"):
            tree = _read_hdf5(path) if h5py.is_hdf5(path) else _read_classic(path)
            found = _variables(tree)
        objects = listing(name for name, value in found.items() if value is None)
        if objects:
            notes.append(f"Skipped as MATLAB objects, such as tables or strings: {objects}.")
        return {name: value for name, value in found.items() if value is not None}


def _variables(tree: dict[str, Any]) -> dict[str, Matrix | None]:
    """Name each array by its path: `obj.X` for a field of a struct, and `X.2` for a cell."""
    grids = {value.shape for value in tree.values() if _is_cells(value) and min(value.shape) > 1}
    for name, value in tree.items():
        # Labels may be laid out like the grid of cells that they belong to.
        if isinstance(value, np.ndarray) and value.shape in grids and not _is_cells(value):
            tree[name] = value.ravel(order="F")
    plain = [value for _, value in _flatten(tree, "", None) if isinstance(value, np.ndarray)]
    return dict(_flatten(tree, "", {value.size for value in plain if value.size in value.shape}))


def _is_cells(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _cells(contents: Iterable[object], shape: tuple[int, ...]) -> np.ndarray:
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
    """Return one array for cells that each hold one label, one sample or one image."""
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
    if order is None:
        return
    for tag in iter(lambda: stream.read(8), b""):
        kind, size = struct.unpack(order, tag)
        end = stream.tell() + size
        if kind == _COMPRESSED:
            yield struct.unpack(order, zlib.decompressobj().decompress(stream.read(4096), 8))[1]
        stream.seek(end)


def _from_classic(value: object) -> object:
    if sparse.issparse(value):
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


def _from_hdf5(node: "h5py.HLObject") -> object:
    """Version 7.3 is HDF5 with every array's axes reversed."""
    import h5py

    kind = node.attrs.get("MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_sparse" in node.attrs:
        return _sparse_from_hdf5(node)
    if kind and not kind.startswith(_MATLAB_CLASSES):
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


def _sparse_from_hdf5(node: "h5py.Group") -> Matrix:
    starts = node["jc"][()].astype(np.int64)
    shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
    if "data" not in node:
        return sparse.csc_array(shape)
    return sparse.csc_array((node["data"][()], node["ir"][()].astype(np.int64), starts), shape)


@attrs.frozen
class Envi(FileFormat):
    """A hyperspectral cube or a spectral library, named by its header or by its data file."""

    name: ClassVar[str] = "envi"

    def recognises(self, path: Path, start: bytes) -> bool:
        return bool(start) and _header_of(path) is not None

    def decode(self, path: Path, notes: list[str]) -> dict[str, Matrix]:
        file = _header_of(path) or path
        pairs = re.findall(r"(?m)^([^;=\n]+)=[ \t]*(\{[^}]*\}|.*)", file.read_text("latin-1"))
        header = {key.strip().lower(): value.strip() for key, value in pairs}
        data = _data_of(file) if path == file else path
        with parsing(file, "an ENVI header of real numbers", quote=True):
            cube = _stored_cube(data, header, notes)
            if header.get("file type", "").lower() != "envi spectral library":
                return {"cube": self.calibrated(cube, header, notes)}
            arrays = {"X": self.calibrated(cube[..., 0], header, notes)}
        names = _listed(header, "spectra names")
        if len(names) == len(cube):
            arrays["ids"] = np.array(names)
        return arrays

    def calibrated(
        self, values: np.ndarray, header: dict[str, str], notes: list[str]
    ) -> np.ndarray:
        """Return the values times each band's gain and plus its offset, without the bad bands."""

        def by_band(key: str, usual: float) -> np.ndarray:
            listed = np.array(_listed(header, key) or usual, np.float32)
            return np.broadcast_to(listed, values.shape[-1])

        gains = by_band("data gain values", 1)
        offsets = by_band("data offset values", 0)
        is_bad = by_band("bbl", 1) == 0
        if np.any(gains != 1) or offsets.any():
            values = values * gains + offsets
            notes.append("Applied the header's gains and offsets.")
        if is_bad.any():
            values = values[..., ~is_bad]
            notes.append(f"Left out as bad: band {listing(np.flatnonzero(is_bad) + 1)}.")
        return values


def _stored_cube(data: Path, header: dict[str, str], notes: list[str]) -> np.ndarray:
    shape = [int(header[key]) for key in ("lines", "samples", "bands")]
    order = _ENVI_ORDERS[header.get("interleave", "bsq").lower()]
    kind = np.dtype("<>"[int(header.get("byte order", 0))] + _ENVI_TYPES[int(header["data type"])])
    offset = int(header.get("header offset", 0))
    size = offset + kind.itemsize * shape[0] * shape[1] * shape[2]
    extra = data.stat().st_size - size
    if extra < 0 or min(shape) < 1:
        raise SubclustError(
            f"{data.name} has {size + extra} bytes, but its header describes {size} "
            f"({dimensions(shape)} values). Copy both again, or correct the header."
        )
    if extra:
        notes.append(f"Skipped the {extra:,} bytes that follow the {dimensions(shape)} values.")
    stored = np.memmap(data, kind, "r", offset, tuple(shape[axis] for axis in order))
    cube: np.ndarray = stored.transpose(np.argsort(order))
    if not kind.isnative:
        cube = np.array(cube, kind.newbyteorder("="))
    no_data = float(header.get("data ignore value", "nan"))
    if not np.isnan(no_data) and (cube == no_data).any():
        notes.append(f"The header's data ignore value, {no_data:g}, marks gaps.")
        return np.where(cube == no_data, np.nan, cube)
    return cube


def _listed(header: dict[str, str], key: str) -> list[str]:
    return [item.strip() for item in header[key].strip("{}").split(",")] if key in header else []


def _header_of(path: Path) -> Path | None:
    stems = (path.name, path.stem) if _ENVI_SUFFIXES.fullmatch(path.suffix) else ()
    for file in (path, *(path.with_name(stem + end) for stem in stems for end in (".hdr", ".HDR"))):
        if os.path.isfile(file):
            with file.open("rb") as stream:
                if stream.readline(16).strip() == b"ENVI":
                    return file
    return None


def _data_of(header: Path) -> Path:
    for file in sorted(header.parent.iterdir()):
        suffix = file.name.removeprefix(header.stem)
        if suffix != file.name and _ENVI_SUFFIXES.fullmatch(suffix) and file.is_file():
            return file
    raise SubclustError(
        f"{header.name} is an ENVI header, but its data file, such as {header.stem}.img, is "
        "missing. Put the two in one folder."
    )

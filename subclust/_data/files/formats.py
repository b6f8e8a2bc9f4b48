"""Which reader takes which file, and which options mean something to it."""

from collections.abc import Callable
from pathlib import Path

import attrs

from ..._errors import SubclustError
from ..._interfaces.component import parameters_of
from ..._interfaces.data import Dataset
from .delimited import read_delimited
from .matlab import read_matlab
from .numpy_files import read_npy, read_npz
from .pictures import IMAGE_SUFFIXES, read_pictures
from .source import FileData
from .workbook import read_workbook


@attrs.frozen
class _Format:
    title: str
    read: Callable[[Path, FileData], Dataset]
    options: tuple[str, ...]


_ALWAYS = ("path", "labels", "image_size")
_MATRIX = ("ids", "ignore", "samples")
_TABLE = (*_MATRIX, "header", "decimal")

_PICTURES = _Format("a folder of images", read_pictures, ())
_TEXT = _Format("a text file", read_delimited, (*_TABLE, "delimiter", "encoding"))
_WORKBOOK = _Format("a workbook", read_workbook, (*_TABLE, "variable"))
_BY_SUFFIX = {
    ".xlsx": _WORKBOOK,
    ".xlsm": _WORKBOOK,
    ".npy": _Format("a .npy file", read_npy, _MATRIX),
    ".npz": _Format("a .npz file", read_npz, (*_MATRIX, "variable")),
    ".mat": _Format("a MATLAB file", read_matlab, (*_MATRIX, "variable")),
}
_UNSUPPORTED = {
    (".xls", ".xlsb", ".ods", ".numbers"): "Save it as .xlsx or CSV.",
    (".zip", ".gz", ".bz2", ".xz", ".tar", ".tgz", ".7z", ".rar"): "Unpack it first.",
    (".pkl", ".pickle", ".joblib", ".pt", ".h5", ".hdf5"): "Save the samples as .npy or .npz.",
    (".json", ".jsonl", ".xml", ".html", ".parquet", ".feather", ".rds"): "Save it as CSV.",
    tuple(IMAGE_SUFFIXES): "Set data.path to the folder that holds the images.",
}


def read(path: Path, options: FileData) -> Dataset:
    kind = _PICTURES if path.is_dir() else _format_of(path)
    for option, value in parameters_of(options).items():
        if value is not None and option not in _ALWAYS + kind.options:
            raise SubclustError(f"data.{option} does not apply to {kind.title}. Leave it out.")
    return kind.read(path, options)


def _format_of(file: Path) -> _Format:
    suffix = file.suffix.lower()
    for suffixes, fix in _UNSUPPORTED.items():
        if suffix in suffixes:
            raise SubclustError(f"{file.name} is a {suffix} file, which cannot be read. {fix}")
    if file.is_file() and file.stat().st_size == 0:
        raise SubclustError(f"{file.name} is empty. Save or copy it again.")
    # Text goes by many extensions: .csv, .tsv, .txt, .dat, .data or none.
    return _BY_SUFFIX.get(suffix, _TEXT)

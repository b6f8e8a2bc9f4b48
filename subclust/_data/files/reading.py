"""The one way through a file: choose its format, decode it, and decide the roles."""

from pathlib import Path
from typing import Any

import attrs

from ..._assembly.registry import OWN_PACKAGE, registry
from ..._errors import SubclustError
from ..._interfaces.component import parameters_of
from ..._interfaces.data import Dataset
from ..._interfaces.formats import FileFormat, Table
from .formats.pictures import IMAGE_SUFFIXES
from .options import Options
from .roles.table import table_dataset
from .roles.variables import variables_dataset

_START_BYTES = 1 << 16
_UNSUPPORTED = {
    (".xls", ".xlsb", ".ods", ".numbers"): "Save it as .xlsx or CSV.",
    (".zip", ".gz", ".bz2", ".xz", ".tar", ".tgz", ".7z", ".rar"): "Unpack it first.",
    (".pkl", ".pickle", ".joblib", ".pt", ".h5", ".hdf5"): "Save the samples as .npy or .npz.",
    (".json", ".jsonl", ".xml", ".html", ".parquet", ".feather", ".rds"): "Save it as CSV.",
    tuple(IMAGE_SUFFIXES): "Set data.path to the folder that holds the images.",
}


def read(path: Path, options: Options) -> Dataset:
    notes: list[str] = []
    kind = _format_of(path, options)
    decoded = kind.decode(path, notes)
    foreign = {"delimiter", "encoding"}
    foreign |= {"variable"} if isinstance(decoded, Table) else {"header", "decimal"}
    for option in sorted(foreign - set(parameters_of(kind))):
        if getattr(options, option) is not None:
            raise SubclustError(f"data.{option} does not apply to {path.name}. Leave it out.")
    if isinstance(decoded, Table):
        return table_dataset(decoded, path.name, options, notes)
    return variables_dataset(decoded, path.name, options, notes, in_rows=kind.samples_in_rows)


def _format_of(path: Path, options: Options) -> FileFormat:
    start = b""
    if not path.is_dir():
        with path.open("rb") as stream:
            start = stream.read(_START_BYTES)
        if not start:
            raise SubclustError(f"{path.name} is empty. Save or copy it again.")
    # A plugin's format may be a special case of ours, so it goes first.
    entries = sorted(registry().groups["format"].values(), key=lambda e: e.package == OWN_PACKAGE)
    formats = {entry.item.name: _built(entry.item, options) for entry in entries}
    suffix = path.suffix.lower()
    for kind in formats.values():
        if kind.recognises(path, start):
            return kind
    for kind in formats.values():
        if suffix in kind.suffixes:
            return kind
    for suffixes, fix in _UNSUPPORTED.items():
        if suffix in suffixes:
            raise SubclustError(f"{path.name} is a {suffix} file, which cannot be read. {fix}")
    return formats["text"]


def _built(cls: Any, options: Options) -> FileFormat:
    given = {k: v for k, v in parameters_of(options).items() if v is not None}
    return cls(**{name: given[name] for name in attrs.fields_dict(cls) if name in given})

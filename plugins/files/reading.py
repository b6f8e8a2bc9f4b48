"""The one way through a file: unpack it, choose its format, decode it, and decide the roles."""

import mimetypes
import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from scipy.sparse import issparse

from subclust import Dataset, FileFormat, SubclustError, Table
from subclust.toolkit import QuestionError, installed

from .formats.archives import is_packed, unpacked
from .formats.clouds import Cloud
from .formats.delimited import Delimited
from .formats.encodings import looks_like_text
from .formats.pictures import Pictures
from .formats.records import Records, looks_like_json
from .matching import Expected
from .options import SIDE_ROLES, Options, is_none, refuse_side_roles
from .paths import locate
from .roles.companions import as_companion
from .roles.edges import are_edges, may_be_edges, nodes_dataset
from .roles.long import group_advice, grouped_dataset
from .roles.pairs import aligned
from .roles.samples import columns_dataset
from .roles.series import as_series, equally_long, is_from_archive
from .roles.table import table_columns
from .roles.variables import variables_dataset
from .roles.views import cell_of_views, views_dataset
from .wording import parsing

_START_BYTES = 1 << 16
# By first bytes, or else by suffix. Taken for delimited text, some would be misread.
_UNSUPPORTED = {
    "an old or protected workbook": (
        rb"\xd0\xcf\x11\xe0",
        ".xlsb .ods .numbers",
        "as .xlsx or CSV",
    ),
    "an archive": (rb"7z\xbc\xaf|Rar!\x1a", "", "unpacked"),
    "pickled": (rb"\x80[\x02-\x05]", ".pkl .pickle .joblib .pt", "as .npy or .npz"),
    "an HDF5 file": (rb"\x89HDF", "", "as .npy, .npz or .h5ad"),
    "Octave's text": (rb"# Created by Octave", "", "with save -v7"),
    "a document": (rb"(?i)\s*<(\?xml|!doctype|html|table)|%PDF", ".xml .html", "as CSV"),
    "an R file": (rb"RD[XA]\d\n|X\n\0\0", ".rds .rdata", "as CSV"),
}


def read(path: Path, options: Options, expected: Expected) -> Dataset:
    """Views are arrays of one file, which is decoded once for all of them."""
    done: list[tuple[Any, Any, list[str]]] = []

    def one(options: Options) -> Dataset:
        if isinstance(options.variable, Sequence) and not isinstance(options.variable, str):
            return views_dataset(one, options, options.variable)
        if not done or done[-1][0] != _built(type(done[-1][0]), options):
            notes: list[str] = []
            done[:] = [(*_decode(path, options, notes), notes)]
        kind, decoded, notes = done[-1]
        if isinstance(decoded, Mapping) and (cell := cell_of_views(decoded, options)):
            return views_dataset(one, options, cell)
        return _dataset(path, kind, decoded, options, [*notes], expected)

    return one(options)


def _dataset(
    path: Path, kind: Any, decoded: Any, options: Options, notes: list[str], expected: Expected
) -> Dataset:
    if options.group is not None and not isinstance(decoded, Table):
        raise SubclustError(
            f"data.group is for a long table, and {path.name} is none. Leave it out."
        )
    if isinstance(decoded, Dataset) or options.samples == "pixels":
        taken: dict[str, Any] = dict.fromkeys(SIDE_ROLES.keys() & attrs.fields_dict(type(kind)))
        refuse_side_roles(attrs.evolve(options, **taken | {"batches": None}), path.name)
    if isinstance(decoded, Dataset):
        return attrs.evolve(decoded, name=path.name, notes=[*notes, *decoded.notes])
    is_table = isinstance(decoded, Table)
    foreign = {"delimiter", "encoding", *(["variable"] if is_table else ["header", "decimal"])}
    for option in sorted(foreign - set(attrs.fields_dict(type(kind)))):
        if getattr(options, option) is not None:
            raise SubclustError(f"data.{option} does not apply to {path.name}. Leave it out.")
    is_graph = options.samples == "nodes"
    if not isinstance(decoded, Table):
        variables = {**decoded, **_companions(path, decoded, options)}
        options = attrs.evolve(options, samples="rows") if is_graph else options
        dataset = variables_dataset(variables, path.name, options, notes, kind.samples_in_rows)
        dataset = attrs.evolve(dataset, precomputed="affinity") if is_graph else dataset
        if isinstance(kind, Cloud):
            dataset = attrs.evolve(dataset, geometry="cloud")
    elif is_graph or (
        expected.is_graph
        and options.samples is None
        and may_be_edges(decoded, path.name, expected.n_features)
    ):
        dataset = nodes_dataset(decoded, path.name, options, notes, partial(_table_beside, path))
    elif options.samples == "pixels":
        raise SubclustError(f"{path.name} is a table, and data.samples=pixels needs a cube.")
    else:
        dataset = _table_dataset(decoded, path, options, notes, expected)
    return attrs.evolve(dataset, name=path.name, notes=notes)


def _table_dataset(
    table: Table, path: Path, options: Options, notes: list[str], expected: Expected
) -> Dataset:
    if is_archived := options.samples != "columns" and is_from_archive(path, table):
        usual = {"labels": 1, "header": "none", "ids": "none"}
        unset = {key: value for key, value in usual.items() if getattr(options, key) is None}
        options = attrs.evolve(options, **unset)  # type: ignore[arg-type]
    padded = None if options.samples == "columns" else equally_long(table, expected.is_series)
    columns = table_columns(padded or table, path.name, options, notes)
    if options.group is not None:
        return grouped_dataset(columns, options, notes)
    advice = "" if expected.types or options.samples else group_advice(columns)
    if options.samples is None and not expected.types and are_edges(columns):
        raise QuestionError(
            f"{columns.source} looks like a list of edges. Set data.samples=nodes to cluster the "
            "nodes of that graph, or data.samples=rows to cluster its rows."
            + f" {advice}".rstrip(),
            samples="nodes",
        )
    dataset = columns_dataset(columns, options, notes, expected.types)
    dataset = dataset if expected.types else aligned(attrs.evolve(dataset, advice=advice), notes)
    return as_series(dataset, is_archived or padded is not None, notes)


def _beside(path: Path, typed: str) -> Path:
    """A file that a setting names: from the working folder, or else from that of the data."""
    beside = path.parent / typed
    return beside if os.path.isfile(beside) and not os.path.exists(typed) else locate(typed)


def _table_beside(path: Path, typed: str) -> Table:
    if not isinstance(decoded := _decode(_beside(path, typed), Options(), [])[1], Table):
        raise SubclustError(f"{typed} must be a table with a node and its class in each row.")
    return decoded


def _companions(path: Path, variables: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """The arrays of the other files that `data.labels` and its like name."""
    found = {}
    for typed in (getattr(options, role) for role in ("labels", "known", "ids", *SIDE_ROLES)):
        if not isinstance(typed, str) or is_none(typed) or typed in variables:
            continue
        if (
            os.path.isfile(path.parent / typed)
            or os.path.isfile(typed)
            or re.search(r"[/\\]", typed)
        ):
            file = _beside(path, typed)
            decoded = _decode(file, Options(samples="pixels"), [])[1]
            found[typed] = as_companion(decoded, file.name, variables)
    return found


def _decode(
    path: Path, options: Options, notes: list[str], packed_size: int = 0, layers: int = 0
) -> tuple[Any, Any]:
    start = b""
    if not path.is_dir():
        with path.open("rb") as stream:
            if not (start := stream.read(_START_BYTES)):
                raise SubclustError(f"{path.name} is empty. Save or copy it again.")
    formats = [_built(each, options) for each in installed("format")]
    kind = next((kind for kind in formats if kind.recognises(path, start)), None)
    if kind is None and is_packed(start) and layers < 3:
        packed_size = packed_size or path.stat().st_size
        with unpacked(path, start, packed_size) as inner:
            kind, decoded = _decode(inner, options, notes, packed_size, layers + 1)
            if isinstance(decoded, Mapping):  # the unpacked file is about to go
                decoded = {k: np.array(v) if _is_lazy(v) else v for k, v in decoded.items()}
            return kind, decoded
    kind = kind or _built(_by_suffix(path, start), options)
    decoded = kind.decode(path, notes)
    if not isinstance(decoded, Mapping):
        return kind, decoded
    with parsing(path, "a sparse matrix"):
        return kind, {k: _as_csr(v) if issparse(v) else v for k, v in decoded.items()}


def _as_csr(matrix: Any) -> Any:
    # SciPy's compiled code trusts the indices, so a damaged file would crash the process.
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix.tocsr()


def _by_suffix(path: Path, start: bytes) -> Any:
    suffix = path.suffix.lower()
    for kind in installed("format"):
        if suffix in kind.suffixes and not (kind.signatures and looks_like_text(start)):
            return kind
    if looks_like_json(start):
        return Records
    for title, (signature, suffixes, fix) in _UNSUPPORTED.items():
        if re.match(signature, start) or suffix in suffixes.split():
            raise SubclustError(f"{path.name} is {title}, which cannot be read. Save it {fix}.")
    medium = (mimetypes.guess_type(path.name)[0] or "text").partition("/")[0]
    if start and medium not in ("text", "application") and not looks_like_text(start):
        raise SubclustError(
            f"{path.name} holds {medium}, in a format that no installed plugin reads. Install one "
            "for it (the manual shows how to write one), or save features of it as a table."
        )
    return Pictures if path.is_dir() else Delimited


def _built(cls: Any, options: Options) -> FileFormat:
    given = {k: v for k, v in attrs.asdict(options, recurse=False).items() if v is not None}
    return cls(**{name: given[name] for name in attrs.fields_dict(cls) if name in given})


def _is_lazy(array: Any) -> bool:
    return isinstance(array, np.memmap) or hasattr(array, "chunks")

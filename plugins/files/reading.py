"""The one way through a file: find it, choose its format, decode it, and decide the roles."""

import mimetypes
import os
import re
import unicodedata
from collections.abc import Mapping
from difflib import get_close_matches
from functools import partial
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

from subclust import Dataset, FileFormat, SubclustError, Table
from subclust.numerics import Matrix
from subclust.toolkit import QuestionError, find, installed

from .formats.clouds import Cloud
from .formats.content import is_packed, looks_like_text, opening, unpacked
from .formats.images import Pictures
from .formats.tables import Delimited, Records
from .formats.texts import TextFolder
from .matching import Expected
from .options import ROLES, SIDE_ROLES, Options, as_list, height_and_width, is_none, refuse
from .roles.arrays import Variables, as_companion, cell_of_views, variables_dataset, views_dataset
from .roles.edges import are_edges, may_be_edges, nodes_dataset
from .roles.long import group_advice, grouped_dataset
from .roles.samples import aligned, as_series, columns_dataset, equally_long, is_from_archive
from .roles.table import Cells, as_cells, table_columns
from .sheet import Sheet
from .wording import count, dimensions, parsing

_START_BYTES = 1 << 16
_MOST_LAYERS = 3
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[\[{]|\[[-\d., e]*\] *\n)')
# By first bytes, or else by suffix. Taken for delimited text, some would be misread.
_UNSUPPORTED = {
    "an old or protected workbook": (rb"\xd0\xcf\x11\xe0", ".xlsb .ods .numbers", "as .xlsx"),
    "an archive": (rb"7z\xbc\xaf|Rar!\x1a", "", "unpacked"),
    "pickled": (rb"\x80[\x02-\x05]", ".pkl .pickle .joblib .pt", "as .npy or .npz"),
    "an HDF5 file": (rb"\x89HDF", "", "as .npy, .npz or .h5ad"),
    "Octave's text": (rb"# Created by Octave", "", "with save -v7"),
    "a document": (rb"(?i)\s*<(\?xml|!doctype|html|table)|%PDF", ".xml .html", "as CSV"),
    "an R file": (rb"RD[XA]\d\n|X\n\0\0", ".rds .rdata", "as CSV"),
}


@attrs.frozen(eq=False)
class _File:
    """A decoded file, with the notes that its format made."""

    path: Path
    format: FileFormat
    content: Cells | Variables | Dataset
    notes: list[str]

    def takes(self, option: str) -> bool:
        return hasattr(self.format, option)


def read(options: Options, expected: Expected) -> Dataset:
    if options.path is None or not str(options.path).strip():
        raise SubclustError("data=file needs a file or folder: add data.path=mine.csv.")
    try:
        dataset = _asking_all(_locate(str(options.path)), options, expected)
    except OSError as error:
        raise SubclustError(
            f"{error.filename or options.path} cannot be opened: {error.strerror or error}. "
            "Check its permissions, and close any program that has it open."
        ) from error
    except MemoryError as error:
        raise SubclustError(
            f"{options.path} does not fit in memory, or is damaged. "
            "Save large data as .npy, which is read from disk as needed."
        ) from error
    if options.image_size is not None and dataset.samples.ndim > 1:
        shape = _image_shape(options.image_size, dataset.samples.shape[1])
        dataset = attrs.evolve(dataset, image_shape=shape)
    return attrs.evolve(dataset, notes=(_summary(dataset), *dataset.notes))


def _locate(typed: str) -> Path:
    # "Copy as path" adds quotes, and macOS stores accents apart from their letters.
    bare = os.path.expanduser(typed.strip().strip("\"'"))
    for spelling in (typed, bare, *(unicodedata.normalize(form, bare) for form in ("NFC", "NFD"))):
        if os.path.exists(spelling):
            return Path(spelling).absolute()
    nearest = _nearest(Path(bare))
    fix = f"Did you mean {nearest}?" if nearest else "Set data.path to a file or folder."
    start = "" if os.path.isabs(bare) else f" in {Path.cwd()}"
    raise SubclustError(f"{typed} does not exist{start}. {fix}")


def _nearest(path: Path) -> Path | None:
    """Return the existing path that is spelt most like this one."""
    if path.parent == path:
        return None
    folder = path.parent if os.path.isdir(path.parent) else _nearest(path.parent)
    if folder is None or not os.path.isdir(folder):
        return None
    names = {name.casefold(): name for name in os.listdir(folder)}
    matches = get_close_matches(path.name.casefold(), names, n=1)
    return folder / names[matches[0]] if matches else None


def _asking_all(path: Path, options: Options, expected: Expected) -> Dataset:
    """Read on with the likeliest answer to each question, so that all are asked at once."""
    sentences: list[str] = []
    answers: dict = {}
    while True:
        try:
            dataset = _with_views(path, attrs.evolve(options, **answers), expected)
        except SubclustError as error:
            new = error.answers if isinstance(error, QuestionError) else {}
            if not (new or sentences):
                raise
            sentences.append(str(error))
            if new.keys() - answers.keys():
                answers |= new
                continue
        if not sentences:
            return dataset
        raise QuestionError("\n".join(sentences), **answers)


def _with_views(path: Path, options: Options, expected: Expected) -> Dataset:
    """Read one array of a file, or several as views of the same samples."""
    names = as_list(options.variable)
    if options.variable is not None and not names:
        raise SubclustError("data.variable names no array. Name some, or leave it out.")
    options = attrs.evolve(options, variable=next(iter(names), None))
    first = _decode(path, options, expected)
    if len(names) < 2 and isinstance(first.content, Mapping):
        names = [*cell_of_views(first.content, options)]
    if len(names) < 2:
        return _dataset(first, options, expected)

    def view(own: Options) -> Dataset:
        is_decoded = own.variable == options.variable or not first.takes("variable")
        return _dataset(first if is_decoded else _decode(path, own, expected), own, expected)

    return views_dataset(view, options, names)


def _dataset(file: _File, options: Options, expected: Expected) -> Dataset:
    if not isinstance(file.format, Pictures | TextFolder):
        return _of_content(file, options, expected)
    # People also sort files by year or by source, so sub-folders are no classes until they say so.
    dataset = _of_content(file, attrs.evolve(options, labels=None), expected)
    if file.path.is_dir():  # and no archive of one
        files = [file.path / re.sub(r"#\d+$", "", name) for name in dataset.ids or ()]
        dataset = attrs.evolve(dataset, files=files)
    if dataset.labels is None or options.labels is not None:
        return dataset
    notes = [note for note in dataset.notes if not note.startswith(ROLES["labels"])]
    notes.append("The sub-folders are only compared. If they are classes, set data.labels=folders.")
    return attrs.evolve(dataset, labels_are_guessed=True, labels_name="sub-folder", notes=notes)


def _of_content(file: _File, options: Options, expected: Expected) -> Dataset:
    content = file.content
    name = file.path.name
    notes = list(file.notes)
    is_table = isinstance(content, Sheet | pd.DataFrame)
    if options.group is not None and not is_table:
        raise SubclustError(f"data.group is for a long table, and {name} is none. Leave it out.")
    if isinstance(content, Dataset):
        refuse(options, [role for role in ("known", *SIDE_ROLES) if not file.takes(role)], name)
        return attrs.evolve(content, name=name, notes=[*notes, *content.notes])
    foreign = ["delimiter", "encoding", *(["variable"] if is_table else ["header", "decimal"])]
    refuse(options, [option for option in foreign if not file.takes(option)], name)
    if isinstance(content, Mapping):
        dataset = _from_arrays(file, content, options, notes)
    else:
        dataset = _from_table(file.path, content, options, notes, expected)
    return attrs.evolve(dataset, name=name, notes=notes)


def _from_arrays(file: _File, arrays: Variables, options: Options, notes: list[str]) -> Dataset:
    variables = {**arrays, **_companions(file.path, arrays, options)}
    is_graph = options.samples == "nodes"
    if is_graph:
        options = attrs.evolve(options, samples="rows")
    dataset = variables_dataset(
        variables, file.path.name, options, notes, in_rows=file.format.samples_in_rows
    )
    if is_graph:
        return attrs.evolve(dataset, precomputed="affinity")
    return attrs.evolve(dataset, geometry="cloud") if isinstance(file.format, Cloud) else dataset


def _from_table(
    path: Path, cells: Cells, options: Options, notes: list[str], expected: Expected
) -> Dataset:
    if options.samples == "pixels":
        raise SubclustError(f"{path.name} is a table, and data.samples=pixels needs a cube.")
    wants_nodes = expected.is_graph and options.samples is None
    if options.samples == "nodes" or (
        wants_nodes and may_be_edges(cells, path.name, expected.n_features)
    ):
        return nodes_dataset(cells, path.name, options, notes, partial(_table_beside, path))
    is_series = False
    if isinstance(cells, Sheet) and options.samples != "columns":
        if is_from_archive(path, cells):
            is_series = True
            labels = 1 if options.labels is None else options.labels
            header = options.header or "none"
            options = attrs.evolve(options, labels=labels, header=header, ids=options.ids or "none")
        padded = equally_long(cells, are_series=expected.is_series)
        if padded is not None:
            is_series = True
            cells = padded
    columns = table_columns(cells, path.name, options, notes)
    if options.group is not None:
        return grouped_dataset(columns, options, notes)
    advice = ""
    if options.samples is None and not expected.types:
        advice = group_advice(columns)
        if are_edges(columns):
            raise QuestionError(
                f"{path.name} looks like a list of edges. Set data.samples=nodes to cluster the "
                f"nodes of that graph, or data.samples=rows to cluster its rows. {advice}".rstrip(),
                samples="nodes",
            )
    dataset = columns_dataset(columns, options, notes, expected.types)
    if not expected.types:
        dataset = aligned(attrs.evolve(dataset, advice=advice), notes)
    return as_series(dataset, notes, is_sure=is_series)


def _beside(path: Path, typed: str) -> Path:
    """Find a file that an option names: from the working folder, or else from that of the data."""
    beside = path.parent / typed
    return beside if os.path.isfile(beside) and not os.path.exists(typed) else _locate(typed)


def _table_beside(path: Path, typed: str) -> Cells:
    content = _decode(_beside(path, typed), Options(), Expected()).content
    if not isinstance(content, Sheet | pd.DataFrame):
        raise SubclustError(f"{typed} must be a table with a node and its class in each row.")
    return content


def _companions(path: Path, variables: Variables, options: Options) -> Variables:
    """Return the arrays of the other files that `data.labels` and its like name."""
    found = {}
    for typed in (getattr(options, role) for role in ROLES):
        if not isinstance(typed, str) or is_none(typed) or typed in variables:
            continue
        is_file = os.path.isfile(path.parent / typed) or os.path.isfile(typed)
        if is_file or re.search(r"[/\\]", typed):
            # So an image is a map, and lines of many words are labels and no texts.
            file = _decode(_beside(path, typed), Options(samples="pixels", header=1), Expected())
            if isinstance(file.content, Dataset):
                raise SubclustError(f"{typed} must hold one label or id for each sample.")
            found[typed] = as_companion(file.content, file.path.name, variables)
    return found


def _decode(
    path: Path, options: Options, expected: Expected, packed_size: int = 0, layers: int = 0
) -> _File:
    start = b""
    if not path.is_dir():
        with path.open("rb") as stream:
            start = stream.read(_START_BYTES)
        if not start:
            raise SubclustError(f"{path.name} is empty. Save or copy it again.")
    classes = installed("format") if options.format is None else [find("format", options.format)]
    formats = [_built(expected.readers.get(each, each), options) for each in classes]
    chosen = next((each for each in formats if each.recognises(path, start)), None)
    if chosen is None and is_packed(start) and layers < _MOST_LAYERS:
        packed_size = packed_size or path.stat().st_size
        with unpacked(path, start, packed_size) as inner:
            file = _decode(inner, options, expected, packed_size, layers + 1)
            content = file.content
            if isinstance(content, Mapping):  # the unpacked file is about to go
                content = {name: _in_memory(array) for name, array in content.items()}
            return attrs.evolve(file, path=path, content=content)
    if chosen is None:
        chosen = formats[0] if options.format else _built(_by_suffix(path, start), options)
    notes: list[str] = []
    decoded: Cells | Table | Variables | Dataset = chosen.decode(path, notes)
    if isinstance(decoded, Table | pd.DataFrame):
        return _File(path, chosen, as_cells(decoded, path.name, notes), notes)
    if isinstance(decoded, Mapping):
        with parsing(path, "a sparse matrix"):
            decoded = {name: _checked(array) for name, array in decoded.items()}
    return _File(path, chosen, decoded, notes)


def _by_suffix(path: Path, start: bytes) -> type[FileFormat]:
    suffix = path.suffix.lower()
    for each in installed("format"):
        # MATLAB's `save -ascii` writes text to a .mat file.
        is_text = each.signatures and looks_like_text(start) and "\n" in opening(start)
        if suffix in each.suffixes and not is_text:
            return each
    if _JSON.match(opening(start)):
        return Records
    for title, (signature, suffixes, fix) in _UNSUPPORTED.items():
        if re.match(signature, start) or suffix in suffixes.split():
            raise SubclustError(f"{path.name} is {title}, which cannot be read. Save it {fix}.")
    medium = (mimetypes.guess_type(path.name)[0] or "text").partition("/")[0]
    if medium not in ("text", "application") and not looks_like_text(start):
        raise SubclustError(
            f"{path.name} holds {medium}, in a format that no installed plugin reads. Install one "
            "for it (the manual shows how to write one), or save features of it as a table."
        )
    return Pictures if path.is_dir() else Delimited


def _built(cls: type, options: Options) -> FileFormat:
    """Make a format, whose fields receive the options of the same name."""
    given = {k: v for k, v in attrs.asdict(options, recurse=False).items() if v is not None}
    return cls(**{name: given[name] for name in attrs.fields_dict(cls) if name in given})


def _checked(array: Matrix) -> Matrix:
    """Return a sparse matrix as CSR. SciPy trusts its indices, so damaged ones would crash it."""
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
    return sparse.csr_array(array) if sparse.issparse(array) else array


def _in_memory(array: Matrix) -> Matrix:
    is_lazy = isinstance(array, np.memmap) or hasattr(array, "chunks")
    return np.array(array) if is_lazy else array


def _image_shape(size: str | int, n_values: int) -> tuple[int, ...]:
    height, width = height_and_width(size)
    if 3 * height * width == n_values:
        return height, width, 3
    if height * width != n_values:
        raise SubclustError(
            f"data.image_size={size} makes {height * width} pixels, but a sample has {n_values} "
            "values. Only the images of a folder are resized."
        )
    return height, width


def _summary(dataset: Dataset) -> str:
    text = f"{dataset.name}: {count(dataset.n_samples, 'sample')}"
    if getattr(dataset.samples, "ndim", 1) == 2:
        text += f" with {count(dataset.samples.shape[1] + len(dataset.other_columns), 'feature')}"
    if dataset.view_widths:
        text += f" in {count(len(dataset.view_widths), 'view')}"
    if dataset.image_shape is not None:
        text += f" (images of {dimensions(dataset.image_shape)})"
    if (dataset.n_channels or 0) > 1:
        text += f" (series in {dataset.n_channels} channels)"
    if dataset.precomputed:
        text = f"{dataset.name}: {count(dataset.n_samples, 'node')}"
    if dataset.labels is None:
        return f"{text}, without true labels."
    if dataset.labels_are_guessed:
        return f"{text}, and a grouping to compare the clusters with."
    labels = dataset.labels if dataset.scored is None else dataset.labels[dataset.scored]
    return f"{text}, in {count(len(set(labels.tolist())), 'true class')}."

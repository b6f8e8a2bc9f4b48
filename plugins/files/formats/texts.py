"""Texts: a folder with one in each file, or a file with one in each line."""

import csv
import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from subclust import Dataset, FileFormat
from subclust.toolkit import column_type

from ..cells.numerals import is_number
from ..options import is_none
from ..wording import listing
from .encodings import as_utf8, looks_like_text, start_as_utf8
from .folders import classes_of, is_hidden, sample_files, walk
from .pictures import is_image_folder

_SUFFIXES = (".txt", ".text", ".md")
_REGULAR = 0.9


def _as_dataset(texts: list[str], **fields: object) -> Dataset:
    column = np.array([text.strip() for text in texts], dtype=object)
    described = {"feature_names": [], "other_columns": {"text": column}, **fields}
    return Dataset(np.empty((len(texts), 0)), **described)  # type: ignore[arg-type]


def _is_prose(texts: list[str]) -> bool:
    words = " ".join(texts).split()
    # Numbered, so that neither one line nor repeated ones look like a constant or a category.
    column = np.array([f"{k}{text}" for k, text in enumerate(texts * 2)], dtype=object)
    return 3 * sum(map(is_number, words)) < len(words) and column_type(column) == "text"


@attrs.frozen
class TextFolder(FileFormat):
    """A folder of text files and no images. Its sub-folders are the true classes."""

    name: ClassVar[str] = "texts"

    labels: str | int | None = None
    encoding: str | None = None

    def recognises(self, path: Path, start: bytes) -> bool:
        is_candidate = path.is_dir() and not is_image_folder(path)
        if not (texts := [*islice(filter(_is_text_file, walk(path)), 20)] if is_candidate else []):
            return False
        starts = [start_as_utf8(file.read_bytes()[:2000]) for file in texts]
        words = b" ".join(starts).decode("utf-8", "ignore").replace(",", " ").split()
        return 3 * sum(map(is_number, words)) < len(words)

    def decode(self, path: Path, notes: list[str]) -> Dataset:
        files, skipped = sample_files(path, _is_text_file, self.labels, "texts")
        if skipped:
            notes.append(f"Skipped as hidden, empty or not a text file: {listing(skipped, 4)}.")
        remarks: list[str] = []
        texts = [as_utf8(file, self.encoding, remarks).decode() for file in files.values()]
        notes += [*dict.fromkeys(remarks), "Each file is a text."]
        labels = None if is_none(self.labels) else classes_of([*files], "texts")
        return _as_dataset(texts, ids=[*files], labels=labels)


def _is_text_file(file: Path) -> bool:
    is_named = file.suffix.lower() in _SUFFIXES and not is_hidden(file)
    return is_named and file.is_file() and file.stat().st_size > 0


@attrs.frozen
class TextLines(FileFormat):
    """Prose with one text a line, and so with no header and no delimiter."""

    name: ClassVar[str] = "lines"

    delimiter: str | None = None
    header: int | bool | str | None = None
    labels: str | int | None = None
    encoding: str | None = None

    def recognises(self, path: Path, start: bytes) -> bool:
        given = (each for each in (self.header, self.labels) if each is not None)
        if self.delimiter or not all(map(is_none, given)) or path.suffix.lower() not in _SUFFIXES:
            return False
        if not looks_like_text(start + b"\n"):  # a single line may lack its end
            return False
        lines = [line for line in start_as_utf8(start).decode().splitlines() if line.strip()][:200]
        has_title = self.header is None and lines and re.fullmatch(r"\w+", lines[0], re.ASCII)
        if not lines or has_title or not _is_prose(lines):
            return False
        return not any(_is_regular(lines, delimiter) for delimiter in "\t;|,")

    def decode(self, path: Path, notes: list[str]) -> Dataset:
        lines = as_utf8(path, self.encoding, notes).decode().split("\n")
        numbered = {f"line {k}": line for k, line in enumerate(lines, 1) if line.strip()}
        notes.append("Each line is a text. Set data.delimiter if the file is a table.")
        return _as_dataset([*numbered.values()], ids=[*numbered])


def _is_regular(lines: list[str], delimiter: str) -> bool:
    """Whether it cuts nearly all lines alike. In prose, a space follows each comma."""
    if len(lines) < 3 or (
        delimiter in ",;" and delimiter not in "".join(lines).replace(delimiter + " ", "")
    ):
        return False
    lengths = Counter(len(next(csv.reader([line], delimiter=delimiter))) for line in lines)
    return max((n for k, n in lengths.items() if k > 1), default=0) >= _REGULAR * len(lines)

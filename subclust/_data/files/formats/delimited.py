"""CSV, TSV and whitespace-separated text."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import ClassVar

import attrs

from ...._errors import SubclustError
from ...._interfaces.formats import FileFormat, Table
from ..cells.numerals import is_number
from ..cells.rows import Row, Sheet, spread
from ..options import DELIMITERS
from .encodings import decode


@attrs.frozen
class Delimited(FileFormat):
    """Text with one row a line. It takes whatever no other format does."""

    name: ClassVar[str] = "text"

    delimiter: str | None = None
    encoding: str | None = None

    def decode(self, path: Path, notes: list[str]) -> Table:
        lines = decode(path, self.encoding, notes).replace("\r\n", "\n").replace("\r", "\n")
        return Table(Sheet(*_rows(lines.split("\n"), self, path)))


def _rows(lines: list[str], options: Delimited, file: Path) -> tuple[list[Row], str]:
    # Excel's way to name the delimiter. Lines are blanked, not removed, to keep their numbers.
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):
        lines[0] = ""
    if options.delimiter is not None:
        delimiter = DELIMITERS.get(options.delimiter, options.delimiter)
    else:
        delimiter = declared[1] if declared else _detect_delimiter(lines)
    rows: list[Row] = []
    reader = csv.reader(
        _prepared(lines, delimiter), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    start = 1
    try:
        for cells in reader:
            rows.append(Row.of(start, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise SubclustError(
            f"Row {start} of {file.name} cannot be split into cells. "
            "Close its quotation marks, or set data.delimiter."
        ) from error
    return rows, delimiter


def _prepared(lines: Sequence[str], delimiter: str) -> Iterator[str]:
    padding = re.compile(f'" +(?={re.escape(delimiter)}|$)')
    for line in lines:
        if delimiter == " ":
            line = line.replace("\t", " ").strip()
        elif '" ' in line and '"" ' not in line:
            line = padding.sub('"', line)
        yield line + "\n"


def _detect_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that frees the most digits from text, which tells 1,5;2,5 from 1,5,2,5."""
    sample = [line[:2000] for line in spread([line for line in lines if line.strip()], 60)]
    trapped: dict[str, int] = {}
    for delimiter in "\t;|, ":
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            for line in _prepared(sample, delimiter)
        ]
        splits = sum(len(cells) > 1 and any(map(is_number, cells)) for cells in rows)
        if 4 * splits >= len(rows):
            texts = (cell for cells in rows for cell in cells if not is_number(cell))
            digits = sum(character.isdigit() for cell in texts for character in cell)
            trapped[delimiter] = digits
            # Spaces also occur inside ids and titles, so they must earn their place.
            if delimiter == " " and "\t" in trapped and not _packs_numbers(sample):
                del trapped[delimiter]
    return min(trapped, key=trapped.__getitem__, default=",")


def _packs_numbers(lines: Sequence[str]) -> bool:
    """Whether most lines have numbers that only spaces keep apart, between their tabs."""

    def packed(cell: str) -> bool:
        return not is_number(cell) and sum(map(is_number, cell.split())) > 1

    return 2 * sum(any(map(packed, line.split("\t"))) for line in lines) > len(lines)

"""Excel workbooks."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import FileFormat, SubclustError, Table

from ..cells.numerals import UNCALCULATED, is_number
from ..cells.sheet import Sheet
from ..wording import listing, parsing
from .archives import ZIP, require_within_limit, zip_members


@attrs.frozen
class Workbook(FileFormat):
    """An Excel workbook."""

    name: ClassVar[str] = "xlsx"
    suffixes: ClassVar[tuple[str, ...]] = (".xlsx", ".xlsm")
    signatures: ClassVar[tuple[bytes, ...]] = (ZIP,)

    variable: str | int | None = None
    decimal: str | None = None

    def recognises(self, path: Path, start: bytes) -> bool:
        return "xl/workbook.xml" in zip_members(path, start)

    def decode(self, path: Path, notes: list[str]) -> Table:
        from openpyxl import load_workbook

        require_within_limit(path, sum(zip_members(path, ZIP).values()))
        # openpyxl warns about styles and extensions, which do not bear on the values.
        with parsing(path, "a workbook"), path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = load_workbook(stream, read_only=True, data_only=True).worksheets
            if self.variable is not None:
                wanted = [_named_sheet(sheets, self.variable, path)]
            else:
                wanted = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
            tables = {
                sheet.title: [
                    [_written(cell, self.decimal) for cell in row] for row in _rows(sheet)
                ]
                for sheet in wanted
            }
            _mark_uncalculated(tables, stream)
            found = {title: _as_sheet(rows) for title, rows in tables.items()}
        titles = [title for title in found if _holds_a_table(found[title])] or [wanted[0].title]
        if len(titles) > 1:
            raise SubclustError(
                f"{path.name} has numbers on several sheets: {listing(map(repr, titles))}. "
                "Choose one with data.variable=<name or number>."
            )
        notes += [f"Read sheet {titles[0]!r}."] * (len(sheets) > 1)
        return Table(found[titles[0]])


def _named_sheet(sheets: list[Any], wanted: str | int, file: Path) -> Any:
    for sheet in sheets:
        if sheet.title.strip().casefold() == str(wanted).strip().casefold():
            return sheet
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise SubclustError(
        f"{file.name} has no sheet {wanted!r}. "
        f"Set data.variable to one of {listing(repr(sheet.title) for sheet in sheets)}."
    )


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some writers declare a wrong size
    return sheet.iter_rows()


def _written(cell: Any, decimal: str | None) -> str | None:
    """None for a cell without a value, unlike one whose formula gave empty text."""
    value = cell.value
    if value is None:
        return "" if cell.data_type == "str" else None
    if type(value) not in (int, float):
        return str(value)
    # The format 000 shows the id 7 as 007, and "S-"000 as S-007.
    shown = re.sub(r"\[.*?\]|_.|;.*", "", cell.number_format)
    if value % 1 == 0 and value >= 0 and re.fullmatch(r'("[^"]*"|\\.)*0(\\?[- ]?0)+', shown):
        parts = re.findall(r'"[^"]*"|\\.|.', shown)
        digits = list(str(int(value)).zfill(parts.count("0")))
        spare = len(digits) - parts.count("0")
        digits[: spare + 1] = ["".join(digits[: spare + 1])]
        return "".join(digits.pop(0) if part == "0" else part.strip('"\\') for part in parts)
    text = repr(value).removesuffix(".0")
    return text.replace(".", ",") if decimal == "comma" else text


def _mark_uncalculated(tables: dict[str, list[list[str | None]]], stream: Any) -> None:
    """Libraries write formulas without values, or all with 0 and a request to calculate them."""
    from openpyxl import load_workbook

    archive = zipfile.ZipFile(stream)
    parts = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
    if not any(re.search(rb"<(\w+:)?f[ >]", archive.read(part)) for part in parts):
        return
    is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    book = load_workbook(stream, read_only=True)
    for title, rows in tables.items():
        cells = (cell for row in _rows(book[title]) for cell in row if cell.data_type == "f")
        places = [(rows[cell.row - 1], cell.column - 1) for cell in cells]
        all_zero = is_stale and all(row[j] == "0" for row, j in places)
        for row, j in places:
            row[j] = UNCALCULATED if all_zero or row[j] is None else row[j]


def _as_sheet(rows: list[list[str | None]]) -> Sheet:
    width = max((j + 1 for row in rows for j, cell in enumerate(row) if cell), default=1)
    padded = ((row + [""] * width)[:width] if any(row) else [] for row in rows)
    return Sheet.of(([cell or "" for cell in row] for row in padded), lettered=True)


def _holds_a_table(sheet: Sheet) -> bool:
    """False for a sheet of notes, which has a number here and there at most."""
    rows = sheet.probe(np.flatnonzero(sheet.filled_lengths()))
    return sum(sum(is_number(c) or c == UNCALCULATED for c in row.cells) > 1 for row in rows) > 1

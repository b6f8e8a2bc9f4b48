"""Excel workbooks."""

import warnings
from pathlib import Path
from typing import Any, ClassVar

import attrs

from ...._errors import SubclustError
from ...._interfaces.formats import FileFormat, Table
from ..cells.numerals import is_number
from ..cells.rows import Row, Sheet, probe
from ..wording import listing, parsing


@attrs.frozen
class Workbook(FileFormat):
    """An Excel workbook."""

    name: ClassVar[str] = "xlsx"
    suffixes: ClassVar[tuple[str, ...]] = (".xlsx", ".xlsm")

    variable: str | int | None = None
    decimal: str | None = None

    def decode(self, path: Path, notes: list[str]) -> Table:
        return _read(path, self, notes)


def _read(file: Path, options: Workbook, notes: list[str]) -> Table:
    from openpyxl import load_workbook

    # openpyxl warns about styles and extensions, which do not bear on the values.
    with parsing(file, "an Excel workbook"), file.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sheets = load_workbook(stream, read_only=True, data_only=True).worksheets
        if options.variable is not None:
            wanted = [_named_sheet(sheets, options.variable, file)]
        else:
            wanted = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        tables = {sheet.title: _rows(sheet, options) for sheet in wanted}
        title = next(iter(tables))
    titles = [title for title, rows in tables.items() if _holds_a_table(rows)] or [title]
    if len(titles) > 1:
        raise SubclustError(
            f"{file.name} has numbers on several sheets: {listing(map(repr, titles))}. "
            "Choose one with data.variable=<name or number>."
        )
    notes += [f"Read sheet {titles[0]!r}."] if len(sheets) > 1 else []
    return Table(Sheet(tables[titles[0]], lettered=True))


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


def _rows(sheet: Any, options: Workbook) -> list[Row]:
    sheet.reset_dimensions()  # some writers declare a wrong size
    rows = [
        Row.of(number, (_written(cell, options) for cell in cells))
        for number, cells in enumerate(sheet.iter_rows(), start=1)
    ]
    width = max((row.filled_length for row in rows), default=0)
    return [row.resized(width) for row in rows if row.filled_length]


def _written(cell: Any, options: Workbook) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text.replace(".", ",") if options.decimal == "comma" else text
    # The format 000 shows the id 7 as 007.
    if type(value) is int and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))
    return str(value)


def _holds_a_table(rows: list[Row]) -> bool:
    """False for a sheet of notes, which has a number here and there at most."""
    return sum(sum(map(is_number, row.cells)) > 1 for row in probe(rows)) > 1

"""From rows of text cells to a data set."""

import math
import re
import unicodedata
from collections.abc import Iterator

import attrs
import numpy as np

from ...._errors import SubclustError
from ...._interfaces.data import Dataset
from ...._interfaces.formats import Table
from ..cells.numerals import Notation, detect_notation, is_missing, is_number, is_text
from ..cells.rows import Row, Sheet, probe
from ..options import Options, is_none
from ..wording import listing, quoted
from .assignment import assign_roles
from .columns import Columns
from .layout import Layout, find_layout, holds_numbers


@attrs.frozen
class _Table:
    """Samples in rows, and the way back to each cell's place in the file."""

    source: str
    names: list[str] | None
    body: list[Row]
    positions: list[int]
    transposed: bool
    lettered: bool

    def column(self, column: int) -> np.ndarray:
        # As objects, since one long remark would set the width of every string.
        return np.array([row.cell(column) for row in self.body], dtype=object)

    def place(self, row: Row, column: int) -> str:
        down, across = row.number, self.positions[column]
        if self.transposed:
            down, across = across, down
        details = [quoted(self.names[column])] if self.names and self.names[column] else []
        if self.lettered:
            from openpyxl.utils import get_column_letter

            details.append(f"cell {get_column_letter(across)}{down}")
        detail = f" ({', '.join(details)})" if details else ""
        return f"In {self.source}, row {down}, column {across}{detail}"


def table_dataset(decoded: Table, source: str, options: Options, notes: list[str]) -> Dataset:
    sheet = decoded.columns
    if not isinstance(sheet, Sheet):
        cells = [decoded.names or (), *zip(*sheet, strict=True)]
        sheet = Sheet([Row.of(number, map(str, row)) for number, row in enumerate(cells)])
    rows, delimiter, lettered = sheet.rows, sheet.delimiter, sheet.lettered
    header = None if options.header is None or is_none(options.header) else int(options.header)
    layout = find_layout(rows, source, header, options.header is None, delimiter == " ", notes)
    if options.samples == "columns":
        table = _transposed(layout, source, lettered)
    else:
        table = _upright(layout, source, lettered, notes)
    columns = _parse(table, options, delimiter, notes)
    roles = assign_roles(columns, options, notes)
    samples = columns.numbers
    if len(roles.features) < samples.shape[1]:
        samples = samples.take(roles.features, axis=1)
    if not (finite := np.isfinite(samples)).all():
        row, feature = np.unravel_index(finite.argmin(), finite.shape)
        raise _bad_cell(table, table.body[row], roles.features[feature])
    return Dataset(
        samples,
        labels=None if roles.labels is None else _labels(table, roles.labels, notes),
        ids=None if roles.ids is None else table.column(roles.ids).tolist(),
        feature_names=None if table.names is None else [table.names[j] for j in roles.features],
        notes=notes,
    )


def _upright(layout: Layout, source: str, lettered: bool, notes: list[str]) -> _Table:
    if layout.header is not None:
        notes.append(f"Column names: row {layout.header.number}.")
    if layout.captions:
        numbers = listing(row.number for row in layout.captions)
        notes.append(f"Skipped as text above the samples: row {numbers}.")
    names = None if layout.header is None else layout.header.cells
    positions = list(range(1, layout.body[0].length + 1))
    return _Table(source, names, layout.body, positions, False, lettered)


def _transposed(layout: Layout, source: str, lettered: bool) -> _Table:
    """The header and the captions become columns, since they hold ids or labels."""
    top = layout.captions if layout.header is None else [layout.header, *layout.captions]
    rows = sorted(top) + layout.body
    flipped = [
        Row.of(number, cells)
        for number, cells in enumerate(zip(*(row.cells for row in rows), strict=True), start=1)
        if any(cells)
    ]
    first = flipped[0].cells
    has_names = len(flipped) > 1 and (
        not holds_numbers(first[len(top) :]) or (layout.header is not None and not first[0])
    )
    names = first if has_names else None
    body = flipped[1:] if has_names else flipped
    return _Table(source, names, body, [row.number for row in rows], True, lettered)


def _parse(table: _Table, options: Options, delimiter: str | None, notes: list[str]) -> Columns:
    sample = list(zip(*(row.cells for row in probe(table.body)), strict=True))
    numeric = [j for j, cells in enumerate(sample) if holds_numbers(cells)]
    # 007 is a name, unless the whole table is padded with zeros.
    padded = [j for j in numeric if _is_zero_padded(sample[j])]
    if len(padded) < min(3, len(numeric)):
        numeric = [j for j in numeric if j not in padded]
    texts, empty = {}, set()
    for j in sorted(set(range(len(sample))) - set(numeric)):
        cells = table.column(j)
        if not any(cells):
            empty.add(j)
        elif j not in padded and holds_numbers(cells.tolist()):
            numeric.append(j)
        else:
            texts[j] = cells

    if options.decimal is None:
        notation = detect_notation(_marked_cells(table, numeric), point_may_group=delimiter == ";")
    else:
        notation = Notation("," if options.decimal == "comma" else ".", grouped=True)
    if notation.decimal == ",":
        notes.append("Numbers have decimal commas.")
    numbers = np.full((len(table.body), len(sample)), math.nan)
    targets = np.array(numeric, dtype=int)
    for values, row in zip(numbers, table.body, strict=True):
        written = row.cells
        values[targets] = notation.parse_all([written[j] for j in numeric])
    noun = "row" if table.transposed else "column"
    return Columns(
        table.source, numbers, table.positions, noun, table.names, texts, frozenset(empty)
    )


def _is_zero_padded(cells: tuple[str, ...]) -> bool:
    return all(map(str.isdecimal, cells)) and any(re.match(r"0\d", cell) for cell in cells)


def _marked_cells(table: _Table, numeric: list[int]) -> Iterator[tuple[str, str]]:
    """Cells with a point or a comma. Rows with commas are sought out, as they may be few."""
    with_comma = [row for row in table.body if "," in row.packed]
    for row in sorted({*probe(table.body), *probe(with_comma)}):
        cells = row.cells
        for j in numeric:
            if "," in cells[j] or "." in cells[j]:
                yield table.place(row, j), cells[j]


def _bad_cell(table: _Table, row: Row, column: int) -> SubclustError:
    cell, place = row.cell(column), table.place(row, column)
    leave_out = f"or leave that {'row' if table.transposed else 'column'} out with "
    leave_out += f"data.ignore={table.positions[column]}"
    if not cell:
        formula = " (a formula has no value until Excel has saved it)" if table.lettered else ""
        return SubclustError(
            f"{place} is empty{formula}. Fill it in, remove the sample, {leave_out}."
        )
    if is_number(cell) and not math.isinf(Notation().parse(cell)):
        return SubclustError(
            f"{place} holds {quoted(cell)}, whose point or comma does not fit the other numbers. "
            "Correct it, or set data.decimal=point or data.decimal=comma."
        )
    if row is table.body[0] and table.names is None and is_text(cell) and not table.transposed:
        return SubclustError(
            f"{place} holds {quoted(cell)}, which is not a number. "
            f"Correct it, or set data.header={row.number} if that row holds the column names."
        )
    kind = "a finite number" if is_missing(cell) or is_number(cell) else "a number"
    return SubclustError(
        f"{place} holds {quoted(cell)}, which is not {kind}. "
        f"Correct it, remove the sample, {leave_out}."
    )


def _labels(table: _Table, column: int, notes: list[str]) -> np.ndarray:
    # An accent may be stored with its letter or after it, and nobody can see which.
    labels = [unicodedata.normalize("NFC", label) for label in table.column(column)]
    for row, label in zip(table.body, labels, strict=True):
        if label.lower() in ("", "nan"):
            raise SubclustError(
                f"{table.place(row, column)} has no label: it is {label or 'empty'}. "
                f"Fill it in, or do without labels: data.ignore={table.positions[column]}."
            )
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        plain = unicodedata.normalize("NFKC", label).casefold().removesuffix(".0").rstrip(".")
        if (other := spellings.setdefault(plain, label)) != label:
            notes.append(f"The labels {other!r} and {label!r} count as different classes.")
            break
    return np.array(labels)

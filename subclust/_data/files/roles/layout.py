"""Telling a table's header and body from the titles, comments and totals around them."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import attrs

from ...._errors import SubclustError
from ..cells.numerals import Notation, is_decorated, is_missing, is_number, is_text
from ..cells.rows import Row, probe
from ..wording import count, listing
from .names import names_a_role

_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|average|合计|总计|合計):?", re.IGNORECASE)
_COMMENT = ("#", "%", "//", "```")


@attrs.frozen
class Layout:
    """Rows of equal length. `captions` are further rows of text at the top, such as units."""

    header: Row | None
    captions: list[Row]
    body: list[Row]


@attrs.frozen
class _Profile:
    """What the rows that hold numbers have in common."""

    length: int
    filled: frozenset[int]
    numeric: frozenset[int]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "_Profile | None":
        sample = [row for row in probe(rows) if any(map(is_number, row.cells))]
        sample = [row for row in sample if not row.packed.startswith(_COMMENT)] or sample
        if not sample:
            return None
        length = Counter(row.length for row in sample).most_common(1)[0][0]
        columns = list(zip(*(row.cells for row in sample if row.length == length), strict=True))
        return cls(
            length,
            frozenset(j for j, cells in enumerate(columns) if any(cells)),
            frozenset(j for j, cells in enumerate(columns) if holds_numbers(cells)),
        )

    def is_data(self, row: Row) -> bool:
        cells = row.cells
        if not any(map(is_text, cells)):
            return True
        measured = [cell for j, cell in enumerate(cells) if j in self.numeric]
        if any(map(is_text, measured)) and not any(map(is_number, measured)):
            return False
        numbers = sum(not is_text(cell) for cell in measured if cell)
        is_title = is_text(cells[0]) and 0 in self.numeric and not self.spans(row)
        return 2 * numbers >= len(self.numeric) and not is_title

    def spans(self, row: Row) -> bool:
        """Whether the row has a cell for every column, but for an unnamed index."""
        named = sum(map(bool, row.cells))
        enough = max(len(self.filled) - 1, min(2, len(self.filled)))
        return (
            named >= enough and row.filled_length <= self.length and row.length > max(self.filled)
        )


def holds_numbers(cells: Sequence[str]) -> bool:
    """Whether a column is meant to be numbers, even if some cells are not."""
    present = [cell for cell in cells if not is_missing(cell)]
    numbers = sum(is_number(cell) or is_decorated(cell) for cell in present)
    return any(cells) and 2 * numbers >= len(present)


def find_layout(
    rows: list[Row], name: str, header: int | None, detect: bool, spaced: bool, notes: list[str]
) -> Layout:
    """Split a file's rows.

    `header` is the header's row number if the user gave one, and `detect` whether to look for one
    otherwise. `spaced` says that spaces delimit, so that a title has as many cells as words.
    """
    rows = everything = [row for row in rows if row.filled_length]
    names = None
    if header is not None:
        names = next((row for row in rows if row.number == header), None)
        if names is None:
            raise SubclustError(
                f"Row {header} of {name} is empty. Set data.header to the row of column names."
            )
        names, rows = _uncommented(names, spaced), [row for row in rows if row.number > header]
    profile = _Profile.of(rows)
    if profile is None:
        raise SubclustError(
            f"{name} has no rows of numbers. It needs one row a sample; "
            "if it has them, set data.delimiter to what separates the values."
        )
    above, body = _split_top(rows, profile) if names is None else ([], rows)
    body = _without_remarks(body, profile)
    if not body:
        raise SubclustError(f"{name} has no complete row of numbers. It needs one row a sample.")
    if names is None and detect:
        names = _best_header(above, body, profile, spaced)
        if names is None and _is_numeric_header(body, profile, name):
            names, body = body[0], body[1:]
    elif names is None:
        body = [row for row in above if profile.spans(row) and not _is_comment(row)] + body
    if names is not None and _lacks_index_name(names, body, profile):
        names = Row.of(names.number, ["", *names.cells])

    table = body if names is None else [names, *body]
    width = _common_width(table, profile.length, name, names or body[0])
    kept = {row.number for row in table}
    captions = [
        row
        for row in above
        if row.number not in kept and profile.spans(row) and not _is_comment(row)
    ]
    kept.update(row.number for row in captions)
    if skipped := [row.number for row in everything if row.number not in kept]:
        notes.append(f"Skipped as title, comment or total: row {listing(skipped)}.")
    return Layout(
        None if names is None else names.resized(width),
        [row.resized(width) for row in captions],
        [row.resized(width) for row in body],
    )


def _split_top(rows: list[Row], profile: _Profile) -> tuple[list[Row], list[Row]]:
    below_header = False
    for index, row in enumerate(rows):
        if _is_remark(row, profile):
            continue
        # Below a header, a row of mostly bad cells is a bad sample and must not pass for a title.
        measured = [cell for j, cell in enumerate(row.cells) if j in profile.numeric]
        is_sample = any(map(is_number, measured)) or all(map(is_missing, measured))
        if profile.is_data(row) or (below_header and is_sample):
            return rows[:index], rows[index:]
        below_header = profile.spans(row)
    return rows, []


def _is_comment(row: Row) -> bool:
    return row.packed.startswith(_COMMENT)


def _is_remark(row: Row, profile: _Profile) -> bool:
    """A comment, as opposed to a sample with the id #1 or a first cell of #N/A."""
    if not _is_comment(row) or is_missing(row.cell(0)):
        return False
    return 0 in profile.numeric or not profile.is_data(row)


def _without_remarks(body: list[Row], profile: _Profile) -> list[Row]:
    body = [row for row in body if not _is_remark(row, profile)]
    while len(body) > 1:
        filled = [cell for cell in body[-1].cells if cell]
        is_footnote = len(filled) == 1 and is_text(filled[0]) and len(filled[0].split()) > 2
        is_total = _TOTAL.fullmatch(filled[0]) and not any(
            filled[0] in row.cells for row in body[:-1]
        )
        if not (is_total or (is_footnote and len(profile.filled) > 1)):
            break
        body.pop()
    return body


def _uncommented(row: Row, spaced: bool) -> Row:
    """The header that numpy.savetxt writes as a comment."""
    first, *rest = row.cells
    if first in ("#", "%") and spaced:
        return Row.of(row.number, rest)
    return Row.of(row.number, [re.sub("^[#%] *(?=.)", "", first), *rest])


def _best_header(above: list[Row], body: list[Row], profile: _Profile, spaced: bool) -> Row | None:
    def merit(row: Row) -> tuple[bool, int, int]:
        # Units come below the names; a title split at its spaces comes above them.
        order = row.number if spaced else -row.number
        return any(map(names_a_role, row.cells)), len(set(row.cells) - {""}), order

    rows = [_uncommented(row, spaced) for row in above]
    fitting = [row for row in rows if profile.spans(row) or _lacks_index_name(row, body, profile)]
    if fitting:
        return max(fitting, key=merit)
    # A header with gaps, or of the wrong length, which is then reported.
    if above and not _is_comment(above[-1]):
        has_role, named, _ = merit(rows[-1])
        if named > 1 and (has_role or (not spaced and 2 * named >= len(profile.filled))):
            return rows[-1]
    return None


def _lacks_index_name(header: Row, body: list[Row], profile: _Profile) -> bool:
    """R writes row names, but no header cell above them."""
    if header.length != profile.length - 1 or header.length not in profile.filled:
        return False
    first = [row.cell(0) for row in probe(body)]
    is_index = len(set(first)) == len(first) and all(c.isdecimal() or is_text(c) for c in first)
    return is_index and header.length > 1


def _is_numeric_header(body: list[Row], profile: _Profile, name: str) -> bool:
    """Whether the first row names the columns with numbers, as pandas and spectrometers do."""
    if len(body) < 2 or body[0].length != profile.length:
        return False
    cells, below = body[0].cells, probe(body[1:])
    for j, cell in enumerate(cells):
        if is_text(cell) and names_a_role(cell) and all(row.cell(j) != cell for row in below):
            return True
    values, following = _numbers(body[0]), _numbers(body[1])
    if len(values) < 2 or any(left >= right for left, right in pairwise(values)):
        return False
    first_below = [row.cell(0) for row in below]
    is_index = len(set(first_below)) == len(below)
    if not cells[0] and is_index and all(c.isdecimal() or is_text(c) for c in first_below):
        return True
    written = [cell for cell in cells if is_number(cell)]
    if not _evenly_spaced(values) or (len(following) > 2 and _evenly_spaced(following)):
        return False
    rest = [value for row in below for value in _numbers(row)]
    fractional = 2 * sum(not value.is_integer() for value in rest) > len(rest)
    if written == [str(j) for j in range(len(written))]:
        has_name = any(is_text(cell) for j, cell in enumerate(cells) if j in profile.numeric)
        if has_name or fractional or len(written) > 4:
            return True
        doubtful = len(written) > 2
    else:
        whole = all(cell.isdecimal() for cell in written)
        doubtful = len(below) > 4 and len(written) > (2 if whole and fractional else 5)
    if doubtful:
        raise SubclustError(
            f"Row {body[0].number} of {name} ({listing(written, 4)}) may be column names or a "
            f"sample. Set data.header={body[0].number} for names, or data.header=none for a sample."
        )
    return False


def _numbers(row: Row) -> list[float]:
    return [
        Notation("," if "," in cell and "." not in cell else ".").parse(cell)
        for cell in row.cells
        if is_number(cell)
    ]


def _evenly_spaced(values: list[float]) -> bool:
    step = values[1] - values[0]
    return step > 0 and all(abs(b - a - step) < 1e-6 * step for a, b in pairwise(values))


def _common_width(table: list[Row], length: int, name: str, first: Row) -> int:
    """The number of columns in use. Separators after the last one do not count."""
    width = max((row.filled_length for row in table if row.filled_length <= length), default=length)
    for row in table:
        if row.filled_length > length or row.length < width:
            found = row.filled_length if row.length > length else row.length
            fix = "add or remove cells there"
            if row is first:
                fix += ", or set data.header to the row of column names, or to none"
            raise SubclustError(
                f"Row {row.number} of {name} has {count(found, 'cell')} where other rows have "
                f"{width}, so column {min(found, width) + 1} is "
                f"{'extra' if found > width else 'missing'}. Rows must be equally long: {fix}."
            )
    return width

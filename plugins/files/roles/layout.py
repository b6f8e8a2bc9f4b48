"""Telling a table's header and body from the titles and comments around them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import dropwhile

import attrs
import numpy as np

from subclust import SubclustError
from subclust.toolkit import QuestionError

from ..numerals import (
    Notation,
    holds_numbers,
    is_comment,
    is_missing,
    is_number,
    is_text,
    spread,
    without_comments,
)
from ..options import is_none
from ..sheet import Row, Sheet
from ..wording import count, listing
from .names import is_heading, names_a_role

_RULE = re.compile(r"[-–—=_:+ ]+")
# In a longer table, a few numbers among words, such as one text that is a year, make no column.
_FEW_ROWS = 24
_LOOKED_AT = 200
# The evidence at which a row of numbers gets a question, and at which it is taken as names.
LIKELY = 2
_SURE = 9

# Whether some cells name the columns of the rows below.
HeaderTest = Callable[[list[str], list[list[str]]], bool]


@attrs.frozen(eq=False)
class Layout:
    """`body` indexes the sheet's rows. `captions` are further rows at the top, such as units."""

    header: Row | None
    captions: list[Row]
    body: np.ndarray
    width: int


@attrs.frozen
class _Profile:
    """What most rows have in common: their length, and which columns hold what."""

    length: int
    filled: frozenset[int]
    numeric: frozenset[int]
    words: list[int]
    first_is_index: bool

    @classmethod
    def of(cls, rows: list[Row], *, are_names: bool) -> "_Profile":
        with_numbers = [row for row in rows if any(map(is_number, row.cells))]
        fewest = 0 if len(rows) < _FEW_ROWS else len(rows) // 10
        has_numbers = not are_names and len(_without_comments(with_numbers)) > fewest
        sample = [row.cells for row in _without_comments(with_numbers if has_numbers else rows)]
        length = Counter(map(len, reversed(sample))).most_common(1)[0][0]
        columns = list(zip(*(cells for cells in sample if len(cells) == length), strict=True))
        first = columns[0]
        return cls(
            length=length,
            filled=frozenset(j for j, cells in enumerate(columns) if any(cells)),
            numeric=frozenset(j for j, c in enumerate(columns) if has_numbers and holds_numbers(c)),
            words=[int(np.median([len(c.split()) for c in cells])) for cells in columns[:50]],
            first_is_index=_is_index(first),
        )

    def measured(self, row: Row) -> list[str]:
        return [cell for j, cell in enumerate(row.cells) if j in self.numeric]

    def is_data(self, row: Row) -> bool:
        if not any(map(is_text, row.cells)):
            return True
        measured = self.measured(row)
        if not any(map(is_number, measured)) and any(map(is_text, measured)):
            return False
        numbers = sum(not is_text(cell) for cell in measured if cell)
        is_title = is_text(row.cells[0]) and 0 in self.numeric and not self.spans(row)
        return 2 * numbers >= len(self.numeric) and not is_title

    def spans(self, row: Row) -> bool:
        """Whether the row has a cell for every column, but for an unnamed index."""
        enough = max(len(self.filled) - 1, min(2, len(self.filled)))
        fits = len(row.cells) > max(self.filled) and not any(row.cells[self.length :])
        return fits and sum(map(bool, row.cells)) >= enough

    def is_remark(self, row: Row) -> bool:
        """Whether it is a comment or a ruled line, unlike a sample with the id #1 or a hashtag."""
        if not is_comment(row.cells[0]) or is_missing(row.cells[0]):
            return all(_RULE.fullmatch(cell or "-") for cell in row.cells)
        if self.numeric:
            return 0 in self.numeric or not self.is_data(row)
        if len(row.cells) != self.length or re.fullmatch(r"```\w*", row.cells[0]):
            return True
        # A text may start with any mark, as "# of items is wrong" does.
        is_prose = self.words[0] > 2 and self.spans(row)
        return self.length > 1 and not is_prose and bool(re.match(r"[#%]+( |$)", row.cells[0]))

    def is_footnote(self, row: Row) -> bool:
        """Whether it is one cell of text, with more words than a cut-off sample would have."""
        written = [(j, cell) for j, cell in enumerate(row.cells) if cell]
        if len(written) > 1 or len(self.filled) < 2:
            return False
        j, cell = written[0]
        usual = max(self.words[j : j + 1], default=1)
        if len(row.cells) == self.length and (usual > 2 or not self.numeric):
            return False
        return is_text(cell) and len(cell.split()) > (2 if self.numeric else usual)

    def lacks_index_name(self, header: Row) -> bool:
        """R writes row names, but no header cell above them."""
        is_short = 1 < len(header.cells) == self.length - 1 and self.length - 1 in self.filled
        return is_short and self.first_is_index


def find_layout(
    sheet: Sheet,
    source: str,
    header: int | str | None,
    notes: list[str],
    is_header: HeaderTest | None = None,
) -> Layout:
    """Split a file's rows. `header` is the value of `data.header`.

    With `is_header`, the cells are names even if they look like numbers, and rows may end early.
    """
    written = np.flatnonzero(sheet.filled)
    names = _given_header(sheet, source, header)
    body = written if names is None else written[written >= names.number]
    no_rows = SubclustError(f"{source} has no rows of numbers or words: give it some.")
    if not len(body):
        raise no_rows
    profile = _Profile.of(sheet.probe(body), are_names=is_header is not None)
    if profile.numeric:
        above = _above_numbers(sheet.rows(body), profile, below_header=names is not None)
    else:
        test = (is_header or _is_unlike_its_columns) if header is None else None
        above = _above_words(list(sheet.rows(body[:_LOOKED_AT])), profile, test)
    captions = [row for row in above if profile.spans(row) and not profile.is_remark(row)]
    body = _without_remarks(sheet, body[len(above) :], profile)
    if not len(body):
        raise no_rows
    if header is None:
        names = _best_header(above, profile, is_spaced=sheet.delimiter == " ")
        if profile.numeric and _starts_with_names(sheet, body, source, names):
            names = next(sheet.rows(body))
            body = body[1:]
    elif names is None:
        body = np.append(np.array([row.number - 1 for row in captions], int), body)
        captions = []
    if names is not None:
        captions = [row for row in captions if row.number != names.number]
        if profile.lacks_index_name(names):
            names = Row(names.number, ["", *names.cells])
        if profile.numeric:
            body = _without_repeats(sheet, body, names)
    used = [row.number - 1 for row in (names, *captions) if row]
    skipped = written[~np.isin(written, np.append(body, np.array(used, int)), kind="table")]
    if len(skipped):
        notes.append(f"Skipped as title or comment: row {listing(skipped + 1)}.")
    if is_header:
        width = int(sheet.filled[body].max())
    else:
        width = _common_width(sheet, names, body, profile.length, source)
    return Layout(header=names, captions=captions, body=body, width=width)


def _given_header(sheet: Sheet, source: str, header: int | str | None) -> Row | None:
    if header is None or is_none(header):
        return None
    row = int(header) - 1
    if not sheet.filled[row : row + 1].any():
        raise SubclustError(
            f"Row {header} of {source} is empty. Set data.header to the row of column names."
        )
    return _uncommented(next(sheet.rows([row])), is_spaced=sheet.delimiter == " ")


def _above_numbers(rows: Iterable[Row], profile: _Profile, *, below_header: bool) -> list[Row]:
    """Return the rows above the first sample."""
    above = []
    for row in rows:
        measured = profile.measured(row)
        is_units = below_header and all(map(_RULE.fullmatch, measured))
        if not (is_units or profile.is_remark(row)):
            # Below a header, a row of mostly bad cells is a bad sample, and no title.
            is_sample = any(map(is_number, measured)) or all(map(is_missing, measured))
            if (below_header and is_sample) or profile.is_data(row):
                break
            below_header = profile.spans(row)
        above.append(row)
    return above


def _above_words(top: list[Row], profile: _Profile, is_header: HeaderTest | None) -> list[Row]:
    """Return the rows above the first sample of a table that has no numbers to go by."""
    rows = [row for row in top if not profile.is_remark(row)]
    rows = list(dropwhile(lambda row: re.fullmatch("# .*", row.cells[0]), rows))
    if not rows:
        return top
    while is_header and len(rows) > 2 and _is_title(rows, max(profile.filled) + 1):
        rows = rows[1:]
    first, *below = (row.cells for row in rows)
    if profile.lacks_index_name(rows[0]):
        first = ["", *first]
    end = top.index(rows[0])
    return top[: end + 1] if is_header and is_header(first, below) else top[:end]


def _is_title(top: list[Row], width: int) -> bool:
    """Whether the first row has none of the later cells, and is short or stands above names."""
    first = top[0].cells
    second = top[1].cells
    if ({*first} - {""}) & {cell for row in top[1:] for cell in row.cells}:
        return False
    is_r_header = len(first) == width - 1 == sum(map(bool, first)) > 1 and second[0].isdecimal()
    is_short = _filled(first) < min(width, max(_filled(row.cells) for row in top[1:4]))
    is_above_names = any(map(names_a_role, second)) and not any(map(names_a_role, first))
    return (is_short and not is_r_header) or is_above_names


def _is_unlike_its_columns(first: list[str], below: list[list[str]]) -> bool:
    if len(first) == 1 and len(first[0].split()) > 4 and first[0][-1] not in "?:":
        # A sentence, and no question of a survey.
        return False
    pairs = (pair for row in below for pair in zip(first, row, strict=False))
    return not any(cell and cell == other for cell, other in pairs)


def _filled(cells: list[str]) -> int:
    return max((j + 1 for j, cell in enumerate(cells) if cell), default=1)


def _without_comments(rows: list[Row]) -> list[Row]:
    return [rows[i] for i in without_comments([row.cells[0] for row in rows])]


def _is_index(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells) and all(c.isdecimal() or is_text(c) for c in cells)


def _without_remarks(sheet: Sheet, body: np.ndarray, profile: _Profile) -> np.ndarray:
    if not len(body):
        return body
    is_marked = sheet.matching(body, [0], r"[#%/`=_]|-+ *$|--")[:, 0]
    odd = body[is_marked | (sheet.lengths[body] < profile.length)]
    remarks = [row.number - 1 for row in sheet.rows(odd) if profile.is_remark(row)]
    body = np.delete(body, np.searchsorted(body, remarks))
    while len(body) > 1 and profile.is_footnote(next(sheet.rows(body[-1:]))):
        body = body[:-1]
    return body


def _without_repeats(sheet: Sheet, body: np.ndarray, header: Row) -> np.ndarray:
    """Return the body without copies of the header, which joined files have."""
    column = next((j for j, cell in enumerate(header.cells) if is_text(cell)), None)
    if column is None or not len(body):
        return body
    is_alike = sheet.matching(body, [column], re.escape(header.cells[column]) + " *$")[:, 0]
    copies = [row.number - 1 for row in sheet.rows(body[is_alike]) if row.cells == header.cells]
    return np.delete(body, np.searchsorted(body, copies))


def _uncommented(row: Row, *, is_spaced: bool) -> Row:
    """Return the header that numpy.savetxt writes as a comment."""
    first, *rest = row.cells
    if first in ("#", "%") and is_spaced:
        return Row(row.number, rest)
    return Row(row.number, [re.sub("^[#%] *(?=.)", "", first), *rest])


def _best_header(above: list[Row], profile: _Profile, *, is_spaced: bool) -> Row | None:
    def merit(row: Row) -> tuple[bool, int, int]:
        # Units come below the names. A title that is split at its spaces comes above them.
        order = row.number if is_spaced or not profile.numeric else -row.number
        return any(map(names_a_role, row.cells)), len(set(row.cells) - {""}), order

    above = [row for row in above if not re.fullmatch(r"[-–—=_:+ ]+|```.*", "".join(row.cells))]
    rows = [_uncommented(row, is_spaced=is_spaced) for row in above]
    fitting = [
        row
        for row, written in zip(rows, above, strict=True)
        if profile.spans(row)
        or (profile.lacks_index_name(row) and not is_comment(written.cells[0]))
    ]
    if fitting:
        return max(fitting, key=merit) if len(fitting) > 1 else fitting[0]
    # A header with gaps, or of the wrong length, which is then reported.
    if above and not is_comment(above[-1].cells[0]):
        has_role, named, _ = merit(rows[-1])
        if named > 1 and (has_role or (not is_spaced and 2 * named >= len(profile.filled))):
            return rows[-1]
    return None


def _common_width(
    sheet: Sheet, names: Row | None, body: np.ndarray, usual: int, source: str
) -> int:
    """Return the number of columns in use. Separators after the last one do not count."""
    numbers = body + 1
    lengths = sheet.lengths[body]
    filled = sheet.filled[body]
    if names is not None:
        numbers = np.append(names.number, numbers)
        lengths = np.append(len(names.cells), lengths)
        filled = np.append(_filled(names.cells), filled)
    width = int(filled[filled <= usual].max(initial=0)) or usual
    is_odd = (filled > usual) | (lengths < width)
    if not is_odd.any():
        return width
    odd = is_odd.argmax()
    found = filled[odd] if lengths[odd] > usual else lengths[odd]
    fix = "" if odd else ", or set data.header to the row of column names, or to none"
    raise SubclustError(
        f"Row {numbers[odd]} of {source} has {count(found, 'cell')} where other rows have "
        f"{width}, so column {min(found, width) + 1} is {'extra' if found > width else 'missing'}. "
        f"Rows must be equally long: add or remove cells there{fix}."
    )


def _starts_with_names(sheet: Sheet, body: np.ndarray, source: str, header: Row | None) -> bool:
    """Whether the first row of numbers is a header. Below one of text, that is always asked."""
    rows = np.append(body[0], spread(body[1:], 20))
    across = np.arange(sheet.lengths[body[0]])
    # Labels may stand at the far end.
    cells = sheet.text(rows, np.union1d(across[:_LOOKED_AT], across[-1:])).tolist()
    evidence = evidence_of_names(cells[0], cells[1:])
    if evidence < (LIKELY if header is None else LIKELY + 1):
        return False
    if evidence >= _SURE and header is None:
        return True
    number = int(body[0]) + 1
    raise QuestionError(
        f"Row {number} of {source} ({listing(cells[0], 4)}) may be column names or a sample. Set "
        f"data.header={number} for names, or data.header={header.number if header else 'none'} "
        "for a sample.",
        header=number,
    )


def evidence_of_names(first: Sequence[str], below: Sequence[Sequence[str]]) -> int:
    """Count the ways in which `first` differs from the rows below, as years or wavelengths do."""
    columns = list(zip(*below, strict=True))
    words = [j for j, cell in enumerate(first) if not is_number(cell)]
    # Names do not recur among the values, as a category does.
    if not below or any(is_text(first[j]) and columns[j].count(first[j]) > 1 for j in words):
        return 0
    corner = max((_evidence_in_word(first[j], columns[j], j) for j in words), default=0)
    shown = [j for j in range(min(len(first), _LOOKED_AT)) if j not in words]
    cells = [[row[j] for j in shown] for row in (first, *below)]
    if len(shown) < 2:
        return corner
    points, is_ordered = _evidence_in_numbers(cells)
    is_above_index = not first[0] and corner and (is_ordered or points)
    if is_above_index or (corner and points and corner + points > LIKELY):
        return _SURE
    return corner + points


def _evidence_in_word(cell: str, below: Sequence[str], column: int) -> int:
    if not cell:  # above the index of pandas
        return 1 if column == 0 and _is_index(below) else 0
    if not is_text(cell) or cell in below or any(map(is_heading, filter(is_text, below))):
        return 0
    if is_heading(cell):
        return _SURE if names_a_role(cell) else LIKELY
    has_digit = [bool(re.search(r"\d", text)) for text in (cell, *below)]
    is_above_codes = all(has_digit[1:]) and not has_digit[0]
    return 1 if is_above_codes or 4 * len(set(below)) <= len(below) else 0


def _evidence_in_numbers(cells: list[list[str]]) -> tuple[int, bool]:
    """Return the evidence in the first row's numbers, and whether they are in order."""
    values = np.array([[_value(cell) for cell in row] for row in cells])
    width = values.shape[1]
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        ordered = np.all(steps >= 0, axis=1) | np.all(steps <= 0, axis=1)
        # Replicates repeat a time or a dose, but short or sparse rows repeat values by chance.
        is_spread = (values[:, [0, -1]] != values[:, [width // 2]]).all(axis=1)
        ordered &= steps.all(axis=1) | (is_spread & (width > 7))
        even = ordered & (np.ptp(steps, axis=1) < 0.01 * np.abs(steps[:, 0]))
        low = np.fmin.reduce(values[1:])
        high = np.fmax.reduce(values[1:])
        is_far = np.mean(np.abs(values[0] - (low + high) / 2) > 1.5 * (high - low)) > 0.7
        fractions = values % 1 > 0
    whole = not fractions[0].any() and fractions[1:].mean() > 0.5 and len(set(values[0])) > 1
    is_even = even[0] and not even[1] and width > (2 if whole else 4)
    if is_even and cells[0] == [str(j) for j in range(width)]:  # as pandas numbers its columns
        return _SURE, True
    signs = [is_even]
    if len(cells) > 5:  # among fewer rows, any of these may be chance
        places = np.mean([[_places(cell) for cell in row] for row in cells], axis=1)
        is_round = ordered[0] and places[0] + 0.75 <= places[1:].min()
        is_ordered = ordered[0] and width > 2 and (is_far or ordered[1:].mean() < 0.1)
        only_whole = whole and len(set(values[0])) > 3 and fractions[1:].any(axis=1).all()
        is_rare = width > 5 and (is_even or is_ordered or is_round or only_whole)
        signs += [is_far, whole or is_round, is_ordered, is_rare]
    return int(np.count_nonzero(signs)), bool(ordered[0])


def _places(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2].rstrip("0"))


def _value(cell: str) -> float:
    with suppress(ValueError):
        return float(cell.replace(",", "."))
    value = Notation(grouped=True).parse(cell)
    return value if np.isfinite(value) else np.nan

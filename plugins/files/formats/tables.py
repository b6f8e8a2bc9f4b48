"""Tables: delimited text, Excel workbooks, Parquet and JSON."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections import Counter
from datetime import time, timedelta
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, ClassVar
from urllib.parse import unquote

import attrs
import pandas as pd
import pyarrow as pa

from subclust import FileFormat, SubclustError
from subclust.toolkit import QuestionError

from ..numerals import UNCALCULATED, is_number, share_of_numbers, spread, without_comments
from ..options import DELIMITERS
from ..sheet import Sheet
from ..wording import listing, parsing
from .content import ZIP, read_text, require_within_limit, walk, zip_members
from .images import is_image_folder

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

Rows = list[list[str]]

# A delimiter fits if it gives this share of the rows one length.
_REGULAR = 0.8
_PACKED = re.compile(r"(^| )[-+]?[\d.,]+(e[-+]\d+)? +[-+]?[\d.,]+(e[-+]\d+)?( |$)")
_SAMPLE_LETTERS = 1 << 16
_LONGEST_CELL = 2**31 - 1


@attrs.frozen
class Delimited(FileFormat):
    """Text with one row a line. It takes whatever no other format does."""

    name: ClassVar[str] = "text"

    delimiter: str | None = None
    encoding: str | None = None

    def decode(self, path: Path, notes: list[str]) -> Sheet:
        csv.field_size_limit(_LONGEST_CELL)
        text = read_text(path, self.encoding, notes)
        delimiter = DELIMITERS.get(self.delimiter or "", self.delimiter)
        # Excel's way to name the delimiter. The line is blanked, not removed, to keep the numbers.
        declared = re.match(r'(?i) *"?sep=(.)"? *(?=\n)', text)
        if declared:
            text = text[declared.end() :]
            delimiter = delimiter or declared[1]
        delimiter = delimiter or _delimiter(_first_lines(text), path)
        if not delimiter.isascii():  # Arrow splits at one byte
            text = text.replace(delimiter, "\x1f")
            delimiter = "\x1f"
        text = _unpadded(text, delimiter)
        lengths = Counter(map(len, _split(_first_lines(text), delimiter)))
        width = max(lengths, key=lengths.__getitem__, default=1)
        with parsing(path, "text", quote=True):
            sheet = Sheet.from_csv(text, delimiter, width)
        # Arrow lets a quotation mark that is never closed swallow the rows below it.
        has_breaks = '"' in text and len(sheet.lengths) < text.count("\n")
        if has_breaks and delimiter == "\t" and _has_regular_tabs(text):  # its marks are text
            return Sheet.of((line.split("\t") for line in text.split("\n")), delimiter)
        row = _misquoted(text, delimiter, is_whole=True) if has_breaks else 0
        if row:
            raise SubclustError(
                f"Row {row} of {path.name} cannot be split into cells. "
                "Close its quotation marks, or set data.delimiter."
            )
        return sheet


def _has_regular_tabs(text: str) -> bool:
    """Whether all lines have equally many, so that each is a whole row."""
    tabs = {line.count("\t") for line in text.split("\n") if line}
    return len(tabs) == 1 and 0 not in tabs


def _first_lines(text: str) -> list[str]:
    """Return the first lines that are no comments, and at least four however long they are."""
    end = _SAMPLE_LETTERS
    for _ in range(4):
        end = text.find("\n", end) + 1 or len(text)
    lines = [line + "\n" for line in text[:end].split("\n") if line.strip()]
    plain = set(without_comments(lines))
    # The last line of a quoted text may look like a comment.
    return [line for i, line in enumerate(lines) if i in plain or line.count('"') % 2]


def _unpadded(text: str, delimiter: str) -> str:
    """Remove the spaces that align columns, and those before a quoted cell."""
    if delimiter == " ":
        text = text.replace("\t", " ")
        while "  " in text:
            text = text.replace("  ", " ")
        text = text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")
    elif '"' in text and " " in text:
        mark = re.escape(delimiter)
        if f'{delimiter} "' in text or f"{delimiter}  " in text:
            text = re.sub(f'{mark} +"(?!"[^{mark}\n])', f'{delimiter}"', text)
    return text if text.endswith("\n") else text + "\n"


def _split(lines: list[str], delimiter: str) -> Rows:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return [row for row in rows if row]


def regularity(rows: Rows) -> float:
    """Return the share of the rows that have the commonest length above one."""
    lengths = Counter(len(row) for row in rows if len(row) > 1)
    return max(lengths.values(), default=0) / max(len(rows), 1)


def _delimiter(lines: list[str], path: Path) -> str:
    """Choose the one that leaves the fewest digits in text, which tells 1,5;2,5 from 1,5,2,5."""
    if not lines:
        return "\t"
    # Quoted cells that only spaces keep apart, as R writes them.
    sound = [each for each in "\t;|, " if not _misquoted("".join(lines), each, is_whole=False)]
    if sound == [" "] and "\t" not in lines[-1] and regularity(_split(lines, " ")) > _REGULAR:
        return " "
    has_tabs = _has_regular_tabs("".join(lines))
    costs: dict[str, tuple[int, float]] = {}
    for delimiter in "\t;|, ":
        rows = spread(_split(lines, delimiter), 60)
        numeric = sum(len(row) > 1 and any(map(is_number, row[:20])) for row in rows)
        has_numbers = 4 * numeric >= len(rows)
        if delimiter == " ":
            fits = has_numbers and _is_spaced(lines, rows, path, rivals=[*costs])
        elif has_tabs and delimiter != "\t":  # then it may well stand within the cells
            fits = has_numbers and regularity(rows) == 1
        else:
            # Below a single name, a comma with a space after it belongs to a sentence.
            is_prose = len(rows[0]) == 1 and not re.search(f"[{delimiter}](?! )", "".join(lines))
            fits = has_numbers or (regularity(rows) > _REGULAR and not is_prose)
        if fits:
            words = [cell for row in rows for cell in row[:20] if not is_number(cell)]
            costs[delimiter] = len(re.findall(r"\d", "".join(words))), -regularity(rows)
    best = min(costs, key=costs.__getitem__, default="\t")
    _ask_if_doubtful(best, lines, path)
    return best


def _ask_if_doubtful(delimiter: str, lines: list[str], path: Path) -> None:
    first, *below = lines
    is_one_name = delimiter == "," and "," not in first and not is_number(first)
    if is_one_name and all(re.fullmatch(r"-?\d+(,\d+)?\n", line) for line in below):
        raise QuestionError(
            f"{path.name} may have one column with decimal commas, or two below a title. Set "
            "data.delimiter=semicolon for one, or data.delimiter=comma for two.",
            delimiter="semicolon",
        )
    if delimiter == " " and all(re.search(r"\d\.\d+,[^\W\d]", line) for line in lines):
        raise SubclustError(f"Both spaces and commas part the cells of {path.name}: use only one.")


def _is_spaced(lines: list[str], rows: Rows, path: Path, rivals: list[str]) -> bool:
    """Whether spaces part columns, and not the words of ids or sentences."""
    if "\t" in rivals:  # then only if they stand between numbers
        cells = (cell for row in _split(lines[-20:], "\t") for cell in row[:20])
        pairs = (cell for cell in cells if not is_number(cell) and _PACKED.search(cell))
        packed = sum(share_of_numbers(cell) > 1 / 2 for cell in pairs)
        return 2 * packed > len(lines[-20:])
    is_csv = path.suffix.lower() in (".csv", ".tsv")
    if share_of_numbers("".join(lines)) > (1 / 2 if is_csv else 1 / 3):
        return True
    width = len(rows[len(rows) // 2]) - 1
    has_header = any(len(row) >= width and not any(map(is_number, row)) for row in rows[:3])
    is_table = has_header or (not is_csv and len(rows[0]) >= width)
    return is_table and not rivals and regularity(rows) > _REGULAR


def _misquoted(text: str, delimiter: str, *, is_whole: bool) -> int:
    """Return the first line on which quotation marks do not enclose a cell, or else 0."""
    if delimiter != " ":
        text = re.sub(f'" +(?={re.escape(delimiter)}|\n)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
    start = 1
    try:
        for _ in reader:
            start = reader.line_num + 1
    except csv.Error as error:
        return start if is_whole or "end of data" not in str(error) else 0
    return 0


@attrs.frozen
class Workbook(FileFormat):
    """An Excel workbook. `pandas.read_excel` would lose merged cells, and ids such as 007."""

    name: ClassVar[str] = "xlsx"
    suffixes: ClassVar[tuple[str, ...]] = (".xlsx", ".xlsm")
    signatures: ClassVar[tuple[bytes, ...]] = (ZIP,)

    variable: str | int | None = None
    decimal: str | None = None

    def recognises(self, path: Path, start: bytes) -> bool:
        return "xl/workbook.xml" in zip_members(path, start)

    def decode(self, path: Path, notes: list[str]) -> Sheet:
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
            tables = {sheet.title: self._rows(sheet, stream) for sheet in wanted}
        title = _with_the_samples(tables, path)
        if len(sheets) > 1:
            notes.append(f"Read sheet {title!r}.")
        return Sheet.of(tables[title], lettered=True)

    def _rows(self, sheet: "Worksheet", stream: IO[bytes]) -> Rows:
        from openpyxl.reader.workbook import WorkbookParser

        sheet.reset_dimensions()  # some writers declare a wrong size
        rows = [[self._written(cell) for cell in row] for row in sheet.iter_rows()]
        archive = zipfile.ZipFile(stream)
        book = WorkbookParser(archive, "xl/workbook.xml")
        book.parse()
        part = next(link.target for each, link in book.find_sheets() if each.name == sheet.title)
        source = archive.read(part).decode("utf-8", "replace")
        if re.search(r"<(\w+:)?f[ >]", source):
            _mark_uncalculated(rows, sheet.title, stream)
        width = max((j + 1 for row in rows for j, cell in enumerate(row) if cell), default=1)
        padded = [[cell or "" for cell in (row + [""] * width)[:width]] for row in rows]
        _fill_merged(padded, re.findall(r'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source))
        return [row if any(row) else [] for row in padded]

    def _written(self, cell: "ReadOnlyCell") -> str | None:
        """Return None for a cell without a value, unlike one whose formula gave empty text."""
        value = cell.value
        if value is None:
            return "" if cell.data_type == "str" else None
        if isinstance(value, time | timedelta):
            value = as_days(value)
        elif type(value) not in (int, float):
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
        return text.replace(".", ",") if self.decimal == "comma" else text


def as_days(value: time | timedelta) -> float:
    """Return a duration, or a time of day, in the unit of a table's dates."""
    if isinstance(value, time):
        seconds = value.second + value.microsecond / 1e6
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=seconds)
    return value / timedelta(days=1)


def _named_sheet(sheets: list["Worksheet"], wanted: str | int, file: Path) -> "Worksheet":
    for sheet in sheets:
        if sheet.title.strip().casefold() == str(wanted).strip().casefold():
            return sheet
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise SubclustError(
        f"{file.name} has no sheet {wanted!r}. "
        f"Set data.variable to one of {listing(repr(sheet.title) for sheet in sheets)}."
    )


def _mark_uncalculated(rows: list[list[str | None]], title: str, stream: IO[bytes]) -> None:
    """Libraries write formulas without values, or all with 0 and a request to calculate them."""
    from openpyxl import load_workbook

    is_stale = b'fullCalcOnLoad="1"' in zipfile.ZipFile(stream).read("xl/workbook.xml")
    sheet = load_workbook(stream, read_only=True)[title]
    sheet.reset_dimensions()
    cells = (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f")
    places = [(rows[cell.row - 1], cell.column - 1) for cell in cells]
    all_zero = is_stale and all(row[j] == "0" for row, j in places)
    for row, j in places:
        if all_zero or row[j] is None:
            row[j] = UNCALCULATED


def _fill_merged(rows: Rows, areas: list[str]) -> None:
    """Repeat a merged cell's value in all of its area, unless it is a title, alone in its row."""
    from openpyxl.utils import range_boundaries

    for left, top, right, bottom in map(range_boundaries, areas):
        area = rows[top - 1 : bottom]
        if area and sum(map(bool, area[0])) > 1:
            for row in area:
                for j in range(left - 1, min(right, len(row))):
                    row[j] = area[0][left - 1]


def _with_the_samples(tables: dict[str, Rows], path: Path) -> str:
    """Return the title of the only sheet that is more than a few lines of notes."""

    def has_numbers(row: list[str]) -> bool:
        return sum(is_number(cell) or cell == UNCALCULATED for cell in row) > 1

    heights = {title: sum(map(bool, rows)) for title, rows in tables.items()}
    numeric = [
        title for title, rows in tables.items() if sum(map(has_numbers, islice(rows, 200))) > 1
    ]
    longest = max(heights[title] for title in numeric or tables)
    found = [title for title in tables if title in numeric or 2 * heights[title] > longest]
    likeliest = max(found or tables, key=heights.__getitem__)
    if len(found) > 1:
        raise QuestionError(
            f"{path.name} has tables on several sheets: {listing(map(repr, found))}. "
            "Choose one with data.variable=<name or number>.",
            variable=likeliest,
        )
    return likeliest


@attrs.frozen
class Parquet(FileFormat):
    """A Parquet file or a folder of its parts, or a Feather (Arrow) file."""

    name: ClassVar[str] = "parquet"
    suffixes: ClassVar[tuple[str, ...]] = (".parquet", ".feather")
    signatures: ClassVar[tuple[bytes, ...]] = (b"PAR1\x15", b"ARROW1\0")

    def recognises(self, path: Path, start: bytes) -> bool:
        if start:
            return start.startswith(self.signatures)
        return bool(_parts(path)) and not is_image_folder(path)

    def decode(self, path: Path, notes: list[str]) -> pd.DataFrame:
        with parsing(path, "a Parquet or Feather file"):
            if not path.is_dir():
                return _arrow_table(path).to_pandas(integer_object_nulls=True)
            tables = []
            for file in _parts(path):
                table = _arrow_table(file)
                # Hive's folders are named key=value.
                for key, value in re.findall(
                    r"([^/]+)=([^/]+)/", file.relative_to(path).as_posix()
                ):
                    if key not in table.column_names:
                        table = table.append_column(key, pa.repeat(unquote(value), len(table)))
                tables.append(table)
            whole = pa.concat_tables(tables, promote_options="permissive")
            return whole.to_pandas(integer_object_nulls=True)


def _parts(folder: Path) -> list[Path]:
    """Return the Parquet files, as Spark does: none below a name that starts with . or _."""
    files = (file for file in walk(folder) if file.suffix == ".parquet")
    return [f for f in files if not any(p[0] in "._" for p in f.relative_to(folder).parts)]


def _arrow_table(path: Path) -> pa.Table:
    from pyarrow import ipc, parquet

    with path.open("rb") as stream:
        if stream.read(6) == b"ARROW1":
            reader = ipc.open_file(stream)
            batches = reader.num_record_batches
            if batches:  # all but the last are equally long
                require_within_limit(path, (batches - 1) * reader.get_batch(0).nbytes)
            return reader.read_all()
        file = parquet.ParquetFile(stream)
        # A byte a cell is the least that the table will take.
        require_within_limit(path, file.metadata.num_rows * file.metadata.num_columns)
        return file.read()


@attrs.frozen
class Records(FileFormat):
    """JSON in any of pandas' layouts, or JSON Lines. `pandas.read_json` would round long ids."""

    name: ClassVar[str] = "json"
    suffixes: ClassVar[tuple[str, ...]] = (".json", ".jsonl", ".ndjson")

    encoding: str | None = None

    def decode(self, path: Path, notes: list[str]) -> pd.DataFrame:
        text = read_text(path, self.encoding, notes)
        try:
            # With commas between them, the values of JSON Lines are one list.
            values = json.loads("[" + re.sub(r"(?<=[\]}])(?=\s*\n\s*[\[{])", ",", text) + "]")
        except (json.JSONDecodeError, RecursionError) as error:
            raise SubclustError(
                f"{path.name} cannot be read as JSON ({error}): correct that, or save it again."
            ) from None
        content = values[0] if len(values) == 1 else values
        if isinstance(content, dict):
            with parsing(path, "a table in JSON", quote=True):
                return _from_object(content, notes)
        if not _are_records(content):
            raise SubclustError(
                f"{path.name} is JSON, but no list of records. Save it as one object a sample."
            )
        if isinstance(content[0], dict):
            return pd.DataFrame(content, dtype=object)
        if len({len(row) for row in content}) > 1:
            raise SubclustError(f"The rows of {path.name} differ in length: make them alike.")
        first, *below = content
        has_numbers = any(type(cell) in (int, float) for row in below[:1] for cell in row)
        if has_numbers and all(isinstance(cell, str) and not is_number(cell) for cell in first):
            return pd.DataFrame(below, columns=first, dtype=object)
        return pd.DataFrame(content, columns=range(1, len(first) + 1), dtype=object)


def _are_records(value: object) -> bool:
    return isinstance(value, list) and {type(each) for each in value} in ({dict}, {list})


def _from_object(content: dict, notes: list[str]) -> pd.DataFrame:
    """Convert an object of columns or of rows, one around a list of records, or one record."""
    values = list(content.values())
    tables = [value for value in values if _are_records(value)]
    are_lists = all(isinstance(value, list) for value in values)
    if content.keys() >= {"columns", "data"}:
        frame = pd.DataFrame(content["data"], content.get("index"), content["columns"], object)
    elif are_lists and len(values) > 1 and len({len(value) for value in values}) == 1:
        frame = pd.DataFrame({name: pd.Series(content[name], dtype=object) for name in content})
    elif len(tables) == 1:
        frame = pd.DataFrame(tables[0], dtype=object)
    elif tables:
        raise ValueError("it holds several lists of records")
    elif values and all(isinstance(value, dict) for value in values):
        frame = pd.DataFrame(content, dtype=object)
        if _are_rows(content):
            frame = frame.T
            notes.append("Each outer key is a sample. Set data.samples=columns if that is wrong.")
    else:
        frame = pd.DataFrame([content], dtype=object)
    is_counted = [*map(str, frame.index)] == [*map(str, range(len(frame)))]
    return frame.reset_index(drop=True) if is_counted else frame


def _are_rows(objects: dict[str, dict]) -> bool:
    """Whether the outer keys name samples: by numbers as keys, mixed types, or their count."""
    first = next(iter(objects.values()))
    if all(map(str.isdecimal, first)) != all(map(str.isdecimal, objects)):
        return all(map(str.isdecimal, objects))
    kinds = {isinstance(value, str) for value in first.values() if value is not None}
    return len(kinds) > 1 or len(objects) > len(first)

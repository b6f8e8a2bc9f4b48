"""Numbers as people write them: decimal commas, grouped thousands, typographic signs, gaps."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import TypeVar

import attrs
import numpy as np

from subclust.toolkit import is_gap

Items = TypeVar("Items", list, np.ndarray)

# What a workbook's cell is decoded as if its formula has no saved value.
UNCALCULATED = "#UNCALCULATED!"

_TRUTH = {"true": 1.0, "false": 0.0}
_FAILED = re.compile(r"[-+]?(inf|infinity|∞)|#(name\?|[a-z/0]+!)", re.IGNORECASE)
# Such as (12), 12-, $12, 12%, 1.5 kg or 12 ± 3.
_DECORATED = re.compile(
    r"\(\d[\d.,]*\)|\d[\d.,]*-|-?[$€£¥~≈] ?-?\d[\d.,]*|-?\d[\d.,]* ?[%$€£¥°*]C?"
    r"|-?\d+([.,]\d+ ?| )[^\W\d][^\s]{0,5}|-?\d[\d.,]* ?± ?\d[\d.,]*"
)


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}(?P<mark>[{groups}])\d{{3}}((?P=mark)\d{{3}})*)"
    return re.compile(rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+|D[-+]\d+)?")


_PATTERNS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}
_PLAIN_LINES = re.compile(r"(-?\d+([.,]\d+)?(e[-+]\d+)?\n)+")
_OTHER = {".": ",", ",": "."}


def spread(items: Items, most: int) -> Items:
    """Return at most `most` items, from all over the sequence."""
    return items[:: max(1, math.ceil(len(items) / most))]


def is_comment(text: str) -> bool:
    """Whether it starts like one. Several lines are a quoted text, perhaps in Markdown."""
    return text.startswith(("#", "%", "//", "```")) and "\n" not in text.rstrip()


def without_comments(starts: list[str]) -> list[int]:
    """Return which lines are no comments. If hardly any lack the mark, it starts ids such as #1."""
    plain = [i for i, text in enumerate(starts) if not is_comment(text)]
    if len(plain) < 5:
        plain = [i for i, text in enumerate(starts) if not re.match(r"[#%/]+(\s|$)|```", text)]
    return plain or list(range(len(starts)))


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    return cell.strip()


@lru_cache(maxsize=1 << 14)
def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark, or true or false."""
    cell = _tidy(cell)
    is_numeral = _PATTERNS["."].fullmatch(cell) or _PATTERNS[","].fullmatch(cell)
    return bool(is_numeral) or cell.lower() in _TRUTH


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or stands for a value that is absent, censored or infinite."""
    return bool(is_gap(_tidy(cell)) or _FAILED.fullmatch(cell))


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_word(cell: str) -> bool:
    """Whether it is plainly no number, not even one with a unit or an infinite one."""
    is_error = cell.startswith("#") and cell != UNCALCULATED
    return is_error or (is_text(cell) and not _DECORATED.fullmatch(cell))


def share_of_numbers(text: str) -> float:
    words = spread(text.split(), 2000)
    return sum(map(is_number, words)) / max(len(words), 1)


def holds_numbers(cells: Collection[str]) -> bool:
    """Whether a column may be meant as numbers, such as 12% or 1.5 kg, even if some cells are not.

    One word may fill most of such a column, as "absent" does, so distinct cells count as well.
    """
    if _PLAIN_LINES.fullmatch("\n".join(set(cells) - {"", "NA"}) + "\n"):  # usual, and quick
        return True
    counts = Counter(cells)
    words = [n for cell, n in counts.items() if is_text(cell) and not _DECORATED.fullmatch(cell)]
    if not words:
        return any(counts)
    present = [n for cell, n in counts.items() if not is_missing(cell)]
    return 2 * sum(words) <= sum(present) or len(present) >= max(3, 2 * len(words))


@attrs.frozen
class Notation:
    """A table's decimal mark, and whether the other mark groups its thousands."""

    decimal: str = "."
    grouped: bool = False

    def parse(self, cell: str) -> float:
        """The cell's value: NaN for a gap, and infinity for all else that is no finite number."""
        cell = _tidy(cell)
        group = _OTHER[self.decimal]
        if not _PATTERNS[self.decimal].fullmatch(cell) or (group in cell and not self.grouped):
            return math.nan if is_gap(cell) else _TRUTH.get(cell.lower(), math.inf)
        return float(re.sub(f"[{group} ']", "", cell).replace(",", ".").replace("D", "e"))

    def parse_all(self, cells: np.ndarray) -> np.ndarray:
        return np.vectorize(self.parse, otypes=[float])(cells)


def shown_notation(cells: Iterable[str]) -> Notation | None:
    """Return the notation that most cells prove, or None if all fit both marks, as 1,234 does."""
    proofs: dict[str, list[str]] = {".": [], ",": []}
    for cell in map(_tidy, cells):
        fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
        if len(fits) == 1:
            proofs[fits[0]].append(cell)
    decimal = max(proofs, key=lambda mark: len(proofs[mark]))
    if not proofs[decimal]:
        return None
    return Notation(decimal, grouped=any(_OTHER[decimal] in cell for cell in proofs[decimal]))

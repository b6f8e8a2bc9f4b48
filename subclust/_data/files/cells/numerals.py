"""Numbers as people write them: decimal commas, grouped thousands, typographic signs."""

import math
import re
import unicodedata
from collections.abc import Iterable

import attrs

from ...._errors import SubclustError

_TRUTH = {"true": 1.0, "false": 0.0}
_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity|∞)|na|n/a|<na>|null|none|[-?.]|#(n/a|name\?|[a-z/0]+!)", re.IGNORECASE
)
_DECORATED = re.compile(
    r"\(\d[\d.,]*\)|\d[\d.,]*-|-?[$€£¥] ?-?\d[\d.,]*|-?\d[\d.,]* ?[%$€£¥°]C?"
    r"|-?\d+([.,]\d+ ?| )[^\W\d][^\s]{0,5}"
)


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{groups}]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+|D[-+]\d+)?")


_PATTERNS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}
_OTHER = {".": ",", ",": "."}


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    return cell.strip()


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    cell = _tidy(cell)
    return bool(_PATTERNS["."].fullmatch(cell) or _PATTERNS[","].fullmatch(cell)) or (
        cell.lower() in _TRUTH
    )


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or stands for a value that is absent or infinite."""
    return _MISSING.fullmatch(_tidy(cell)) is not None


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_decorated(cell: str) -> bool:
    """Whether the cell is a measurement in disguise, such as 12%, $5 or 1.5 kg."""
    return _DECORATED.fullmatch(_tidy(cell)) is not None


@attrs.frozen
class Notation:
    """A table's decimal mark, and whether the other mark groups its thousands."""

    decimal: str = "."
    grouped: bool = False

    def parse(self, cell: str) -> float:
        """The cell's value, or NaN."""
        cell, group = _tidy(cell), _OTHER[self.decimal]
        if not _PATTERNS[self.decimal].fullmatch(cell) or (group in cell and not self.grouped):
            return _TRUTH.get(cell.lower(), math.nan)
        return float(re.sub(f"[{group} ']", "", cell).replace(",", ".").replace("D", "e"))

    def parse_all(self, cells: list[str]) -> list[float]:
        joined = "\n".join(cells)
        # float() is many times faster, but takes 1_0 for ten and any point for a decimal one.
        if _OTHER[self.decimal] not in joined and "_" not in joined:
            plain = cells if self.decimal == "." else [cell.replace(",", ".") for cell in cells]
            try:
                return list(map(float, plain))
            except ValueError:
                pass
        return [self.parse(cell) for cell in cells]


def detect_notation(cells: Iterable[tuple[str, str]], point_may_group: bool) -> Notation:
    """The notation that most cells prove. Each cell comes with its place, for the message."""
    proofs: dict[str, list[str]] = {".": [], ",": []}
    doubt = None
    for place, written in cells:
        cell = _tidy(written)
        fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
        if len(fits) == 1:
            proofs[fits[0]].append(cell)
        elif fits and doubt is None and ("," in cell or (point_may_group and "." in cell)):
            doubt = place, cell
    decimal = "," if len(proofs[","]) > len(proofs["."]) else "."
    if doubt and not proofs[decimal]:
        place, cell = doubt
        raise SubclustError(
            f"{place} holds {cell}, which may mean {cell.replace(',', '.')} or "
            f"{re.sub('[.,]', '', cell)}. Set data.decimal=comma or data.decimal=point "
            "to say which is the decimal mark."
        )
    return Notation(decimal, any(_OTHER[decimal] in cell for cell in proofs[decimal]))

"""Dates as people write them."""

import re
from contextlib import suppress
from datetime import datetime, timezone
from functools import cache

import numpy as np

from subclust.toolkit import as_levels

_DAY_AND_MONTH = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4})(?:[ T]\d.*)?")
_YEAR_FIRST = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")
_NAMED_MONTHS = ("%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y", "%d %b %y")
_SECONDS_A_DAY = 86_400


def date_order(texts: np.ndarray) -> str | None:
    """ "ymd", "dmy" or "mdy" if nearly all are dates, and they show which comes first."""
    if np.mean([bool(_YEAR_FIRST.match(t) or _with_named_month(t)) for t in texts[:30]]) > 0.9:
        return "ymd"
    if not _DAY_AND_MONTH.fullmatch(texts[0]):
        return None
    found = [match for text in texts if (match := _DAY_AND_MONTH.fullmatch(text))]
    first, second = (max(int(match[place]) for match in found) for place in (1, 2))
    if len(found) < 0.9 * len(texts) or (first > 12) == (second > 12):
        return None
    return "dmy" if first > 12 else "mdy"


def _with_named_month(text: str) -> datetime | None:
    words = re.split(r"[ ,.-]+", text[:30])
    for form in _NAMED_MONTHS if len(words) == 3 and not text[:3].isdecimal() else ():
        with suppress(ValueError):
            return datetime.strptime(" ".join(words), form)
    return None


def as_days(texts: np.ndarray, order: str) -> np.ndarray:
    """Since 1970. What is no date is a gap."""

    @cache
    def days(text: str) -> float:
        try:
            if match := _DAY_AND_MONTH.fullmatch(text):
                day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
                moment = datetime(int(match[3]), int(month), int(day))
            else:
                moment = _with_named_month(text) or datetime.fromisoformat(
                    text.replace("/", "-")[:19]
                )
        except ValueError:
            return np.nan
        return moment.replace(tzinfo=timezone.utc).timestamp() / _SECONDS_A_DAY

    return np.array([days(text) for text in as_levels(texts)])

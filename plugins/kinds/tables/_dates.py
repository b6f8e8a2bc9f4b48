"""Dates and times as people write them. We settle the order of the parts, and pandas reads them."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from subclust import SubclustError
from subclust.toolkit import as_levels, is_gap, quoted, warn

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# pandas alone would also take "March", "1.2.3" and "7 am" for dates.
_MOMENT = re.compile(
    rf"(?P<first>\d{{1,4}}|{_MONTH})(?P<mark>[-/. ,]+)(?P<second>\d\d?|{_MONTH})[-/. ,]+"
    r"(?P<third>\d{4}|\d\d?)"
    r"([ T,]+(?P<hour>\d\d?)([:.](?P<minute>\d\d))?([:.](?P<seconds>\d\d)([.,]\d+)?)? ?"
    r"(?P<half>[ap]m)? ?(z|utc|gmt)?(?P<zone>[+-]\d\d(:?\d\d)?)?:? ?[a-z]*)?",
    re.IGNORECASE,
)
_SECONDS_A_DAY = 86_400
# This share of a column must be dates. The rest may be remarks, or signs of a gap.
_NEARLY_ALL = 0.9


def date_order(texts: list[str]) -> str | None:
    """Return "ymd", "dmy" or "mdy" if nearly all are dates, and they show which part is first."""
    if not any(map(_matched, texts[:30])):
        return None
    matches = list(filter(None, map(_matched, texts)))
    order = _shown_order(matches)
    if order is None:
        return None
    n_dates = np.isfinite([_days(match, order) for match in matches]).sum()
    return order if n_dates >= _NEARLY_ALL * len(texts) else None


def as_days(name: str, values: np.ndarray, usual: str, *, is_coarse: bool = False) -> np.ndarray:
    """Convert dates to days since 1970, in the order that they show or else in the `usual`."""
    texts = as_levels(values)
    days = dict.fromkeys(texts, np.nan)
    matches = list(filter(None, map(_matched, days)))
    shown = _shown_order(matches)
    if shown is None and usual == "ymd":
        example = next(filter(_is_open, matches)).string
        raise SubclustError(
            f"In the column {name!r}, dates such as {example!r} may have the day or the month "
            "first, and the fit did not show which: write them as 2020-12-31."
        )
    days |= {match.string: _days(match, shown or usual, is_coarse=is_coarse) for match in matches}
    odd = [text for text, day in days.items() if np.isnan(day) and not is_gap(text)]
    if odd and np.isnan(list(days.values())).all():
        raise SubclustError(
            f"The column {name!r} held dates in the fit, and now holds none ({quoted(odd)}): "
            "write them as 2020-12-31."
        )
    if odd:
        warn(f"Not dates, and so read as gaps in the column {name!r}: {quoted(odd)}.")
    return np.array([days[text] for text in texts])


def _is_open(match: re.Match[str]) -> bool:
    """Whether its day and month are numbers that may stand in either order."""
    return len(match["first"]) < 3 and match["second"].isdecimal()


def _matched(text: str) -> re.Match[str] | None:
    match = _MOMENT.fullmatch(text)
    # With a short year, points and dashes make versions and codes.
    if match and _is_open(match) and len(match["third"]) < 4 and match["mark"] != "/":
        return None
    return match


def _shown_order(matches: list[re.Match[str]]) -> str | None:
    """Return "dmy" or "mdy" if more dates can be read only that way, or "ymd" if none is open."""
    pairs = [(int(m["first"]), int(m["second"])) for m in matches if _is_open(m)]
    day_first, month_first = np.sum(np.reshape(pairs, (-1, 2)) > 12, axis=0)
    if day_first != month_first:
        return "dmy" if day_first > month_first else "mdy"
    return "ymd" if all(first == second for first, second in pairs) else None


def _days(match: re.Match[str], order: str, *, is_coarse: bool = False) -> float:
    """Return the days since 1970, or NaN.

    If it `is_coarse`, the zone is ignored, and so is the time unless the year is first.
    """
    has_year_first = len(match["first"]) == 4 and match["first"].isdecimal()
    if has_year_first:
        year, month, day = match.group("first", "second", "third")
    elif match["first"].isalpha() or (order == "mdy" and match["second"].isdecimal()):
        month, day, year = match.group("first", "second", "third")
    else:
        day, month, year = match.group("first", "second", "third")
    if len(year) < 4:  # as POSIX reads it, while pandas' century moves with today's date
        year = int(year) + (1900 if int(year) > 68 else 2000)
    seconds = _seconds(f"{year}-{month}-{day}") if day.isdecimal() else np.nan
    if match["hour"] and (has_year_first or not is_coarse):
        hour = int(match["hour"])
        if match["half"]:  # pandas reads "am" and "pm" far more slowly
            hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
        clock = f"{hour:02}:{match['minute'] or '00'}:{match['seconds'] or '00'}"
        zone = None if is_coarse else match["zone"]
        seconds += _seconds(f"1970-01-01T{clock}{zone or ''}")
    return seconds / _SECONDS_A_DAY


# A long column repeats its days and its times. `pd.to_datetime` knows no year before 1678.
@lru_cache(maxsize=100_000)
def _seconds(moment: str) -> float:
    try:
        return pd.Timestamp(moment).timestamp()
    except ValueError:
        return np.nan

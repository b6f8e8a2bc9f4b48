"""The columns of the caller's table, as numbers or as text."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from .._errors import SubclustError, warn
from .._interfaces.data import Table

_ANSWERS = {"yes": "yes", "true": "yes", "no": "no", "false": "no"}
# A list holds texts if one of its first so many items is a string.
_GLANCE = 100
_DAY = timedelta(days=1)
_LIMIT = r"(l?lo[dq]|u?loq|[mir]?dl|rl|mrl)"
_GAP = re.compile(
    rf"|[-+]?nan|n[./]? ?[adq]\.?|<na>|#n/[av]|nat|null|none|missing|\\n|[-–—?.]+|b\.?d\.?l?\.?"
    rf"|b[lq][lqd]|bloq|{_LIMIT}|trace|undetermined|not detected"
    rf"|(nd ?)?([<>≤≥]=?|below|above|less than) ?(-?[\d.,]+(e[-+]?\d+)?( \S+|%)?|{_LIMIT}|.*limit)"
    r"( ?\(.*\))?",
    re.IGNORECASE,
)


def as_frame(table: Any) -> pd.DataFrame | None:
    """Convert any table with named columns, or a list of texts. Return None for other input."""
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "to_pandas") and hasattr(table, "columns"):  # of polars or pyarrow
        return table.to_pandas()
    if isinstance(table, np.ndarray) and table.dtype.names:
        table = {name: table[name] for name in table.dtype.names}
    elif _are_strings(table):
        table = {"text": np.fromiter(table, object)}
    if not isinstance(table, Mapping) or sparse.issparse(table):  # a DOK array is a dict
        return None
    # Without their indexes, since rows are matched by place.
    columns = {k: v.array if isinstance(v, pd.Series) else v for k, v in table.items()}
    try:
        return pd.DataFrame(columns, copy=False)
    except ValueError as error:
        raise SubclustError(
            "The columns of X must each hold one value for every sample."
        ) from error


def as_table(table: object) -> Table | None:
    """Convert a data frame, a mapping of columns or a list of texts to a `Table`.

    Parameters
    ----------
    table : object
        A frame of pandas, polars or pyarrow, a structured array, a mapping from names to columns,
        or a list or Series of strings, which becomes the one column "text". A `Table` is returned
        as it is.

    Returns
    -------
    Table or None
        Each column holds floats, with NaN for missing values, or text, with "" for them. None for
        any other input, such as a matrix.

    Raises
    ------
    SubclustError
        If the table is empty, or its columns differ in length.
    """
    if isinstance(table, Table):
        return table
    frame = as_frame(table)
    if frame is None:
        return None
    if frame.empty:
        lacking = "rows" if len(frame.columns) else "columns"
        raise SubclustError(f"X has no {lacking}: give some samples.")
    columns = [plain_column(column) for _, column in frame.items()]
    return Table(columns, names=[str(name) for name in frame.columns])


def _are_strings(items: Any) -> bool:
    is_list = isinstance(items, list | tuple) or len(getattr(items, "shape", ())) == 1
    if not is_list or not hasattr(items, "__iter__") or hasattr(items, "chunks"):
        return False
    return any(isinstance(each, str) for each in islice(items, _GLANCE))


def plain_column(values: ArrayLike, *, are_names: bool = False) -> np.ndarray:
    """Convert a column to floats with NaN for gaps, or else to text with "" for them.

    Dates become text, and durations days. Declared categories stay text even if they are numbers.
    """
    column = pd.Series(values, copy=False)
    kind = column.dtype.kind
    if are_names or isinstance(column.dtype, pd.CategoricalDtype):
        return _texts(column)
    if kind == "m":
        return (column / _DAY).to_numpy(np.float64, na_value=np.nan)
    if kind in "iuf" or (kind == "b" and not column.hasnans):
        return column.to_numpy(np.float64, na_value=np.nan, copy=True)
    texts = _texts(column)
    if any("_" in text for text in texts):  # Python would read the code 1_2 as 12
        return texts
    try:
        return np.where(texts == "", "nan", texts).astype(np.float64)
    except ValueError:
        return texts


def _texts(column: pd.Series) -> np.ndarray:
    texts = np.full(len(column), "", object)
    is_present = column.notna().to_numpy()
    texts[is_present] = [_written(item) for item in column[is_present].tolist()]
    return texts


def _written(item: object) -> str:
    if isinstance(item, np.ndarray):
        return str(item.tolist())
    if isinstance(item, timedelta):
        return str(item / _DAY)
    if isinstance(item, date):
        return item.isoformat()
    if isinstance(item, float):
        return str(item).removesuffix(".0")
    return str(item).strip()


def as_levels(values: np.ndarray) -> np.ndarray:
    """Convert a column to the levels of a category.

    "Yes" and "true" in any case become "yes", and likewise "no" and "false" become "no". Other text
    is normalised (NFKC), so that all ways to encode an accent are equal.

    Parameters
    ----------
    values : ndarray of shape (n_samples,)
        A column as `as_table` gives it.

    Returns
    -------
    ndarray of object of shape (n_samples,)
        Strings, with "" for missing values.
    """
    texts = values if values.dtype == object else _texts(pd.Series(values))
    levels = {t: _ANSWERS.get(t.lower()) or unicodedata.normalize("NFKC", t) for t in set(texts)}
    return np.array([levels[text] for text in texts], dtype=object)


def quoted(texts: Iterable[str], most: int = 4) -> str:
    """Quote the first few of the user's texts for a message.

    Parameters
    ----------
    texts : iterable of str
        Each is cut to 40 characters.
    most : int, default=4
        How many to show. An ellipsis stands for the rest.

    Returns
    -------
    str
        The quoted texts, separated by commas.
    """
    texts = list(texts)
    shown = [repr(text[:40]) for text in texts[:most]]
    if len(texts) > most:
        shown.append("…")
    return ", ".join(shown)


def is_gap(text: str) -> bool:
    """Tell whether a cell's text stands for a missing value.

    Parameters
    ----------
    text : str
        The cell, without surrounding spaces.

    Returns
    -------
    bool
        True if it is empty, a mark such as "NA" or "?", or a value beyond a limit, as in "<0.5".
    """
    return _GAP.fullmatch(text) is not None


def as_numbers(name: str, values: np.ndarray, usual: Collection[str] = ()) -> np.ndarray:
    """Convert a column that held numbers in the fit to floats.

    Yes and no become 1 and 0. Other words become NaN, with a warning that names them.

    Parameters
    ----------
    name : str
        The column's name, for messages.
    values : ndarray of shape (n_samples,)
        A column as `as_table` gives it.
    usual : collection of str, default=()
        Words that are expected, and become NaN without a warning.

    Returns
    -------
    ndarray of shape (n_samples,)
        The numbers. A column that is numeric already is returned as it is.

    Raises
    ------
    SubclustError
        If unexpected words, other than marks of a missing value, outnumber the numbers.
    """
    if values.dtype != object:
        return values
    texts = as_levels(values)
    # Not `pd.to_numeric`: in pandas 2.3, a hexadecimal id such as "4e492493924924" crashes it.
    parsed = {"yes": 1.0, "no": 0.0, "": np.nan}
    for text in set(texts):
        with suppress(ValueError):
            parsed[text] = float(text)
    numbers = np.array([parsed.get(text, np.nan) for text in texts])
    words = Counter(text for text in texts if text not in parsed and text not in usual)
    listed = quoted(text for text, _ in words.most_common())
    if sum(n for text, n in words.items() if not is_gap(text)) > np.isfinite(numbers).sum():
        raise SubclustError(
            f"The column {name!r} held numbers in the fit, and now holds text ({listed}): "
            "correct it, or leave those cells empty."
        )
    if words:
        warn(f"Not numbers, and so read as gaps in the column {name!r}: {listed}.")
    return numbers


def match_columns(wanted: Sequence[str], given: Sequence[str]) -> list[int]:
    """Find the fitted columns among those of new samples.

    An exact match is preferred. Otherwise, case and surrounding spaces are ignored.

    Parameters
    ----------
    wanted : sequence of str
        The names to find.
    given : sequence of str
        The names of the columns at hand.

    Returns
    -------
    list of int
        The position in `given` of each wanted name.

    Raises
    ------
    SubclustError
        If a wanted name matches no column, or several.
    """
    exact = defaultdict(list)
    loose = defaultdict(list)
    for place, name in enumerate(given):
        exact[name].append(place)
        loose[name.strip().casefold()].append(place)
    places = []
    for name in wanted:
        found = exact[name] or loose[name.strip().casefold()]
        if len(found) != 1:
            fault = "several columns are named" if found else "there is no column"
            raise SubclustError(
                f"The model was fitted on {len(wanted)} columns, and among the {len(given)} given "
                f"{fault} {name!r}: give each of its columns once."
            )
        places.append(found[0])
    return places

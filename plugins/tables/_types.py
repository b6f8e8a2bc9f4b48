"""What a column holds: numbers, a category, dates or free text."""

import numpy as np

from ._dates import date_order

_MOST_LEVELS = 100
# Names and titles are shorter than this.
_FEWEST_WORDS = 5
_LOOKED_AT = 5000


def column_type(values: np.ndarray) -> str | None:
    """ "number", "category", "date" or "text"; None for names, constants and sparse remarks."""
    if values.dtype != object:
        return "number"
    present = values[values != ""]
    some = present[:: len(present) // _LOOKED_AT + 1]
    distinct = len(set(some))
    if distinct < 2:
        return None
    if date_order(some) is not None:
        return "date"
    is_wordy = np.median([len(text.split()) for text in some[:500]]) >= _FEWEST_WORDS
    if distinct <= min(_MOST_LEVELS, len(some) / 2):
        return "category"
    return "text" if is_wordy and 2 * len(present) >= len(values) else None

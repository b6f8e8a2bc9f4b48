"""Reading the values of the options."""

import re
from collections.abc import Sequence
from typing import Any

from ..._errors import SubclustError

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "pipe": "|", "\\t": "\t"}


def is_none(value: object) -> bool:
    """Whether a setting says "there is none". Python's None says "find out"."""
    return value is False or (isinstance(value, str) and value.lower() == "none")


def height_and_width(size: str | int) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d{0,4})(?: ?[x×X] ?([1-9]\d{0,4}))?", str(size))
    if match is None:
        raise SubclustError(
            f"data.image_size must be a height and a width, such as 48x42, not {size!r}."
        )
    return int(match[1]), int(match[2] or match[1])


def as_list(value: Any) -> list[Any]:
    if value is None or is_none(value):
        return []
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]

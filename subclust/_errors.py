"""The error and warning that users see, and the wording of "no such name"."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class SubclustError(ValueError):
    """A mistake in the input or the settings. The message names the cause and the fix."""


class QuestionError(SubclustError):
    """A file can be read in several ways. `answers` are the `data.` options of the likeliest."""

    def __init__(self, message: str, **answers: str | int) -> None:
        super().__init__(message)
        self.answers = answers


class SubclustWarning(UserWarning):
    """The work went on, but the result deserves a second look."""


def warn(message: str) -> None:
    """Issue a `SubclustWarning`."""
    warnings.warn(message, SubclustWarning, stacklevel=3)


def unknown_name(what: str, name: object, choices: Iterable[str]) -> SubclustError:
    """An error for a name that is not among `choices`, with the nearest match."""
    valid = sorted(choices)
    if not valid:
        return SubclustError(f"Unknown {what} {name!r}: there are none to set.")
    # A slip of the hand changes the length little, and a name that is spelt out starts alike.
    typed = str(name).lower()
    alike = [v for v in valid if abs(len(v) - len(typed)) < 5 or v[:3] == typed[:3]]
    nearest = get_close_matches(typed, alike, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    return SubclustError(f"Unknown {what} {name!r}{hint}; choose from {', '.join(valid)}.")

"""What only the user can settle about a file. All of it is asked at once."""

from collections.abc import Callable
from typing import TypeVar

import attrs

from subclust import SubclustError
from subclust.toolkit import QuestionError

from .options import Options

T = TypeVar("T")


def asking_all(read: Callable[[Options], T], options: Options) -> T:
    """Read on with the likeliest answer to each question, to find the questions behind it."""
    sentences: list[str] = []
    answers: dict[str, str | int] = {}
    while True:
        try:
            result = read(attrs.evolve(options, **answers))  # type: ignore[arg-type]
        except SubclustError as error:
            is_new = isinstance(error, QuestionError) and error.answers.keys() - answers.keys()
            if not (is_new or sentences):
                raise
            sentences.append(str(error))
            if is_new and isinstance(error, QuestionError):
                answers |= error.answers
                continue
        if not sentences:
            return result
        raise QuestionError("\n".join(sentences), **answers)

"""`subclust.read`."""

from os import PathLike, fspath
from typing import Any

from .._assembly.registry import registry
from .._errors import QuestionError, SubclustError
from .._interfaces.component import build
from .._interfaces.data import Dataset


def read(path: str | PathLike[str], **options: Any) -> Dataset:
    """Read a file or a folder, as `data.path` does on the command line.

    Fit on the result's `table`. Its `notes` say what was understood.

    Parameters
    ----------
    path : str or path
    **options
        Those of `data.`, such as `labels="species"` or `samples="nodes"`.
    """
    try:
        return build(registry().find("data", "file"), {"path": fspath(path), **options}).load()
    except QuestionError as error:
        answers = "".join(f", {k}={v!r}" for k, v in (options | error.answers).items())
        raise SubclustError(
            f"{error}\nWith the likeliest answers:\nsubclust.read({fspath(path)!r}{answers})"
        ) from None

"""Writing a file so that it is either whole or untouched, and that its text stays text."""

import os
import platform
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import psutil

from ._errors import SubclustError

_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")
# A draft's name has its writer's machine and process.
_DRAFT = re.compile(r"\.(\d+)-(\d+)-[0-9a-f]{32}\.part")
# A draft that nobody has touched for so long has lost its writer, wherever that ran.
_ABANDONED_SECONDS = 24 * 3600


@contextmanager
def atomic_file(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a file for writing that replaces `path` only once it is complete.

    If the block raises, `path` is left as it was. It keeps its permissions. Missing folders are
    created, and what a killed writer has left in the folder is removed.

    Parameters
    ----------
    path : pathlib.Path
        The file to write.
    binary : bool, default=False
        Whether to write bytes. Text is written as UTF-8, with line ends as they are given.

    Yields
    ------
    file object
        A temporary file in the same folder.

    Raises
    ------
    SubclustError
        If the file cannot be written.
    """
    draft = draft_of(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _clear_drafts(path.parent)
        if binary:
            file: IO[Any] = draft.open("xb")
        else:
            # A file name in an unknown encoding must not cost the results that mention it.
            file = draft.open("x", encoding="utf-8", newline="", errors="backslashreplace")
        with file:
            with suppress(OSError):  # there is no such file, or its system has no permissions
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise SubclustError(
            f"Cannot write {path} ({error.strerror}): choose another place, or make room."
        ) from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def draft_of(path: Path) -> Path:
    """Name a hidden file or folder beside `path`, in which this process may prepare it."""
    return path.with_name(f".{_machine()}-{os.getpid()}-{uuid.uuid4().hex}.part")


def _machine() -> int:
    return zlib.crc32(platform.node().encode())


def _clear_drafts(folder: Path) -> None:
    for draft in folder.glob(".*.part"):
        with suppress(OSError):
            if _is_abandoned(draft):
                remove = shutil.rmtree if draft.is_dir() else os.unlink
                remove(draft)


def _is_abandoned(draft: Path) -> bool:
    name = _DRAFT.fullmatch(draft.name)
    if name is None:
        return False
    if int(name[1]) == _machine():
        return not psutil.pid_exists(int(name[2]))
    return time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text)


def as_cell(value: object) -> str:
    """Convert a value to text that a spreadsheet will show, and not run as a formula.

    Parameters
    ----------
    value : object
        The content of one cell.

    Returns
    -------
    str
        `str(value)`, behind an apostrophe if it starts like a formula and is not a number.
    """
    text = str(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula and not _NUMBER.fullmatch(text) else text

"""A folder with a sample in each file, whose sub-folders are the true classes."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from subclust import SubclustError

from ..options import is_none
from ..wording import listing


def sample_files(
    folder: Path, is_sample: Callable[[Path], bool], labels: str | int | None, what: str
) -> tuple[dict[str, Path], list[str]]:
    """The files that hold `what`, by their names within the folder, and the others' names."""
    if labels is not None and not is_none(labels):
        raise SubclustError(
            f"The labels of {what} are the names of their sub-folders. "
            "Leave data.labels out, or set data.labels=none."
        )
    entries = {file.relative_to(folder).as_posix(): file for file in walk(folder)}
    files = {name: file for name, file in entries.items() if is_sample(file)}
    return files, [name for name in entries if name not in files]


def is_hidden(path: Path) -> bool:
    return path.name.startswith(".") or path.name == "__MACOSX"


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """Sorts img2 before img10, and the same on every system."""
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def walk(folder: Path, ancestors: tuple[str, ...] = ()) -> Iterator[Path]:
    real = os.path.realpath(folder)
    if real in ancestors:  # a link that leads back up
        return
    for entry in sorted(folder.iterdir(), key=natural_order):
        if entry.is_dir() and not is_hidden(entry):
            yield from walk(entry, (*ancestors, real))
        else:
            yield entry


def classes_of(names: list[str], what: str) -> np.ndarray | None:
    folders = [name.split("/")[:-1] for name in names]
    # Unpacking an archive often leaves one folder around everything.
    depth = next(
        (level for level, parts in enumerate(zip(*folders, strict=False)) if len(set(parts)) > 1),
        min(map(len, folders)),
    )
    loose = [name for name, parts in zip(names, folders, strict=True) if len(parts) == depth]
    if len(loose) == len(names):
        return None
    if loose:
        raise SubclustError(
            f"Some {what} are in sub-folders, which are the classes, but not {listing(loose, 3)}. "
            "Move each into its class's folder, or set data.labels=none."
        )
    return np.array([parts[depth] for parts in folders])

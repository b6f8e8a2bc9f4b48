"""The output folder: result.json and labels.csv, and keeping what was there before."""

import csv
import itertools
import json
import os
import re
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from .._atomic import atomic_file, write_text
from .._errors import SubclustError
from .._interfaces.data import Dataset
from ..numerics._threads import row_blocks
from .scoring import Run, summarise

RESULT, LABELS, MODEL, REPORT = "result.json", "labels.csv", "model.npz", "report.html"
_FORMAT = 1
_PACKAGES = ("subclust", "numpy", "scipy", "numba", "scikit-learn")
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SubclustError(
            f"output={folder} cannot be made into a folder ({error.strerror}): choose another."
        ) from error
    if not os.access(folder, os.W_OK):
        raise SubclustError(f"output={folder} is not writable: choose another folder.")


def set_aside(folder: Path, names: Iterable[str] = (RESULT, LABELS, MODEL, REPORT)) -> Path | None:
    """Move earlier results into a new sub-folder, and return it if there were any."""
    present = [name for name in names if (folder / name).exists()]
    if not present:
        return None
    numbered = (folder / f"earlier-{number}" for number in itertools.count(1))
    target = next(path for path in numbered if not path.exists())
    make_folder(target)
    for name in present:
        (folder / name).rename(target / name)
    return target


def as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=repr))


def write_result(folder: Path, runs: Sequence[Run], **details: Any) -> dict[str, Any]:
    result = {
        "format": _FORMAT,
        "summary": summarise(runs),
        "runs": list(runs),
        **details,
        "versions": {package: metadata.version(package) for package in _PACKAGES},
    }
    write_text(folder / RESULT, json.dumps(result, indent=1, default=repr) + "\n")
    return result


def read_result(folder: Path) -> dict[str, Any]:
    """The folder's result, or nothing if it has none that can be read."""
    try:
        result = json.loads((folder / RESULT).read_text("utf-8"))
    except (OSError, ValueError):
        return {}
    return result if isinstance(result, dict) and result.get("format") == _FORMAT else {}


def as_text(value: object) -> str:
    """A cell that a spreadsheet will show, not run as a formula."""
    text = str(value)
    formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if formula and not _NUMBER.fullmatch(text) else text


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with atomic_file(path) as file:
        csv.writer(file).writerows([as_text(cell) for cell in row] for row in rows)


def write_labels(path: Path, data: Dataset, memberships: np.ndarray, residuals: np.ndarray) -> None:
    texts = {"id": data.ids, "true_label": data.labels}
    given = {name: values for name, values in texts.items() if values is not None}
    header = ["cluster", *(f"membership_{k}" for k in range(memberships.shape[1])), "residual"]
    with atomic_file(path) as file:
        writer = csv.writer(file)
        writer.writerow([*given, *header])
        for rows in row_blocks(len(memberships), 50_000):
            numbers = np.column_stack([memberships[rows], residuals[rows]]).round(9)
            columns = [map(as_text, values[rows]) for values in given.values()]
            clusters = memberships[rows].argmax(axis=1).tolist()
            writer.writerows(zip(*columns, clusters, *numbers.T.tolist(), strict=True))

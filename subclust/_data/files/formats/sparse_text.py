"""Sparse matrices as text: Matrix Market, and svmlight (also known as LIBSVM)."""

import io
import re
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from ...._interfaces.formats import FileFormat
from ..wording import parsing
from .encodings import as_utf8, start_as_utf8

_NUMBER = rb"[-+]?(\d[\d.]*(e[-+]?\d+)?|\.\d+|nan|inf)"
_SVMLIGHT = re.compile(rb"(?i)[^\s:]*(\s*qid:\S+)?(\s*(?<!\S)\d+:%b)*" % _NUMBER)


@attrs.frozen
class MatrixMarket(FileFormat):
    """A Matrix Market file, of coordinates or dense, with any symmetry."""

    name: ClassVar[str] = "mtx"
    suffixes: ClassVar[tuple[str, ...]] = (".mtx",)

    def recognises(self, path: Path, start: bytes) -> bool:
        return re.match(rb"(?i)\s*%+MatrixMarket", start_as_utf8(start)) is not None

    def decode(self, path: Path, notes: list[str]) -> dict[str, Any]:
        from scipy.io import mmread

        content = io.BytesIO(as_utf8(path, None, []).strip() + b"\n")
        with parsing(path, "Matrix Market", quote=True):
            return {"": mmread(content)}


@attrs.frozen
class Svmlight(FileFormat):
    """One sample a line: its label, then index:value pairs."""

    name: ClassVar[str] = "svmlight"
    suffixes: ClassVar[tuple[str, ...]] = (".libsvm", ".svmlight")

    def recognises(self, path: Path, start: bytes) -> bool:
        text = start_as_utf8(start)
        lines = text[: max(text.rfind(b" "), text.rfind(b"\n"))].splitlines()  # whole words only
        lines = [bare for line in lines if (bare := line.partition(b"#")[0].strip())][:50]
        pairs = [line for line in lines if b":" in line and _SVMLIGHT.fullmatch(line)]
        return 2 * len(pairs) > sum(len(line.split()) > 1 or b"," in line for line in lines)

    def decode(self, path: Path, notes: list[str]) -> dict[str, Any]:
        from sklearn.datasets import load_svmlight_file

        content = io.BytesIO(as_utf8(path, None, []))
        with parsing(path, "svmlight with one numeric label a line", quote=True):
            samples, targets = load_svmlight_file(content)
        if np.ptp(targets) == 0 or np.any(targets % 1 > 0):
            notes.append("Skipped the targets, which are all alike or are no classes.")
            return {"X": samples}
        return {"X": samples, "labels": targets}

"""The edge lists that networkx writes by default: two nodes and a dictionary on each line."""

import re
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from subclust import FileFormat, SubclustError, Table

from .encodings import as_utf8, start_as_utf8

_EDGE = re.compile(r"([^\s,;{]+)[\s,;]([^\s,;{]+)[\s,;]\{(|'.*)\}")
# NumPy's numbers are written as np.float64(1.5).
_WEIGHT = re.compile(r"'weight': (?:[\w.]+\()?'?([^,')]*)")


@attrs.frozen
class NetworkxEdges(FileFormat):
    """Lines such as `0 3 {'weight': 1.9}`. Other attributes are left out."""

    name: ClassVar[str] = "edgelist"

    encoding: str | None = None

    def recognises(self, path: Path, start: bytes) -> bool:
        lines = [line for _, line in _lines(start_as_utf8(start).decode("utf-8", "replace"))]
        whole = lines[:-1] or lines
        return bool(whole) and all(map(_EDGE.fullmatch, whole[:50]))

    def decode(self, path: Path, notes: list[str]) -> Table:
        rows = []
        for number, line in _lines(as_utf8(path, self.encoding, notes).decode()):
            if not (edge := _EDGE.fullmatch(line)):
                raise SubclustError(
                    f"Line {number} of {path.name} is not two nodes and a dictionary, as the "
                    "others are: it may be cut short. Correct or remove it."
                )
            weight = _WEIGHT.search(edge[3])
            rows.append((edge[1], edge[2], weight[1] if weight else ""))
        return Table(list(np.array(rows, object).T), ["source", "target", "weight"])


def _lines(text: str) -> list[tuple[int, str]]:
    lines = enumerate(map(str.strip, text.splitlines()), 1)
    return [(n, line) for n, line in lines if line and (line[0] != "#" or line[-1] == "}")]

"""A table whose rows are edges, as the affinity matrix of its nodes."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

from subclust import Dataset, SubclustError

from ..numerals import Notation, is_number
from ..options import SIDE_ROLES, Options, as_list, refuse
from ..sheet import Sheet
from ..wording import count, quoted
from .assignment import numbers_rows
from .columns import (
    Columns,
    as_text,
    could_be_classes,
    is_discrete,
    is_whole,
    same_classes,
    with_roles,
)
from .names import comparable, names_classes
from .table import Cells, all_columns

_ENDS = (
    re.compile(r"(source|src|from|head|origin)(_?node)?(_?id)?|(node|vertex|id)_?[1a]|u"),
    re.compile(r"(target|dst|dest|destination|to|tail)(_?node)?(_?id)?|(node|vertex|id)_?[2b]|v"),
)
_WEIGHT = re.compile(r"w|.*(weight|strength|similarity)s?")
_NO_WEIGHT = re.compile(r"(.*_)?(time|timestamp|date|year|id|type|label|distance|length|cost)")
_FEWEST_NODES = 30
# Beside the ends, a weight and a time.
_MOST_UNNAMED = 2
# Seconds since 1970, from 1973 on. Weights that large would differ by orders of magnitude.
_CLOCK = 1e8
_WHOLE_FLOAT = re.compile(r"-?\d+(\.0+|(\.\d+)?e\+\d\d)")


def _named_ends(names: Sequence[str]) -> list[int] | None:
    found = [
        [j for j, name in enumerate(names) if end.fullmatch(comparable(name))] for end in _ENDS
    ]
    return [each[0] for each in found] if all(found) else None


def _ends(columns: Columns, used: list[int]) -> tuple[list[int], list[int]]:
    """Return the two columns of nodes, and the others but for one that numbers the rows."""
    named = _named_ends([columns.name(j) if j in used else "" for j in range(columns.width)])
    if len(used) > 2 and used[0] not in (named or ()) and numbers_rows(columns, used[0]):
        # Along a path, the first end counts the rows too.
        is_index = columns.names is not None and not columns.name(used[0])
        if named or is_index or _name_the_same(columns, used[1:3]):
            used = used[1:]
    ends = named or used[:2]
    return ends, [j for j in used if j not in ends]


def _name_the_same(columns: Columns, ends: list[int]) -> bool:
    sides = [columns.values(j)[:100_000] for j in ends]
    first, second = ({*as_text(side)} for side in sides)
    return all(map(is_discrete, sides)) and 4 * len(first & second) >= len(first | second)


def are_edges(columns: Columns) -> bool:
    """Two columns that name the same things, as pairs that never repeat, are likely edges."""
    is_named = _named_ends(columns.names or ())
    if not 2 <= columns.width <= (8 if is_named else 4):
        return False
    ends, others = _ends(columns, list(range(columns.width)))
    if (len(others) > 1 and not is_named) or not _name_the_same(columns, ends):
        return False
    first, second = (as_text(columns.values(j)[:100_000]).tolist() for j in ends)
    # Points with whole coordinates would now and then coincide, or lie on the diagonal.
    pairs = {pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]}
    n_nodes = len({*first, *second})
    return bool(is_named or (len(pairs) == len(first) >= 2 * n_nodes >= 2 * _FEWEST_NODES))


def may_be_edges(cells: Cells, source: str, n_nodes: int) -> bool:
    """Whether it is too narrow for rows against each node, and has the columns of an edge list."""
    if (cells.width if isinstance(cells, Sheet) else cells.shape[1]) >= n_nodes:
        return False
    columns = _columns(cells, source, Options(), [])
    others = _ends(columns, list(range(columns.width)))[1]
    return bool(_named_ends(columns.names or ())) or len(others) <= _MOST_UNNAMED


def _is_header(sheet: Sheet, top: list[str], below: list[list[str]]) -> bool:
    """Tell a header by its words, by a word above numbers, or as an edge that meets no other."""
    if _named_ends(top) or not below or (len(top) > 2 and not top[0]):
        return bool(below or _named_ends(top))
    columns = [*zip(top, zip(*below, strict=False), strict=False)]
    if any(name and not is_number(name) and all(map(is_number, c)) for name, c in columns):
        return True
    if top[:3] == ["0", "1", "2"] and len(columns) > 2:  # as pandas numbers its columns
        return not any(cell.isdecimal() for cell in columns[2][1])
    rows = np.flatnonzero(sheet.lengths > 1)
    nodes = Counter(sheet.text(rows, [0, 1]).ravel().tolist())
    is_alike = is_number(top[0]) and any(is_number(cell) for row in below for cell in row[:2])
    meets_none = all(nodes[each] == 1 for each in top[:2])
    return len(rows) >= len(nodes) - 1 and meets_none and not is_alike


def nodes_dataset(
    cells: Cells, source: str, options: Options, notes: list[str], decode: Callable[[str], Cells]
) -> Dataset:
    """Make the graph. `decode` reads the files that `data.labels` and `data.known` name."""
    refuse(options, SIDE_ROLES, "a list of edges")
    beside = {
        role: _columns(decode(str(file)), str(file), Options(), [])
        for role in ("labels", "known")
        for file in as_list(getattr(options, role))
    }
    unwanted = [str(each) for each in as_list(options.ignore)]
    columns = _columns(cells, source, options, notes)
    elsewhere = {name for each in beside.values() for name in each.names or ()}
    aside = [name for name in unwanted if name in elsewhere - {*(columns.names or ())}]
    gone = attrs.evolve(columns, aside=aside).ignored(options)
    used = [j for j in range(columns.width) if j not in gone and any(columns.cells(j))]
    ends, others = _ends(columns, used)
    if len(ends) < 2 or _WEIGHT.fullmatch(comparable(columns.name(ends[1]))):
        raise SubclustError(
            f"data.samples=nodes needs two columns of {source}, with a node at each end of an "
            "edge. Check data.delimiter and data.ignore."
        )
    edges = _as_nodes(np.column_stack([columns.cells(j) for j in ends]))
    lacking = (edges == "").any(axis=1)
    if lacking.any():
        row = columns.rows[lacking.argmax()]
        raise SubclustError(f"Row {row} of {source} lacks a node: add it, or drop the row.")
    weights = np.ones(len(edges))
    weighing = _weighing(columns, others)
    if weighing is not None:
        weights = _weights(columns, weighing)
        notes.append(f"Weights: {columns.describe(weighing)}. Leave it out with data.ignore.")
    left_out = [j for j in used if j not in (*ends, weighing)]
    if left_out:
        notes.append(f"Left out: {columns.describe(*left_out)}.")
    nodes = pd.unique(edges.ravel()).tolist()
    if all(map(str.isdecimal, nodes)):
        nodes.sort(key=int)
    pairs = tuple(pd.Index(nodes).get_indexer(side).astype(np.int32) for side in edges.T)
    links = sparse.csr_array((weights, pairs), (len(nodes), len(nodes)))
    notes.append(
        f"A graph with {count(len(edges), 'edge')}. Each links both ways, and repeated ones add up."
    )
    classes = {role: _of_nodes(table, unwanted, nodes, notes) for role, table in beside.items()}
    graph = Dataset(links + links.T, ids=nodes, feature_names=nodes, precomputed="affinity")
    return with_roles(graph, classes, notes)


def _columns(cells: Cells, source: str, options: Options, notes: list[str]) -> Columns:
    if not isinstance(cells, Sheet):
        return all_columns(cells, source, options, notes)
    if cells.width == 1:  # names between spaces
        lines = cells.text(np.arange(len(cells.lengths)), [0])[:, 0]
        cells = Sheet.of((line.split() for line in lines), " ")
    return all_columns(cells, source, options, notes, partial(_is_header, cells))


def _as_nodes(cells: np.ndarray) -> np.ndarray:
    """Among numbers, 3.0 and 3e+00 are the node 3. All else stays as written, 007 and 1.10 too."""
    written = {*cells.ravel()} - {""}
    floats = {cell: float(cell) for cell in written if _WHOLE_FLOAT.fullmatch(cell)}
    if not floats or not all(cell.lstrip("-").isdecimal() for cell in written - floats.keys()):
        return cells
    names = {cell: f"{value:.0f}" for cell, value in floats.items() if value.is_integer()}
    return np.frompyfunc(lambda cell: names.get(cell, cell), 1, 1)(cells)


def _weighing(columns: Columns, others: list[int]) -> int | None:
    """Return the column that is named so, or else the only one of numbers that may be weights."""

    def may_weigh(j: int) -> bool:
        if j in columns.texts or _NO_WEIGHT.fullmatch(comparable(columns.name(j))):
            return False
        values = columns.values(j)
        return not (is_whole(values) and _CLOCK < values.min() > values.max() / 20)

    named = [j for j in others if _WEIGHT.fullmatch(comparable(columns.name(j)))]
    likely = [j for j in others if may_weigh(j)]
    if named:
        return named[0]
    return likely[0] if len(likely) == 1 else None


def _weights(columns: Columns, column: int) -> np.ndarray:
    cells = columns.cells(column)
    values = columns.numbers[:, column]
    if column in columns.texts:
        values = Notation().parse_all(cells)
    weights = np.where(cells == "", 1.0, values)
    bad = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if len(bad):
        row = min(bad[:1000], key=lambda each: is_number(cells[each]))
        raise SubclustError(
            f"Row {columns.rows[row]} of {columns.source} has the weight {quoted(cells[row])}, and "
            "a weight must be a number from 0 up. Correct it, or leave the weights out with "
            f"data.ignore={columns.positions[column]}."
        )
    return weights


def _of_nodes(
    columns: Columns, unwanted: list[str], nodes: list[str], notes: list[str]
) -> np.ndarray:
    """Return each node's class, from a table in which one column names most of the nodes."""
    used = [j for j in range(columns.width) if columns.name(j) not in unwanted]
    names = {j: _as_nodes(columns.cells(j)) for j in used if any(columns.cells(j))}
    # Row numbers name numbered nodes too, so a named column goes first.
    key = max(names, key=lambda j: (len({*names[j]} & {*nodes}), bool(columns.name(j))), default=0)
    others = [j for j in names if j != key and not numbers_rows(columns, j)]
    if not others or not {*names[key]} & {*nodes}:
        raise SubclustError(
            f"{columns.source} names no node of the graph: each row needs one, and its class."
        )
    if len(others) > 1:
        others = [j for j in others if could_be_classes(columns.values(j))] or others
        others = [j for j in others if names_classes(columns.name(j))] or others
    if not all(same_classes(columns.cells(others[0]), columns.cells(j)) for j in others[1:]):
        raise SubclustError(
            f"{columns.source} has several columns that may be the classes: "
            f"{columns.describe(*others)}. Name all but one in data.ignore."
        )
    notes.append(f"Classes: {columns.describe(others[0])} of {columns.source}.")
    classes = dict(zip(names[key], columns.cells(others[0]), strict=True))
    return np.array([classes.get(node, "") for node in nodes], object)

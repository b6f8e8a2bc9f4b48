"""A list of edges as the affinity matrix of its nodes."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from subclust import Dataset, SubclustError, Table
from subclust.toolkit import QuestionError

from ..cells.numerals import Notation, is_number
from ..cells.sheet import Sheet
from ..options import Options, as_list, is_none
from ..wording import count, listing, quoted
from .classes import class_fields
from .columns import Columns, as_text, is_discrete
from .names import comparable

_ENDS = (
    re.compile(r"(source|src|from|head|origin)(_?node)?(_?id)?|(node|vertex|id)_?[1a]|u"),
    re.compile(r"(target|dst|dest|destination|to|tail)(_?node)?(_?id)?|(node|vertex|id)_?[2b]|v"),
)
_WEIGHT = re.compile(r"w|.*(weight|strength|similarity)s?")
_NO_WEIGHT = re.compile(r"(.*_)?(time|timestamp|date|year|id|type|label|distance|length|cost)")
_FEWEST_NODES = 30


def _named_ends(names: Sequence[str]) -> list[int] | None:
    found = [
        [j for j, name in enumerate(names) if end.fullmatch(comparable(name))] for end in _ENDS
    ]
    return [each[0] for each in found] if all(found) else None


def ask_if_edges(columns: Columns) -> None:
    """Two columns that name the same things, as pairs that never repeat, are likely edges."""
    named = _named_ends(columns.names or ())
    if not 2 <= len(columns.positions) <= (6 if named else 3):
        return
    sides = [columns.values(j) for j in named or (0, 1)]
    if not all(map(is_discrete, sides)):
        return
    first, second = (as_text(side[:100_000]).tolist() for side in sides)
    nodes = {*first, *second}
    if 4 * len({*first} & {*second}) < len(nodes):
        return
    # Points with whole coordinates would now and then coincide, or lie on the diagonal.
    pairs = {pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]}
    if named or (len(pairs) == len(first) >= 2 * len(nodes) and len(nodes) >= _FEWEST_NODES):
        raise QuestionError(
            f"{columns.source} looks like a list of edges. Set data.samples=nodes to cluster the "
            "nodes of that graph, or data.samples=rows to cluster its rows.",
            samples="nodes",
        )


def _cells(table: Table, source: str, header: object) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The columns' names, or "" for each; the cells below them; and each row's number."""
    if not isinstance(sheet := table.columns, Sheet):
        cells = np.column_stack([as_text(column) for column in sheet])
        return list(table.names or [""] * len(sheet)), cells, np.arange(len(cells)) + 1
    filled, letters = sheet.filled_lengths(), np.frombuffer(sheet.content, np.uint8)
    rows = np.flatnonzero(filled)
    # Comments stand at the top: further down, # may start a node's name.
    is_comment = np.isin(letters[sheet.bounds[sheet.firsts[rows]]], list(b"#%"))
    if is_comment.mean() < 0.5 or (is_comment[:1].all() and not is_comment[-1]):
        rows = rows[np.argmin(is_comment) :]
    rows = rows[rows >= header - 1] if type(header) is int else rows
    if not len(rows):
        raise SubclustError(f"{source} has no edges: write one a line, as two names.")
    lengths = np.diff(sheet.firsts)[rows]
    cells = np.full((len(rows), filled[rows].max()), "", object)
    for j in range(cells.shape[1]):
        cells[lengths > j, j] = sheet.text(sheet.firsts[rows[lengths > j]] + j)
    if cells.shape[1] == 1 and all(len(pair) == 2 for pair in map(str.split, cells[:, 0])):
        cells = np.array([cell.split() for cell in cells[:, 0]], object)
    if header is None:  # titles may stand above the names
        top = next((i for i, row in enumerate(cells[:10]) if _named_ends(row.tolist())), 0)
        cells, rows = cells[top:], rows[top:]
    if type(header) is int or (header is None and _is_header(cells[0], cells[1:])):
        return cells[0].tolist(), cells[1:], rows[1:] + 1
    return [""] * cells.shape[1], cells, rows + 1


def _is_header(top: np.ndarray, below: np.ndarray) -> bool:
    """By its words, by a word above numbers, or as the only edge that meets no other."""
    if not len(below) or _named_ends(top.tolist()):
        return bool(len(below))
    columns = zip(top, below[:20].T, strict=True)
    if any(name and not is_number(name) and all(map(is_number, c)) for name, c in columns):
        return True
    nodes = {*below[:, :2].ravel()}
    return len(below) >= len(nodes) and not {*top[:2]} & nodes and not is_number(top[0])


def nodes_dataset(
    table: Table, source: str, options: Options, notes: list[str], decode: Callable[[str], Table]
) -> Dataset:
    """`decode` reads the files that `data.labels` and `data.known` name."""
    if options.batches is not None:
        raise SubclustError("data.batches does not apply to a list of edges. Leave it out.")
    names, cells, numbers = _cells(table, source, options.header)
    if any(names) and table.names is None:
        notes.append(f"Column names: {listing(map(quoted, names))}.")
    ignored = [str(each) for each in as_list(options.ignore)]
    used = [j for j, name in enumerate(names) if not {name, str(j + 1)} & {*ignored}]
    used = [j for j in used if (cells[:, j] != "").any()]
    ends = _named_ends(names) or used[:2]
    if len(ends) < 2 or not len(cells) or _WEIGHT.fullmatch(comparable(names[ends[1]])):
        raise SubclustError(
            f"data.samples=nodes needs two columns of {source}, with a node at each end of an "
            "edge. Check data.delimiter and data.ignore."
        )
    for row in np.flatnonzero((cells[:, ends] == "").any(axis=1))[:1]:
        raise SubclustError(
            f"Row {numbers[row]} of {source} lacks a node: add it, or drop the row."
        )
    others = [j for j in used if j not in ends]
    weighing = [j for j in others if _WEIGHT.fullmatch(comparable(names[j]))]
    if len(others) == 1 and is_number(cells[0, others[0]]):
        weighing += others * (not _NO_WEIGHT.fullmatch(comparable(names[others[0]])))
    weights = np.ones(len(cells))
    if weighing:
        weights = _weights(
            cells[:, weighing[0]], options, lambda row: f"Row {numbers[row]} of {source}"
        )
        notes.append(f"Weights: column {weighing[0] + 1}. Leave it out with data.ignore.")
    if left_out := [j + 1 for j in others if j not in weighing[:1]]:
        notes.append(f"Left out: column {listing(left_out)}.")
    nodes = list(dict.fromkeys(cells[:, ends].ravel()))
    nodes = sorted(nodes, key=int) if all(map(str.isdecimal, nodes)) else nodes
    places = {node: place for place, node in enumerate(nodes)}
    pairs = tuple(np.fromiter(map(places.get, cells[:, j]), np.int32, len(cells)) for j in ends)
    links = sparse.csr_array((weights, pairs), (len(nodes), len(nodes)))
    notes.append(
        f"A graph with {count(len(cells), 'edge')}. Each links both ways, and repeated ones add up."
    )
    labels, known = (_of_nodes(given, decode, nodes) for given in (options.labels, options.known))
    fields = class_fields(labels, known, notes)
    return Dataset(
        links + links.T, ids=nodes, feature_names=nodes, precomputed="affinity", **fields
    )


def _weights(cells: np.ndarray, options: Options, place: Callable[[int], str]) -> np.ndarray:
    try:
        weights = cells.astype(float)
    except ValueError:
        notation = Notation("," if options.decimal == "comma" else ".")
        weights = np.array([notation.parse(cell or "1") for cell in cells])
    for row in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        fix = "Set data.decimal=comma" if re.fullmatch(r"\d+,\d+", cells[row]) else "Correct it"
        raise SubclustError(
            f"{place(row)} has the weight {quoted(cells[row])}, and a weight must be a number from "
            f"0 up. {fix}, or leave the weights out with data.ignore."
        )
    return weights


def _of_nodes(given: object, decode: Callable[[str], Table], nodes: list[str]) -> np.ndarray | None:
    """From a file whose rows hold a node and its class. A header names no node, and drops out."""
    if given is None or is_none(given):
        return None
    cells = _cells(decode(str(given)), str(given), "none")[1]
    classes = dict(cells[:, :2].tolist()) if cells.shape[1] > 1 else {}
    if not classes.keys() & {*nodes}:
        raise SubclustError(
            f"{given} names no node of the graph: each row needs one, and its class."
        )
    return np.array([classes.get(node, "") for node in nodes], object)

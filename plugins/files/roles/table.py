"""From a decoded table to columns of numbers and of text, with the samples in rows."""

import re
from collections.abc import Iterator
from datetime import time, timedelta
from functools import cache
from itertools import takewhile
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from subclust import SubclustError, Table
from subclust.toolkit import QuestionError

from ..formats.tables import as_days
from ..numerals import Notation, holds_numbers, is_number, shown_notation, spread
from ..options import Options, as_list, is_none
from ..sheet import Sheet
from ..wording import listing, quoted
from .columns import Columns, as_text, present
from .layout import LIKELY, HeaderTest, Layout, evidence_of_names, find_layout
from .names import hint_of, is_heading
from .summaries import summary_rows

# A frame if the file tells its header and its types, and else text. A frame's `attrs` may name the
# columns that hold its "ids" and its "labels".
Cells: TypeAlias = pd.DataFrame | Sheet

_NUMERIC = ("floating", "integer", "mixed-integer-float", "boolean", "decimal")


def as_cells(table: Table | pd.DataFrame, source: str, notes: list[str]) -> Cells:
    """Convert what a format gave to a sheet, or to a frame with one plain value in each cell."""
    if isinstance(table, Table):
        columns = list(table.columns)
        if len(set(map(len, columns))) > 1 or len(table.names or columns) != len(columns):
            raise SubclustError(f"The columns of {source} differ in length, or lack names.")
        if table.names is None:
            return Sheet.of(zip(*map(as_text, columns), strict=True))
        frame = pd.DataFrame(dict(enumerate(map(pd.Series, columns))))
        frame.attrs = {role: name for role in ("labels", "ids") if (name := getattr(table, role))}
        table = frame.set_axis(list(table.names), axis=1)
    if table.empty:
        raise SubclustError(f"{source} has no rows: give it some.")
    unusable: list[str] = []
    frame = table.copy(deep=False)
    frame.index = pd.RangeIndex(len(frame))
    frame = _flat(frame, "", unusable)
    if len(unusable) == frame.shape[1]:
        raise SubclustError(
            f"The lists in column {unusable[0]!r} of {source} differ in length. "
            "Give every sample the same number of values."
        )
    if unusable:
        named = listing(map(repr, unusable))
        notes.append(f"Maps, or lists of unequal length, and so of no use: {named}.")
    frame.attrs = dict(table.attrs)
    is_counted = isinstance(table.index, pd.RangeIndex) and table.index.equals(frame.index)
    if not is_counted or table.index.name:
        levels = [as_text(table.index.get_level_values(k)) for k in range(table.index.nlevels)]
        name = "/".join(str(name or "index") for name in table.index.names)
        ids = pd.Series(["/".join(parts) for parts in zip(*levels, strict=True)], name=name)
        frame = pd.concat([frame, ids], axis=1)
        frame.attrs = {**table.attrs, "ids": name}
    return frame


def _flat(frame: pd.DataFrame, prefix: str, unusable: list[str]) -> pd.DataFrame:
    """Give each entry of nested objects and lists a column, and turn durations into days."""
    frame.columns = [f"{prefix}{name}" for name in frame.columns]
    others = (frame.iloc[:, j] for j, dtype in enumerate(frame.dtypes) if dtype.kind in "Om")
    if all(pd.api.types.infer_dtype(column) in ("string", *_NUMERIC) for column in others):
        return frame
    return pd.concat([part for _, c in frame.items() for part in _parts(c, unusable)], axis=1)


def _parts(column: pd.Series, unusable: list[str]) -> Iterator[pd.Series | pd.DataFrame]:
    name = column.name
    values = column.dropna()
    kinds = set(map(type, values)) if column.dtype.kind in "Om" else set()
    if kinds == {dict}:
        nested = pd.DataFrame(values.tolist(), values.index, dtype=object)
        yield _flat(nested.reindex(column.index), f"{name}.", unusable)
    elif kinds and kinds <= {time, timedelta, pd.Timedelta}:
        yield values.map(as_days).reindex(column.index)
    elif kinds and kinds <= {list, np.ndarray}:
        first = next((each[0] for each in values if len(each)), None)
        if isinstance(first, str):
            yield values.map(lambda words: " ".join(as_text(words))).reindex(column.index)
        elif isinstance(first, tuple | None) or len(set(map(len, values))) > 1:
            unusable.append(name)
            yield pd.Series("", column.index, name=name)  # so that data.ignore may name it
        else:
            nested = pd.DataFrame(np.stack(values) if np.isscalar(first) else values.tolist())
            nested = nested.set_axis(values.index).rename(columns=lambda j: j + 1)
            yield _flat(nested.reindex(column.index), f"{name}.", unusable)
    else:
        yield column


def table_columns(cells: Cells, source: str, options: Options, notes: list[str]) -> Columns:
    """Return the columns of the samples alone, without the rows that sum up others."""
    return _without_summaries(all_columns(cells, source, options, notes), notes)


def all_columns(
    cells: Cells,
    source: str,
    options: Options,
    notes: list[str],
    is_header: HeaderTest | None = None,
) -> Columns:
    """Return the columns below the header. `is_header` is as in `find_layout`."""
    header = options.header
    if isinstance(cells, Sheet):
        sheet = cells
    elif header is None and options.samples != "columns":
        return _from_frame(cells, source, options, notes)
    else:
        texts = [as_text(column) for _, column in cells.items()]
        sheet = Sheet.of([list(cells.columns), *zip(*texts, strict=True)])
        header = 1 if header is None else header
    layout = find_layout(sheet, source, header, notes, is_header)
    if options.samples == "columns":
        return _transposed(sheet, layout, source, options, notes)
    names = None
    if layout.header is not None:
        notes.append(f"Column names: row {layout.header.number}.")
        names = _padded(layout.header.cells, layout.width)
    if layout.captions:
        captions = listing(row.number for row in layout.captions)
        notes.append(f"Skipped as text above the samples: row {captions}.")
    columns = Columns(
        source,
        numbers=np.empty(0),
        positions=np.arange(layout.width) + 1,
        rows=layout.body + 1,
        names=names,
        lettered=sheet.lettered,
    )
    return _from_sheet(columns, sheet, layout.body, options, notes)


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _from_frame(frame: pd.DataFrame, source: str, options: Options, notes: list[str]) -> Columns:
    """Take a frame's types at their word. Only text that spells measurements becomes numbers."""
    names = list(frame.columns)
    written = cache(lambda j: as_text(frame.iloc[:, j]))
    others = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"]
    types = {j: pd.api.types.infer_dtype(frame.iloc[:, j]) for j in others}
    typed = [j for j in range(len(names)) if j not in types or types[j] in _NUMERIC]
    numbers = np.full(frame.shape, np.nan, order="F")
    numbers[:, typed] = frame.iloc[:, typed].to_numpy(float, na_value=np.nan)
    categories = {j for j in others if types[j] == "categorical"}
    if typed:  # then whole numbers in quotes are codes
        categories |= {
            j for j in others if types[j] == "string" and "".join(written(j)).isdecimal()
        }
    others = [j for j in others if types[j] not in _NUMERIC]
    texts = [j for j in others if j in categories or _is_text(written(j), options)]
    columns = Columns(
        source,
        numbers=numbers,
        positions=range(1, len(names) + 1),
        rows=range(1, len(frame) + 1),
        names=names,
        texts={j: written(j) for j in texts},
        written=written,
        declared={r: names.index(frame.attrs[r]) for r in ("labels", "ids") if r in frame.attrs},
        categories=frozenset(categories),
    )
    spelt = [j for j in others if j not in texts]
    if not spelt:
        return columns
    sheet = Sheet.of(zip(*map(written, spelt), strict=True))
    part = attrs.evolve(columns, positions=np.add(spelt, 1), names=[names[j] for j in spelt])
    part = _from_sheet(part, sheet, np.arange(len(frame)), options, notes)
    numbers[:, spelt] = part.numbers
    late = {spelt[j]: cells for j, cells in part.texts.items()}
    limits = frozenset(spelt[j] for j in part.limits)
    return attrs.evolve(columns, texts={**columns.texts, **late}, limits=limits)


def _from_sheet(
    columns: Columns,
    sheet: Sheet,
    rows: np.ndarray,
    options: Options,
    notes: list[str],
    n_titles: int = 0,
) -> Columns:
    """Fill in the values from these rows. The first `n_titles` columns are text in any case."""
    written = cache(lambda j: sheet.text(rows, [j])[:, 0])
    some = spread(np.arange(len(rows)), min(200, max(6, 5000 // columns.width)))
    cells = sheet.text(rows[some], np.arange(columns.width))
    # Most columns are plainly numbers, which one call shows for all of them.
    is_odd = ~np.isfinite(sheet.numbers(rows[some], np.ones(columns.width, bool), Notation()))
    is_odd |= sheet.matching(rows[some], np.arange(columns.width), r"0\d")
    odd = np.flatnonzero(is_odd.any(axis=0)).tolist()
    suspects = {j for j in odd if _is_text(cells[:, j].tolist(), options)}
    # 007 is a name, unless the whole table is padded with zeros.
    padded = {j for j in suspects if _is_padded(cells[:, j].tolist())}
    if len(padded) > 2:
        suspects -= padded
    is_text = [j for j in sorted(suspects) if _is_text(written(j), options)]
    texts = {j: written(j) for j in (*range(n_titles), *is_text)}
    wanted = ~np.isin(np.arange(columns.width), list(texts))
    across = spread(np.flatnonzero(wanted), 100)
    sample = [
        (some[i], j, cells.item(i, j)) for i in spread(np.arange(len(some)), 25) for j in across
    ]
    notation = _notation(columns, sample, options, sheet.delimiter)
    numbers = sheet.numbers(rows, wanted, notation)
    failed = np.isinf(numbers)
    if failed.any():
        late = np.flatnonzero(failed.any(axis=0)).tolist()
        texts |= {j: written(j) for j in late if not holds_numbers(written(j))}
        # Cells that fail in the notation of the first few may prove another.
        sample += [(i, j, written(j)[i]) for i, j in spread(np.argwhere(failed), 300)]
        better = _notation(columns, sample, options, sheet.delimiter)
        if better != notation:
            notation = better
            numbers = sheet.numbers(rows, wanted, notation)
    if notation.decimal == ",":
        notes.append("Numbers have decimal commas.")
    gaps = np.isnan(numbers[:1000]) & wanted
    gapped = np.flatnonzero(gaps.any(axis=0))[:100].tolist()
    top = zip(gapped, sheet.text(rows[:1000], gapped).T, strict=True)
    limits = frozenset(j for j, column in top if present(column[gaps[:, j]]).any())
    return attrs.evolve(columns, numbers=numbers, texts=texts, written=written, limits=limits)


def _notation(
    columns: Columns, sample: list[tuple[int, int, str]], options: Options, delimiter: str
) -> Notation:
    """Decide it from some cells, each with its row and column. If none shows it, ask."""
    if options.decimal is not None:
        return Notation("," if options.decimal == "comma" else ".", grouped=True)
    shown = shown_notation(cell for _, _, cell in sample)
    if shown is not None:
        # A workbook's numbers are decoded with points, which one cell of text must not make groups.
        return Notation(",") if columns.lettered and shown.decimal == "," else shown
    for row, column, cell in sample:
        if ("," in cell or (delimiter == ";" and "." in cell)) and is_number(cell):
            raise QuestionError(
                f"{columns.place(row, column)} holds {cell}, which may mean "
                f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}. Set data.decimal=comma "
                "or data.decimal=point to say which is the decimal mark.",
                decimal="comma" if delimiter == ";" and "," in cell else "point",
            )
    return Notation()


def _is_padded(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and any(re.match(r"0\d", cell) for cell in cells)


def _is_text(cells: np.ndarray | list[str], options: Options) -> bool:
    """Whether it is not worth parsing: names, or so many words that `column_type` would say so."""
    if isinstance(cells, np.ndarray):
        is_sparse = len(cells) > 500 and not all(cells[:50])
        cells = list(spread(cells[cells != ""] if is_sparse else cells, 500))
    is_name = _is_padded(cells) and not is_none(options.ids)
    return is_name or (any(cells) and not holds_numbers(cells))


def _transposed(
    sheet: Sheet, layout: Layout, source: str, options: Options, notes: list[str]
) -> Columns:
    """Take the columns as samples. The header and the captions come along as ids or labels."""
    top = sorted(filter(None, [layout.header, *layout.captions]))
    titles = _padded([] if layout.header is None else layout.header.cells, layout.width)
    used = [j for j, title in enumerate(titles) if title or sheet.text(layout.body, [j]).any()]
    ignored = [str(name) for name in as_list(options.ignore) if name in titles]
    aside = _describing(sheet, layout.body, used, titles, ignored)
    kept = [j for j in used if j not in aside]
    if not kept:
        raise SubclustError(f"{source} has no column of numbers. Check data.samples.")
    head = [np.array(_padded(row.cells, layout.width), object) for row in top]
    names = None
    if aside:
        names = [*(row[aside[0]] for row in head), *sheet.text(layout.body, aside[:1])[:, 0]]
        described = (f"{j + 1} ({quoted(titles[j])})" if titles[j] else j + 1 for j in aside)
        notes.append(f"Not samples: column {listing(described)}. The first names the features.")
    lines = np.append(np.array([row.number - 1 for row in top], int), layout.body)
    columns = Columns(
        source,
        numbers=np.empty(0),
        positions=lines + 1,
        rows=np.array(kept) + 1,
        names=names,
        noun="row",
        lettered=sheet.lettered,
        aside=ignored,
    )
    turned = sheet.transposed(lines, kept)
    columns = _from_sheet(columns, turned, np.arange(len(kept)), options, notes, len(top))
    # As the layout has them: R's header is shifted by one.
    texts = {**columns.texts, **{j: row[kept] for j, row in enumerate(head)}}
    captions = [np.array(names[len(top) :], object)] if names else []
    summaries, _ = summary_rows(columns.numbers.T[len(top) :], captions)
    return attrs.evolve(
        columns,
        texts=texts,
        written=lambda j: texts[j] if j in texts else columns.cells(j),
        spent=frozenset(len(top) + j for j in summaries),
    )


def _describing(
    sheet: Sheet, body: np.ndarray, used: list[int], titles: list[str], ignored: list[str]
) -> list[int]:
    """Return the columns that describe the features: text, and runs of titles such as "length".

    Samples may well be named `control_group` or `site`, but then they stand among their like.
    """
    edges = used[:8] + used[-8:]
    cells = dict(zip(used, sheet.text(spread(body, 12), used).T, strict=True))
    cells |= dict(zip(edges, sheet.text(spread(body, 500), edges).T, strict=True))
    texts = [j for j in used if any(cells[j]) and not holds_numbers(cells[j])]
    last_text = max((j for j in texts if j < min(8, len(titles) // 2)), default=-1)
    aside = {*texts, *(j for j in used if j < last_text or titles[j] in ignored)}

    def is_described(j: int) -> bool:
        return j in aside or (is_heading(titles[j]) and titles.count(titles[j]) == 1)

    leading = [*takewhile(is_described, used)]
    trailing = [*takewhile(lambda j: is_described(j) and not hint_of(titles[j]), reversed(used))]
    if len(used) - len(leading) > 1:
        aside |= {*leading, *trailing}
    lines = sheet.text(body[:100], used[:20]).T.tolist()
    if any(titles):
        lines = [[titles[j], *line] for j, line in zip(used, lines, strict=False)]
    if (any(titles) and not titles[used[0]]) or evidence_of_names(lines[0], lines[1:]) >= LIKELY:
        aside.add(used[0])
    return sorted(aside)


def _without_summaries(columns: Columns, notes: list[str]) -> Columns:
    named = set(columns.texts)
    if np.isinf(columns.numbers[:, 0]).any():
        named.add(0)
    captions = [columns.cells(j) for j in sorted(named)[:3]]
    rows, alike = summary_rows(columns.numbers, captions)

    def described(some: list[int]) -> str:
        noun = "row" if columns.noun == "column" else "column"
        titles = [f" {quoted(captions[0][i])}" if captions else "" for i in some]
        return (
            f"{noun} {listing(f'{columns.rows[i]}{t}' for i, t in zip(some, titles, strict=True))}"
        )

    if rows:
        notes.append(f"Skipped as a summary of the samples: {described(rows)}.")
    if alike:
        notes.append(f"Kept, since the values do not sum up the samples: {described(alike)}.")
    if not rows:
        return columns
    return attrs.evolve(
        columns,
        numbers=np.delete(columns.numbers, rows, axis=0),
        rows=np.delete(columns.rows, rows),
        texts={j: np.delete(cells, rows) for j, cells in columns.texts.items()},
        written=lambda j: np.delete(columns.cells(j), rows),
    )

"""From columns with roles to a data set, whose cells are numbers or gaps, and may be series."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

import attrs
import numpy as np
import pandas as pd

from subclust import Dataset, SubclustError
from subclust.numerics import Matrix, are_curves, trailing_gaps
from subclust.toolkit import as_numbers, column_type, match_columns

from ..numerals import UNCALCULATED, Notation, is_missing, is_number, is_text, is_word, spread
from ..options import SIDE_ROLES, Options
from ..sheet import Sheet
from ..wording import listing, quoted
from .assignment import Roles, assign_roles
from .columns import Columns, as_text, could_be_classes, is_whole, present, with_roles

_MOST_COMPARED = 20
_MOST_IGNORED = 200
# A larger array on disk is left for the estimator to check, which reads it anyway.
_MOST_MAPPED_VALUES = 1 << 22
_SHORTEST_SERIES = 8
# A few short rows are a fault of the file, and this share of them is how it is meant.
_MANY = 0.2
_FEWEST_SHORT = 3


def columns_dataset(
    columns: Columns, options: Options, notes: list[str], fitted: Mapping[str, str]
) -> Dataset:
    """Make the data set. `fitted` has the type of each column that is a feature in any case."""
    if columns.written is not None:
        if options.header is None:
            _refuse_coordinates(columns)
        columns = _with_types(columns, fitted, notes)
    roles = assign_roles(columns, options, notes, fitted)
    features = roles.features
    if features and features[-1] - features[0] + 1 == len(features):
        samples = columns.numbers[:, features[0] : features[-1] + 1]  # a view, which stays on disk
    else:
        samples = columns.numbers[:, features]
    if columns.written is None:
        first_gap = array_gap(samples, lambda i, j: columns.place(i, features[j]))
    else:
        bad = _first_not_finite(samples)
        first_gap = _gap(columns, bad[0], features[bad[1]]) if bad else ""
    names = _feature_names(columns, roles)
    others = [_as_text_feature(columns, j, is_fitted=bool(fitted)) for j in roles.others]
    dataset = Dataset(
        samples,
        feature_names=names[: len(features)] if others or columns.names else None,
        other_columns=dict(zip(names[len(features) :], others, strict=True)),
        left_out=_left_out(columns, roles, options),
        labels_are_guessed=roles.labels_are_guessed,
        labels_name=columns.name(roles.named["labels"]) if "labels" in roles.named else "",
        first_gap=first_gap,
    )
    if first_gap and dataset.feature_names is not None:
        dataset = attrs.evolve(dataset, frame=_frame(columns, roles, names))
    values = {role: _role_values(columns, role, j) for role, j in roles.named.items()}
    return with_roles(dataset, values, notes)


def _left_out(columns: Columns, roles: Roles, options: Options) -> dict[str, np.ndarray]:
    """Return the columns that the user has left out, and other groupings that are no feature."""
    others = roles.left_out
    if roles.labels_are_guessed:
        others = [*others, roles.named["labels"]]
    ignored = set(columns.ignored(options)[:_MOST_IGNORED])
    groupings = {j for j in others[-_MOST_COMPARED:] if could_be_classes(columns.values(j))}
    return {
        columns.name(j) or str(columns.positions[j]): columns.values(j)
        for j in others
        if j in ignored or j in groupings
    }


def _frame(columns: Columns, roles: Roles, names: list[str]) -> pd.DataFrame:
    """Return all columns: the features under their `names`, and all but numbers as written."""
    titles = dict(zip(roles.features + roles.others, names, strict=True))
    numeric = set(roles.features)
    everything = range(columns.width)
    cells = {j: columns.numbers[:, j] if j in numeric else columns.cells(j) for j in everything}
    frame = pd.DataFrame(cells, copy=False)
    frame.columns = [titles.get(j, columns.name(j)) for j in everything]
    return frame


def _feature_names(columns: Columns, roles: Roles) -> list[str]:
    """Return the names. Beside columns of text, which are found by name, they are distinct."""
    if not roles.others:
        return [columns.name(j) for j in roles.features]
    names = {j: columns.feature_name(j) for j in roles.features + roles.others}
    counts = Counter(names.values())
    return [n if counts[n] == 1 else f"{n} ({columns.positions[j]})" for j, n in names.items()]


def _as_text_feature(columns: Columns, column: int, *, is_fitted: bool) -> np.ndarray:
    if column in columns.categories:  # or a fit would take levels such as 1, 2, 10 for numbers
        return pd.Categorical(columns.texts[column])
    return columns.texts[column] if is_fitted else columns.present(column)


def _role_values(columns: Columns, role: str, column: int) -> np.ndarray:
    cells = columns.cells(column)
    if columns.lettered and UNCALCULATED in cells:
        _gap(columns, cells.tolist().index(UNCALCULATED), column)
    if role == "weights" and np.isfinite(columns.numbers[:, column]).all():
        return columns.numbers[:, column]  # in the file's own notation
    if role == "labels" and column in columns.categories:
        return pd.Categorical(cells)
    return as_text(cells) if role in SIDE_ROLES else cells


def _with_types(columns: Columns, fitted: Mapping[str, str], notes: list[str]) -> Columns:
    """Make each column text or numbers: as the model has it, or else as a frame would be taken.

    Among numbers, words are gaps. What may be a number, or a header, is left to be refused.
    """
    texts = dict(columns.texts)
    types = {k.strip().casefold(): v for k, v in fitted.items()}
    named = set(columns.limits)
    for j in () if fitted else named:  # with no number at all, <30 and >=30 are levels
        is_empty = np.isnan(columns.numbers[:, j]).all()
        if is_empty and column_type(present(columns.cells(j))) == "category":
            texts[j] = columns.cells(j)
    has_words = np.isinf(columns.numbers).any(axis=0)
    for j in range(len(has_words)) if types else np.flatnonzero(has_words).tolist():
        kind = types.get(columns.feature_name(j).strip().casefold())
        if kind is None and has_words[j] and j not in texts and _has_plain_words(columns, j):
            kind = column_type(_plain(columns, j)) or "names"
        if kind not in (None, "number"):
            texts[j] = columns.cells(j)
        elif kind and j in texts:
            columns.numbers[:, j] = as_numbers(columns.feature_name(j), texts.pop(j))
        elif kind and has_words[j] and _has_plain_words(columns, j):
            columns.numbers[np.isinf(columns.numbers[:, j]), j] = np.nan
            named.add(j)
    places = [_place_of_words(columns, j) for j in sorted(named - texts.keys())]
    if places:
        notes.append(f"Not numbers, and so read as gaps: {listing(places)}.")
    return attrs.evolve(columns, texts=texts)


def _has_plain_words(columns: Columns, column: int) -> bool:
    """Whether none of the cells that failed may be a number, or the column's name."""
    rows = np.flatnonzero(np.isinf(columns.numbers[:, column]))
    may_be_name = columns.names is None and rows[0] == 0
    return not may_be_name and all(map(is_word, set(columns.cells(column)[rows])))


def _plain(columns: Columns, column: int) -> np.ndarray:
    """Return its cells as a frame would have them: each number in Python's notation."""
    numbers = columns.numbers[:, column]
    cells = columns.cells(column)
    return np.where(np.isfinite(numbers), as_text(numbers), cells)


def _place_of_words(columns: Columns, column: int) -> str:
    cells = columns.cells(column)
    rows = np.flatnonzero(np.isnan(columns.numbers[:, column]))
    first, *more = rows[present(cells[rows]) != ""].tolist()
    place = f"{quoted(cells[first])} in row {columns.rows[first]} of {columns.describe(column)}"
    return f"{place} and {len(more)} more below it" if more else place


def _refuse_coordinates(columns: Columns) -> None:
    """Refuse a matrix's shape and number of entries above the row, column and value of each."""
    top = columns.numbers[0]
    rest = columns.numbers[1:, :2]
    is_sized = len(top) == 3 and top[2] == len(rest) > 9
    if is_sized and is_whole(rest) and ((rest >= 1) & (rest <= top[:2])).all():
        raise SubclustError(
            f"{columns.source} looks like Matrix Market without its first line. Add the line "
            "'%%MatrixMarket matrix coordinate real general', or set data.header=none for a table."
        )


def _first_not_finite(matrix: Matrix) -> tuple[int, int] | None:
    """Return the place of the first infinite value or, if there is none, the first NaN."""
    is_large = isinstance(matrix, np.memmap) and matrix.size > _MOST_MAPPED_VALUES
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    if matrix.dtype.kind != "f" or is_large or np.isfinite(values).all():
        return None
    infinite = np.isinf(values)
    first = int((infinite if infinite.any() else np.isnan(values)).argmax())
    if isinstance(matrix, np.ndarray):
        return divmod(first, matrix.shape[1])
    entries = matrix.tocoo()
    return int(entries.row[first]), int(entries.col[first])


def array_gap(samples: Matrix, place: Callable[[int, int], str]) -> str:
    """Return the sentence for an array's first NaN, if it has one. An infinity is refused."""
    bad = _first_not_finite(samples)
    if bad and np.isinf(samples[bad]):
        raise SubclustError(
            f"{place(*bad)} is infinite. Replace it with a number or remove the sample."
        )
    return f"{place(*bad)} is NaN." if bad else ""


def _gap(columns: Columns, row: int, column: int) -> str:
    """Return the sentence for a gap. Any other cell that is no finite number is refused."""
    place = columns.place(row, column)
    value = columns.numbers[row, column]
    cell = columns.cells(column)[row]
    if np.isnan(value):
        return f"{place} holds {quoted(cell)}." if cell else f"{place} is empty."
    leave_out = f"or leave that {columns.noun} out with data.ignore={columns.positions[column]}"
    if cell == UNCALCULATED:
        raise SubclustError(
            f"{place} holds a formula, and the formulas have no saved values. "
            f"Open the workbook in Excel or LibreOffice and save it, {leave_out}."
        )
    fault = "a finite number" if is_missing(cell) or is_number(cell) else "a number"
    fault = f"which is not {fault}"
    fix = f"remove the sample, {leave_out}"
    if is_number(cell) and any(math.isfinite(Notation(m, grouped=True).parse(cell)) for m in ".,"):
        fault = "whose point or comma does not fit the other numbers"
        fix = "or set data.decimal=point or data.decimal=comma"
    elif row == 0 and columns.names is None and is_text(cell) and columns.noun == "column":
        fix = f"or set data.header={columns.rows[0]} if that row holds the column names"
    raise SubclustError(f"{place} holds {quoted(cell)}, {fault}. Correct it, {fix}.")


def aligned(dataset: Dataset, notes: list[str]) -> Dataset:
    """Put the columns of a table of all pairs in the order of its rows."""
    ids = list(dataset.ids or ())
    names = list(dataset.feature_names or ())
    if ids == names or not len(ids) == len(names) == len({*ids} & {*names}):
        return dataset
    notes.append("The columns name the rows in another order, and were put in theirs.")
    samples = dataset.samples[:, match_columns(ids, names)]
    return attrs.evolve(dataset, samples=samples, feature_names=ids)


def is_from_archive(path: Path, sheet: Sheet) -> bool:
    """The UCR archive names its files so, and starts each row with the class."""
    return bool(re.search(r"_(TRAIN|TEST)\.(tsv|txt)", path.name)) and all(
        len(row.cells) > _SHORTEST_SERIES
        and re.fullmatch(r"-?\d+(\.\d*e\+\d+|\.0*)?", row.cells[0])
        and not any(map(is_text, row.cells[:_SHORTEST_SERIES]))
        for row in sheet.probe(np.flatnonzero(sheet.filled))
    )


def equally_long(sheet: Sheet, *, are_series: bool) -> Sheet | None:
    """Return it with NaN after each shorter row, if they `are_series` or many differ in length."""
    filled = sheet.filled
    rows = np.flatnonzero(filled >= (2 if are_series else _SHORTEST_SERIES))
    odd = len(rows) - np.bincount(sheet.lengths[rows]).max(initial=0)
    fewest = 1 if are_series else max(_FEWEST_SHORT, _MANY * len(rows))
    # Rows may differ merely by separators at their ends.
    if odd < fewest or np.ptp(filled[rows]) == 0:
        return None
    ends = [row.cells[filled[row.number - 1] - 1] for row in sheet.rows(spread(rows, 50))]
    if np.mean([is_number(cell) for cell in ends]) < 0.9:
        return None
    width = filled.max()
    padded = []
    for row, length in zip(sheet.rows(range(len(filled))), filled, strict=True):
        is_series = length > 1 and is_number(row.cells[length - 1])
        padded.append(row.cells[:length] + ["NaN"] * (width - length) if is_series else row.cells)
    return Sheet.of(padded, sheet.delimiter, lettered=sheet.lettered)


def as_series(dataset: Dataset, notes: list[str], *, is_sure: bool) -> Dataset:
    """Mark the rows as series, if that `is_sure` or many are curves that end early."""
    samples = dataset.samples
    if dataset.other_columns or not (is_sure or np.isnan(samples[:, -1]).mean() >= _MANY):
        return dataset
    beyond = trailing_gaps(samples)
    n_short = np.count_nonzero(beyond[:, -1])
    has_gaps = np.isnan(samples[~beyond]).any()
    is_plain = beyond.sum() > 0.9 * np.isnan(samples).sum()
    if not (is_sure or (is_plain and are_curves(samples))):
        return dataset
    lengths = np.sum(~beyond, axis=1)
    steps = f"{lengths.min()} to {lengths.max()}" if n_short else lengths.max()
    notes.append(f"Each row is a series of {steps} steps. Set n_channels=none if it is not.")
    return attrs.evolve(dataset, n_channels=1, first_gap=dataset.first_gap if has_gaps else "")

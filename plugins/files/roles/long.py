"""Long tables, in which a sample has many rows: one for each time, or for each item."""

import re
import shlex

import numpy as np
import pandas as pd
from scipy import sparse

from subclust import Dataset, SubclustError
from subclust.toolkit import column_type, find

from ..matching import ITEM_PREFIX
from ..options import SIDE_ROLES, Options
from .assignment import numbers_rows
from .columns import Columns, is_discrete, n_distinct, present, with_roles
from .names import Hint, hint_of

_TIME = re.compile(
    r"(?i)time(_?stamp|_?point)?|date|day|week|month|year|hour|minute|second|step|frame|visit|^t$"
)
_CALENDAR = ("year", "quarter", "month", "week", "day", "hour", "minute", "second")
_CLOCK = _CALENDAR[-3:]
_FEWEST_ROWS = 3
_FEWEST_GROUPS = 8
_WIDEST = 12
# With this share of all pairs of a sample and a time, the samples have their times in common.
_SHARED = 0.5


def group_advice(columns: Columns) -> str:
    """Return the offer of `data.group` if the first two columns repeat, but hardly their pairs."""
    if columns.width > _WIDEST:
        return ""
    used = [j for j in range(columns.width) if not numbers_rows(columns, j)]
    if len(used) < 3 or not is_discrete(columns.values(used[0])[:100_000]):
        return ""
    first, second = (pd.factorize(columns.values(j)[:100_000])[0] for j in used[:2])
    n_rows = len(first)
    n_groups = first.max() + 1
    is_keyed = _is_time(columns, used[1]) or 2 * (second.max() + 1) <= n_rows
    is_named = (
        used[0] in columns.texts or hint_of(columns.name(used[0])) or _is_time(columns, used[1])
    )
    if not (is_keyed and is_named and _FEWEST_GROUPS <= n_groups <= n_rows / _FEWEST_ROWS):
        return ""
    # Two categories of an ordinary table repeat their pairs as chance would, and come in any order.
    pairs = n_distinct(first * (second.max() + 1) + second)
    by_chance = n_rows / (2 * n_groups * (second.max() + 1))
    is_in_runs = np.mean(first[1:] == first[:-1]) > 0.5
    if not (is_in_runs and pairs > 0.6 * n_rows) and 1 - pairs / n_rows >= by_chance / 4:
        return ""
    name = columns.name(used[0]) or columns.positions[used[0]]
    key = shlex.quote(f"data.group={name}")
    described = columns.describe(used[0])
    return (
        f"This looks like a long table, with many rows for each value of {described}. To cluster "
        f"those {n_groups:,} and not the rows, set {key}."
    )


def grouped_dataset(columns: Columns, options: Options, notes: list[str]) -> Dataset:
    """Make a sample of each group. One column is the time or the item, and numbers are values."""
    group = columns.find("group", options.group)
    cells = present(columns.cells(group))
    if not cells.all():
        place = columns.place(int(cells.astype(bool).argmin()), group)
        raise SubclustError(f"{place} names no sample. Fill it in.")
    owners, ids = pd.factorize(cells)
    roles = columns.chosen(options, ["labels", "known", *SIDE_ROLES])
    taken = {group, *columns.ignored(options)}
    free = [j for j in range(columns.width) if j not in taken]
    labels = [j for j in free if hint_of(columns.name(j)) is Hint.LABEL]
    if options.labels is None and labels:
        roles["labels"] = labels[0]
    free = [j for j in free if j not in roles.values()]
    free = [j for j in free if j in columns.texts or not np.isnan(columns.numbers[:, j]).all()]
    counters = [j for j in free if numbers_rows(columns, j) and not _is_time(columns, j)]
    # In a few rows, the items too may never repeat.
    free = [j for j in free if j not in counters or (j > group and len(free) <= 2)]
    times = _times_among(columns, free)
    timeless = [j for j in free if j not in times]
    item = next((j for j in timeless if _is_item(columns, j, free, times)), None)
    values = [j for j in timeless if j != item and j not in columns.texts]
    if item is None and not values:
        raise SubclustError(f"{columns.source} has no column of values or items for data.group.")
    if item is None:
        keys = times
        dataset = _series(columns, owners, times, values)
    else:
        keys = [item]
        values = values[:1]
        dataset = _amounts(columns, owners, item, values, notes)
    made = "a series" if item is None else "a row of amounts"
    if values:
        made += f" of {columns.describe(*values)}"
    made += f" by {columns.describe(*keys)}" if keys else ", in the file's order"
    notes.append(
        f"Each value of {columns.describe(group)} is a sample, made from its rows: {made}."
    )
    unused = [j for j in free if j not in keys and j not in values]
    if unused:
        notes.append(f"Left out: {columns.describe(*unused)}.")
    named = {role: _per_sample(columns, j, owners) for role, j in roles.items()}
    return with_roles(dataset, {"ids": ids, **named}, notes)


def _finite(columns: Columns, values: list[int]) -> np.ndarray:
    numbers = columns.numbers[:, values]
    if np.isinf(numbers).any():
        row, j = np.argwhere(np.isinf(numbers))[0]
        raise SubclustError(f"{columns.place(row, values[j])} is no finite number. Correct it.")
    return numbers


def _is_time(columns: Columns, column: int) -> bool:
    if column in columns.texts:
        return column_type(columns.present(column)) == "date"
    return bool(_TIME.search(columns.name(column))) and hint_of(columns.name(column)) is not Hint.ID


def _times_among(columns: Columns, free: list[int]) -> list[int]:
    """Return the columns that make the time, the coarsest first.

    Dates are surest, and then a name such as `day`, before a value such as `steps` or `runtime`.
    """
    times = [j for j in free if _is_time(columns, j)]
    dates = [j for j in times if j in columns.texts]
    numbers = {columns.name(j).strip().lower(): j for j in free if j not in columns.texts}
    if dates:
        return [dates[0], *(numbers[name] for name in _CLOCK if name in numbers)]
    parts = [numbers[name] for name in _CALENDAR if name in numbers]
    if len(parts) > 1:
        return parts
    named = [j for j in times if _TIME.fullmatch(columns.name(j))]
    return (named + times)[:1]


def _is_item(columns: Columns, column: int, free: list[int], times: list[int]) -> bool:
    """It names things, and differs within a sample: one that describes the sample does not."""
    is_name = column in columns.texts or hint_of(columns.name(column)) in (Hint.ID, Hint.MAYBE_ID)
    is_first = not times and column == free[0] and len(free) > 1
    values = columns.values(column)
    changes = np.mean(values[1:] != values[:-1]) > 0.5 or (not times and column == free[0])
    return bool((is_name or (is_first and is_discrete(values))) and changes)


def _ranks(columns: Columns, time: int) -> np.ndarray:
    """Return the place of each row's value among the distinct ones of a column of times."""
    values = columns.values(time)
    if time in columns.texts:
        values = find("kind", "table").as_days(columns.feature_name(time), columns.present(time))
    if not np.isfinite(values).all():
        place = columns.place(int(np.isfinite(values).argmin()), time)
        raise SubclustError(f"{place} holds no time. Correct or remove it.")
    return np.unique(values, return_inverse=True)[1]


def _series(columns: Columns, owners: np.ndarray, times: list[int], values: list[int]) -> Dataset:
    """Make series on the times that the samples share, or else their own. Repeats are averaged."""
    steps = np.zeros(len(owners), int) if times else np.arange(len(owners))
    for time in times:
        steps = np.unique(steps * len(owners) + _ranks(columns, time), return_inverse=True)[1]
    means = pd.DataFrame(_finite(columns, values)).groupby([owners, steps]).mean()
    samples = means.index.get_level_values(0)
    n_samples = owners.max() + 1
    if len(means) < _SHARED * n_samples * (steps.max() + 1):
        steps = means.groupby(level=0).cumcount().to_numpy()
    else:
        steps = means.index.get_level_values(1).to_numpy()
    series = np.full((n_samples, len(values), steps.max() + 1), np.nan)
    series[samples, :, steps] = means
    return Dataset(series.reshape(n_samples, -1), n_channels=len(values))


def _amounts(
    columns: Columns, owners: np.ndarray, item: int, values: list[int], notes: list[str]
) -> Dataset:
    """Make a sparse row of sums. Without amounts, each row counts as 1."""
    items, names = pd.factorize(columns.cells(item))
    amounts = _finite(columns, values)[:, 0] if values else np.ones(len(items))
    if np.isnan(amounts).any():
        notes.append(f"Amounts that are missing count as 0: {np.isnan(amounts).sum():,}.")
    return Dataset(
        sparse.csr_array((np.nan_to_num(amounts), (owners, items))),
        feature_names=[ITEM_PREFIX + name for name in names],
    )


def _per_sample(columns: Columns, column: int, owners: np.ndarray) -> np.ndarray:
    cells = columns.cells(column)
    found = np.full(owners.max() + 1, "", object)
    found[owners[cells != ""]] = cells[cells != ""]
    differs = (cells != "") & (cells != found[owners])
    if differs.any():
        raise SubclustError(
            f"{columns.place(differs.argmax(), column)} differs from another row of that sample. "
            "Correct it, or leave that column out with data.ignore."
        )
    return found

"""Deciding which columns are ids, which are labels and which are features."""

import attrs
import numpy as np

from ...._errors import SubclustError
from ..options import Options, as_list, is_none
from ..wording import listing
from .columns import (
    Columns,
    could_be_classes,
    is_counter,
    is_discrete,
    is_distinct,
    is_whole,
    same_classes,
)
from .doubts import refuse_doubtful_edges
from .names import Hint, comparable, hint_of


@attrs.frozen
class Roles:
    """Column indices."""

    features: list[int]
    ids: int | None
    labels: int | None


def assign_roles(columns: Columns, options: Options, notes: list[str]) -> Roles:
    ids = _chosen(columns, "ids", options.ids)
    labels = _chosen(columns, "labels", options.labels)
    taken = {ids, labels, *_ignored(columns, options), *columns.empty}
    free = [j for j in range(len(columns.positions)) if j not in taken]

    coordinates = _coordinates(columns)
    hints = {j: _hint(columns, j) for j in free if j not in coordinates}
    if ids is None and is_none(options.ids):
        hints = {j: hint for j, hint in hints.items() if hint is not Hint.MAYBE_ID}
    id_like = _with(hints, Hint.ID) + _with(hints, Hint.MAYBE_ID)
    label_like = _with(hints, Hint.LABEL) + _with(hints, Hint.MAYBE_LABEL)
    texts = [j for j in free if j in columns.texts and j not in id_like + label_like]
    features = [j for j in free if j not in columns.texts and hints.get(j) is None]
    counters = [] if is_none(options.ids) else _counters(columns, features, coordinates)
    features = [j for j in features if j not in counters]

    if options.ids is None:
        names = [j for j in texts if is_distinct(columns.texts[j])]
        # A named id says more than the index that pandas put before it.
        index = [j for j in id_like if comparable(columns.name(j)) in ("", "unnamed_0")]
        ranked = [j for j in id_like if j not in index] + index + names + counters
        ids = next((j for j in ranked if is_distinct(columns.values(j))), next(iter(id_like), None))
    if options.labels is None:
        labels = _find_labels(columns, hints, [j for j in texts if j != ids])
    if not features:
        raise SubclustError(
            f"{columns.source} has no {columns.noun} of numbers besides ids and labels. "
            "Check data.samples, data.ignore and, for a text file, data.delimiter."
        )
    refuse_doubtful_edges(
        columns,
        features,
        as_labels=options.labels is None and labels is None,
        as_ids=options.ids is None and ids is None,
        certain=coordinates if len(coordinates) > 2 else set(),
    )

    if ids is not None:
        notes.append(f"Ids: {columns.describe(ids)}.")
    if labels is not None:
        notes.append(f"True labels: {columns.describe(labels)}.")
    used = {*features, ids, labels, *(j for j in columns.empty if not columns.name(j))}
    if left_out := [j for j in range(len(columns.positions)) if j not in used]:
        offer = labels is None and options.labels is None and set(left_out) & {*texts, *label_like}
        notes.append(
            f"Left out of the features: {listing(map(columns.describe, left_out))}."
            + (" Set data.labels if one holds the true labels." if offer else "")
        )
    return Roles(features, ids, labels)


def _chosen(columns: Columns, option: str, value: str | int | None) -> int | None:
    return None if value is None or is_none(value) else columns.find(option, value)


def _ignored(columns: Columns, options: Options) -> list[int]:
    wanted = as_list(options.ignore)
    if isinstance(options.ignore, str) and wanted and options.ignore not in (columns.names or ()):
        wanted = [int(part) if part.isdecimal() else part for part in options.ignore.split(",")]
    return [columns.find("ignore", item) for item in wanted]


def _with(hints: dict[int, Hint | None], wanted: Hint) -> list[int]:
    return [column for column, hint in hints.items() if hint is wanted]


def _coordinates(columns: Columns) -> set[int]:
    """Adjacent columns of numbers named x, y and perhaps z."""
    axes = {
        j: name.lower()
        for j, name in enumerate(columns.names or ())
        if name.lower() in ("x", "y", "z") and j not in columns.texts
    }
    adjacent = any({axes[j], axes.get(j + 1)} == {"x", "y"} for j in axes)
    return set(axes) if adjacent else set()


def _hint(columns: Columns, column: int) -> Hint | None:
    """What a column's name says, if its values agree."""
    if columns.names is None:
        return None
    hint = hint_of(columns.name(column))
    if not columns.name(column) and columns.empty.issuperset(range(column)):
        # The index that pandas and R write. After a concat it has repeats.
        return Hint.ID if is_discrete(columns.values(column)) else None
    if hint not in (Hint.MAYBE_ID, Hint.MAYBE_LABEL):
        return hint
    values = columns.values(column)
    if hint is Hint.MAYBE_LABEL and could_be_classes(values):
        return hint
    if hint is Hint.MAYBE_LABEL and comparable(columns.name(column)) != "subject":
        # Too few rows to show repeats, or one class: a y of small whole numbers is still labels.
        is_small = column not in columns.texts and is_whole(values) and np.all(np.abs(values) <= 20)
        return hint if is_small and len(values) < 40 else None
    return Hint.MAYBE_ID if is_discrete(values) and is_distinct(values) else None


def _counters(columns: Columns, features: list[int], coordinates: set[int]) -> list[int]:
    """Columns that count the rows. At the edges, the rows may have been shuffled since."""
    if len(features) < 2 or len(columns.numbers) < 3:
        return []
    top = np.array(columns.numbers[:5], dtype=float)[:, features]
    with np.errstate(all="ignore"):
        rising = np.all(np.diff(top, axis=0) == 1, axis=0)
    # A few whole numbers are consecutive by chance.
    if len(columns.numbers) < 8 and not (rising[0] and (len(top) == 5 or not is_whole(top))):
        return []
    suspects = [
        j
        for index, j in enumerate(features)
        if j not in coordinates
        and (rising[index] or (index in (0, len(features) - 1) and is_whole(top[:, index])))
    ]
    counters = [j for j in suspects if is_counter(columns.values(j))]
    return counters if len(counters) < min(3, len(features)) else []


def _find_labels(columns: Columns, hints: dict[int, Hint | None], texts: list[int]) -> int | None:
    named = [j for j in _with(hints, Hint.LABEL) if _is_categorical(columns.values(j))]
    named = named or _with(hints, Hint.MAYBE_LABEL)
    # A column of remarks is mostly empty.
    unnamed = [
        j
        for j in texts
        if could_be_classes(columns.texts[j]) and np.mean(columns.texts[j] == "") < 0.2
    ]
    candidates = named or unnamed
    if not candidates:
        return None
    if all(same_classes(columns.values(candidates[0]), columns.values(j)) for j in candidates[1:]):
        return candidates[0]
    if named:
        raise SubclustError(
            f"{columns.source} has several {columns.noun}s that may be the true labels: "
            f"{listing(map(columns.describe, named))}. "
            f"Choose one, as in data.labels={columns.positions[named[0]]}, or set data.labels=none."
        )
    return None


def _is_categorical(values: np.ndarray) -> bool:
    """False for the target of a regression."""
    if values.dtype.kind == "O":
        return True
    distinct = len(np.unique(values))
    return 3 * distinct <= len(values) or (is_whole(values) and distinct <= 50)

"""Deciding which columns are ids, which are labels and which are features."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from subclust import SubclustError
from subclust.toolkit import QuestionError, as_levels, column_type

from ..numerals import spread
from ..options import ROLES, Options, is_none
from ..wording import listing
from .columns import (
    Columns,
    could_be_classes,
    is_discrete,
    is_distinct,
    is_whole,
    n_distinct,
    same_classes,
)
from .names import Hint, comparable, hint_of, is_generic, names_a_code, names_a_role, names_classes

# Amid hundreds of genes or words, one that is named IDS or "class" is a feature like the rest.
_EDGE = 100
# Among more columns, some stand out by chance, so only the first and the last are looked at.
_MOST_COLUMNS = 30
_FEWEST_SAMPLES = 6
_MOST_CLASSES = 100


@attrs.frozen
class Roles:
    """Column indices. `named` has the `ROLES`, and `others` the features that hold no numbers."""

    named: dict[str, int]
    features: list[int]
    others: list[int]
    left_out: list[int]
    labels_are_guessed: bool


class _Survey:
    """What names and types say of the columns that no option has taken."""

    def __init__(
        self, columns: Columns, options: Options, named: dict[str, int], fitted: Collection[str]
    ) -> None:
        everything = range(columns.width)
        wanted = {name.strip().casefold() for name in fitted}
        self.fitted = {
            j for j in everything if columns.feature_name(j).strip().casefold() in wanted
        }
        self.empty = _empty(columns) - self.fitted
        self.coordinates = _coordinates(columns)
        taken = {j for role, j in named.items() if role != "known"}
        taken |= {*columns.ignored(options), *self.empty, *columns.spent}
        free = [j for j in everything if j not in taken]
        self.texts = [j for j in free if j in columns.texts]
        certain = self.fitted | self.coordinates
        titled = {*free[:_EDGE], *free[-_EDGE:], *self.texts} - certain
        self.hints = {j: _hint(columns, j, self.empty) for j in sorted(titled)}
        has_ids = not is_none(options.ids)
        has_labels = not is_none(options.labels)
        self.id_like = _with(self.hints, Hint.ID, Hint.MAYBE_ID) if has_ids else []
        self.label_like = _with(self.hints, Hint.LABEL, Hint.MAYBE_LABEL) if has_labels else []
        self.codes = [j for j in titled - {*self.label_like} if has_ids and _is_code(columns, j)]
        spoken_for = {*self.id_like, *self.label_like, *self.codes, named.get("known")}
        numeric = [j for j in free if j not in columns.texts and j not in spoken_for]
        self.counters = _counters(columns, numeric, certain) if has_ids else []
        self.features = [j for j in numeric if j not in self.counters]
        unnamed = [j for j in self.texts if j not in spoken_for and j not in self.fitted]
        self.kinds = {j: column_type(columns.present(j)) for j in unnamed}


def assign_roles(
    columns: Columns, options: Options, notes: list[str], fitted: Collection[str] = ()
) -> Roles:
    """Decide each column's role. `fitted` names those that are features in any case."""
    named = columns.chosen(options, ROLES)
    survey = _Survey(columns, options, named, fitted)
    ids = _ids(columns, survey) if options.ids is None else None
    if ids is not None:
        named["ids"] = ids
    is_guess = False
    labels = _labels(columns, survey, named) if options.labels is None else None
    if labels is not None:
        named["labels"] = labels
        is_guess = labels not in columns.declared.values() and not (
            survey.hints.get(labels) and names_classes(columns.name(labels))
        )
    others = [j for j in survey.texts if _is_feature(columns, survey, j, named.get("labels"))]
    if not (survey.features or others):
        raise SubclustError(
            f"{columns.source} has no {columns.noun} of numbers, categories, dates or text besides "
            "ids and labels. Check data.samples, data.ignore and, for a text file, data.delimiter."
        )
    doubtful = _doubtful(columns, survey, named, options)
    used = {*survey.features, *others, *named.values()}
    used |= {j for j in survey.empty if not columns.name(j)}
    left_out = [j for j in range(columns.width) if j not in used]
    roles = Roles(
        named=named,
        features=survey.features,
        others=others,
        left_out=left_out,
        labels_are_guessed=is_guess,
    )
    notes += _sentences(columns, survey, roles, options)
    if doubtful:
        notes.append(
            f"Kept as a feature: {columns.describe(*sorted(doubtful))}. "
            f"If such a {columns.noun} holds ids, times or classes, leave it out with data.ignore."
        )
    if _is_list_of_entries(columns, survey.features):
        notes.append(
            f"Each of the {len(columns.numbers):,} lines is taken as a sample. If they are the "
            "row, column and value of a matrix's entries, save that matrix as .mtx or .npz "
            "instead. If they are edges, set data.samples=nodes."
        )
    return roles


def _ids(columns: Columns, survey: _Survey) -> int | None:
    # A named id says more than the index that pandas put before it.
    by_name = sorted(survey.id_like, key=lambda j: _is_index(columns, j))
    names = [j for j, kind in survey.kinds.items() if kind != "text"]
    distinct = (j for j in by_name + names + survey.counters if is_distinct(columns.cells(j)))
    return next(distinct, next(iter(survey.id_like), None))


def _labels(columns: Columns, survey: _Survey, named: dict[str, int]) -> int | None:
    """Return the column that is named or declared so, or else a table's only category."""
    hints = {j: hint for j, hint in survey.hints.items() if j != named.get("known")}
    declared = [j for j in hints if j == columns.declared.get("labels")]
    found = _with(hints, Hint.LABEL) or declared or _with(hints, Hint.MAYBE_LABEL)
    if not _agree(columns, found):
        raise QuestionError(
            f"{columns.source} has several {columns.noun}s that may be the true labels: "
            f"{columns.describe(*found)}. Choose one, as in "
            f"data.labels={columns.positions[found[0]]}, or set data.labels=none.",
            labels=int(columns.positions[found[0]]),
        )
    if found:
        return found[0]
    if named.get("known") in survey.label_like:
        return named["known"]
    categories = [
        j
        for j, kind in survey.kinds.items()
        if kind in ("category", None) and could_be_classes(columns.texts[j])
        # A column of remarks is mostly empty.
        if np.mean(columns.texts[j] == "") < 0.2
    ]
    if not (survey.features and categories and _agree(columns, categories)):
        return None
    is_answer = set(as_levels(columns.texts[categories[0]])) - {""} == {"yes", "no"}
    return None if is_answer else categories[0]


def _agree(columns: Columns, some: list[int]) -> bool:
    return all(same_classes(columns.cells(some[0]), columns.cells(j)) for j in some[1:])


def _is_feature(columns: Columns, survey: _Survey, column: int, labels: int | None) -> bool:
    """Whether a column of text is one. A category that repeats the labels would give them away."""
    kind = survey.kinds.get(column)
    if kind == "category" and labels is not None and _agree(columns, [labels, column]):
        return False
    return column in survey.fitted or bool(kind and survey.hints.get(column) is not Hint.LABEL)


def _sentences(columns: Columns, survey: _Survey, roles: Roles, options: Options) -> Iterator[str]:
    for role, title in ROLES.items():
        if role in roles.named and not (role == "labels" and roles.labels_are_guessed):
            yield f"{title}: {columns.describe(roles.named[role])}."
    if roles.labels_are_guessed:
        labels = roles.named["labels"]
        yield (
            f"Compared with the clusters, and no feature: {columns.describe(labels)}. Set "
            f"data.labels={columns.positions[labels]} if it holds the true classes, or "
            "data.labels=none to make it a feature."
        )
    for kind, title in {"category": "Categories", "date": "Dates", "text": "Free text"}.items():
        alike = [j for j in roles.others if survey.kinds.get(j) == kind]
        if alike:
            yield f"{title}: {columns.describe(*alike)}."
    if roles.left_out:
        reasons = dict.fromkeys(survey.codes, ", which holds codes")
        reasons |= dict.fromkeys(survey.empty, ", which is empty")
        described = listing(columns.describe(j) + reasons.get(j, "") for j in roles.left_out)
        sentence = f"Left out of the features: {described}."
        has_labels = "labels" in roles.named or options.labels is not None
        if not has_labels and set(roles.left_out) & {*survey.kinds, *survey.label_like}:
            sentence += " Set data.labels if one holds the true labels."
        yield sentence


def numbers_rows(columns: Columns, column: int) -> bool:
    """Whether it is named as an index or ids are, or counts the rows."""
    if _hint(columns, column, set()) is Hint.ID:
        return is_distinct(columns.values(column))
    return column not in columns.texts and _is_counter(columns.numbers[:, column])


def _is_code(columns: Columns, column: int) -> bool:
    """Whether it is named like a zip code, and is whole, and distinct or about equally long.

    A code may have lost its leading zeros, and one of a digit or two may as well be a count.
    """
    if column in columns.texts or not names_a_code(columns.name(column)):
        return False
    values = columns.values(column)
    values = values[np.isfinite(values)]
    if not (len(values) and is_whole(values)):
        return False
    low, high = np.quantile(values, [0.1, 0.9])
    return bool(low >= max(100, high / 100) or (len(values) > 9 and is_distinct(values)))


def _empty(columns: Columns) -> set[int]:
    """Return the columns of a table in which nothing is written."""
    if columns.written is None:
        return set()
    suspects = np.flatnonzero(np.isnan(columns.numbers[:50]).all(axis=0)).tolist()
    return {j for j in suspects if not any(columns.cells(j))}


def _with(hints: dict[int, Hint | None], *wanted: Hint) -> list[int]:
    return [column for kind in wanted for column, hint in hints.items() if hint is kind]


def _coordinates(columns: Columns) -> set[int]:
    """Return adjacent columns of numbers named x, y and perhaps z."""
    names = {
        j: name.lower() for j, name in enumerate(columns.names or ()) if j not in columns.texts
    }
    axes = {j: name for j, name in names.items() if name in ("x", "y", "z")}
    adjacent = any({axes[j], axes.get(j + 1)} == {"x", "y"} for j in axes)
    return set(axes) if adjacent else set()


def _is_index(columns: Columns, column: int) -> bool:
    """Whether it is named as pandas and R name an index, which is not at all."""
    name = columns.name(column).strip()
    is_unnamed = column == columns.declared.get("ids") and name == "index"
    return is_unnamed or re.fullmatch(r"(?i)|unnamed([\W_]+\d+)+", name) is not None


def _hint(columns: Columns, column: int, empty: set[int]) -> Hint | None:
    """Return what a column's name says, if its values agree."""
    if columns.names is None:
        return None
    name = columns.name(column)
    hint = hint_of(name)
    # An index may hold anything, and have several levels.
    is_index = all(j in empty or _is_index(columns, j) for j in range(column + 1))
    if column == columns.declared.get("ids") or is_index or name.startswith("__index_level_"):
        return Hint.ID
    if column == columns.declared.get("labels"):
        return Hint.LABEL if hint is Hint.LABEL else Hint.MAYBE_LABEL
    if hint is None:
        return None
    values = columns.values(column)
    is_text = column in columns.texts
    if hint is Hint.ID:
        return hint if is_text or is_whole(values, below=1e40) else None
    if hint is Hint.LABEL:
        return hint if is_text or _is_categorical(values) else None
    if hint is Hint.MAYBE_LABEL and could_be_classes(values):
        return hint
    if hint is Hint.MAYBE_LABEL and comparable(name) != "subject":
        # Too few rows to show repeats, or one class: a y of small whole numbers is still labels.
        is_small = not is_text and is_whole(values) and np.all(np.abs(values) <= 20)
        return hint if is_small and len(values) < 40 else None
    return Hint.MAYBE_ID if is_discrete(values) and is_distinct(values) else None


def _is_categorical(values: np.ndarray) -> bool:
    """False for a measurement, such as the target of a regression."""
    present = values[np.isfinite(values)]
    distinct = n_distinct(present)
    return 3 * distinct <= len(present) or (is_whole(present) and distinct <= 50)


def _counters(columns: Columns, features: list[int], certain: set[int]) -> list[int]:
    """Return the columns that count the rows. At the edges, the rows may have been shuffled."""
    if len(features) < 2 or len(columns.numbers) < 3:
        return []
    top = np.array(columns.numbers[:5], dtype=float)[:, features]
    with np.errstate(all="ignore"):
        rising = np.all(np.diff(top, axis=0) == 1, axis=0)
    # A few whole numbers are consecutive by chance.
    if len(columns.numbers) < 8 and not (rising[0] and (len(top) == 5 or not is_whole(top))):
        return []
    rising[[0, -1]] = True
    counters = [j for j in np.compress(rising, features).tolist() if j not in certain]
    counters = [j for j in counters if _is_counter(columns.numbers[:, j])]
    return counters if len(counters) < min(3, len(features)) else []


def _is_counter(values: np.ndarray) -> bool:
    """Whether the values are consecutive whole numbers. The first few spare a read of the rest."""
    top = np.array(values[:1000], dtype=float)
    if not (np.isfinite(top).all() and is_whole(top) and is_distinct(top)):
        return False
    return bool(np.ptp(top) < len(values) and np.all(np.diff(np.sort(values.astype(float))) == 1))


def _doubtful(
    columns: Columns, survey: _Survey, named: dict[str, int], options: Options
) -> set[int]:
    """Return the features that may be ids or labels. One at an edge with no name is asked about."""
    features = survey.features
    hints = survey.hints
    kept = {j for j in features if j in hints and (hints[j] or names_a_role(columns.name(j)))}
    for j, role, holds in _unlike_the_rest(columns, features, has_ids="ids" in named):
        is_place = j in survey.coordinates and len(survey.coordinates) > 2
        if is_place or j in survey.fitted or (survey.fitted and columns.name(j)):
            continue
        kept.add(j)
        is_open = role and getattr(options, role) is None and (role == "ids" or role not in named)
        if is_open and j in (features[0], features[-1]) and is_generic(columns.name(j)):
            keep = columns.positions[named[role]] if role in named else "none"
            raise QuestionError(
                f"In {columns.source}, {columns.describe(j)} holds only {holds}, unlike the other "
                f"{columns.noun}s, so it may be {role}. Set data.{role}={columns.positions[j]} if "
                f"it is, or data.{role}={keep} to keep it as a feature.",
                **{role: int(columns.positions[j])},
            )
    return kept


class _Doubt(NamedTuple):
    """A column, the role that it may have (or "", which gets no question), and what it holds."""

    column: int
    role: str = ""
    holds: str = ""


def _unlike_the_rest(columns: Columns, features: list[int], *, has_ids: bool) -> Iterator[_Doubt]:
    total = len(columns.numbers)
    if len(features) < 2 or total < _FEWEST_SAMPLES:
        return
    # At random, since a fixed step could meet one class alone.
    is_on_disk = isinstance(columns.numbers, np.memmap)
    size = min(total, 200 if is_on_disk else 2000, max(50, 2_000_000 // columns.width))
    rows = np.sort(np.random.default_rng(0).choice(total, size, replace=False))
    first, *inner, last = features
    for column in (last, first, *(inner if len(features) <= _MOST_COLUMNS else ())):
        top = np.array(columns.numbers[:20, column], dtype=float)
        values = np.array(columns.numbers[rows, column], dtype=float)
        if not ((is_whole(top) or _is_sorted(top)) and np.isfinite(values).any()):
            continue
        is_edge = column in (first, last)
        rest = inner if is_edge and inner else [j for j in features if j != column]
        others = np.array(columns.numbers[np.ix_(rows, spread(rest, 2000))], dtype=float).T
        whole = is_whole(values)
        wanted = is_edge and not has_ids
        if whole and _looks_like_labels(values[np.isfinite(values)], others):
            yield _Doubt(column, "labels", f"{len(np.unique(values))} different whole numbers")
        elif whole and _looks_like_ids(values, others, wanted=wanted, is_first=column == first):
            yield _Doubt(column, "ids", "whole numbers that hardly repeat")
        elif len(values) >= 10 and _is_sorted(values) and not any(map(_is_sorted, others)):
            # A clock reads far more than it moves. A measurement may just have been sorted by.
            is_clock = values.min() > 100 * np.nanmax(np.abs(others), initial=np.ptp(values))
            yield _Doubt(column, "ids" if is_clock else "", "large numbers in order")
        elif whole and _are_long(values) and is_distinct(values) and _mostly_fractions(others):
            yield _Doubt(column)


def _is_list_of_entries(columns: Columns, features: list[int]) -> bool:
    """Whether the three features may be the row, the column and the value of a matrix's entries."""
    if len(features) != 3 or len(columns.numbers) < 20:
        return False
    places = np.array(columns.numbers[:100_000], dtype=float)[:, features[:2]]
    if not (is_whole(places) and np.all(places >= 0)):
        return False
    repeats = 2 * max(map(n_distinct, places.T)) <= len(places)
    return repeats and len(np.unique(places, axis=0)) == len(places)


def _is_sorted(values: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(values)
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _are_long(values: np.ndarray) -> bool:
    """Account numbers, dates and time stamps are long, and all equally so."""
    return bool(values.min() >= 1000 and len(f"{values.min():.0f}") == len(f"{values.max():.0f}"))


def _mostly_fractions(others: np.ndarray) -> bool:
    return 2 * sum(not is_whole(column) for column in others) > len(others)


def _looks_like_labels(values: np.ndarray, others: np.ndarray) -> bool:
    if not _few_whole_numbers(values):
        return False
    coded = [column for column in others if _few_whole_numbers(column)]
    if not coded and _mostly_fractions(others):
        return True
    # Among counts, pixels or ratings, classes are well filled, and on a scale of their own.
    classes, sizes = np.unique(values, return_counts=True)
    if len(values) < 20 or len(others) < 3 or sizes.min() < 3:
        return False
    scales = [scale for scale in map(np.unique, coded) if len(scale) <= 3 * len(classes)]
    if all(2 * np.isin(classes, scale).sum() <= len(classes) for scale in scales):
        return True
    return _evenly_filled(values) and not any(
        _evenly_filled(column, tolerance=8) for column in others if column.max() <= values.max()
    )


def _few_whole_numbers(values: np.ndarray) -> bool:
    if not could_be_classes(values):
        return False
    classes = np.unique(values[np.isfinite(values)]).astype(float)
    is_dense = len(classes) <= 10 or np.ptp(classes) < 1.5 * len(classes)
    return bool(1 < len(classes) <= _MOST_CLASSES and np.abs(classes).max() <= 1000 and is_dense)


def _evenly_filled(values: np.ndarray, tolerance: int = 4) -> bool:
    classes, sizes = np.unique(values, return_counts=True)
    numbered = classes[0] in (0, 1) and float(classes[-1]) - float(classes[0]) == len(classes) - 1
    return bool(numbered and len(classes) > 1 and tolerance * sizes.min() >= sizes.max(initial=9))


def _looks_like_ids(
    values: np.ndarray, others: np.ndarray, *, wanted: bool, is_first: bool
) -> bool:
    if len(values) < 10 or not np.isfinite(values).all():
        return False
    is_code = _are_long(values)
    largest = np.abs(others[np.isfinite(others)]).max(initial=0)
    distinct = is_distinct(values)
    dwarfs = values.min() > 100 * largest
    if is_code and values.min() >= 10_000 and dwarfs and 5 * len(np.unique(values)) > len(values):
        return True
    is_orderly = is_first or is_code or bool(np.all(np.diff(values) > 0))
    is_stepped = np.ptp(np.diff(values)) == 0 and np.ptp(np.diff(others), axis=1).all()
    is_apart = dwarfs or is_stepped or (is_first and is_code and values.min() > max(largest, 1e5))
    return bool(wanted and is_orderly and distinct and (is_apart or _mostly_fractions(others)))

"""The columns of a table or a matrix, what their values look like, and labels made from them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from uuid import UUID

import attrs
import numpy as np
import pandas as pd

from subclust import Dataset, SubclustError

from ..numerals import Notation
from ..options import Options, as_list, is_none
from ..wording import count, listing, quoted
from .names import comparable

_UNLABELLED = re.compile(r"|nan|n/?a|<na>|#n/a|null|[?.]|unlabell?ed", re.IGNORECASE)
# These are classes in some files, as in "+" and "-", and mean "no label" in others.
_DOUBTFUL = ("-", "-1", "none", "unknown", "unassigned")


@attrs.frozen(eq=False)
class Columns:
    """Samples in rows, before ids and labels are told from features.

    Attributes
    ----------
    source : str
        The file or variable, for messages.
    numbers : array of shape (n_samples, n_columns)
        NaN for a gap, and infinite for a cell that is not a number.
    positions, rows : sequence of int
        The number of each column, and of each sample, as the user sees it.
    texts : mapping from int to array of str
        The columns that hold text, by index.
    written : callable, optional
        Returns a column's cells as they are written.
    noun : str
        What the user sees a column as: "row" if the file has its samples in columns.
    declared : mapping from "labels" or "ids" to int
    categories : frozenset of int
        Columns of text by the file's word, whose levels may look like numbers or gaps.
    limits : frozenset of int
        Columns of numbers with gaps such as <0.01, which may be meant as values.
    spent : frozenset of int
        Columns that only sum up the others.
    aside : sequence of str
        What `data.ignore` names that is gone already.
    """

    source: str
    numbers: np.ndarray
    positions: Sequence[int] | np.ndarray
    rows: Sequence[int] | np.ndarray
    names: Sequence[str] | None = None
    texts: Mapping[int, np.ndarray] = attrs.field(factory=dict)
    written: Callable[[int], np.ndarray] | None = None
    noun: str = "column"
    lettered: bool = False
    declared: Mapping[str, int] = attrs.field(factory=dict)
    categories: frozenset[int] = frozenset()
    limits: frozenset[int] = frozenset()
    spent: frozenset[int] = frozenset()
    aside: Sequence[str] = ()

    @property
    def width(self) -> int:
        return len(self.positions)

    def name(self, column: int) -> str:
        return "" if self.names is None else self.names[column]

    def feature_name(self, column: int) -> str:
        return self.name(column) or f"{self.noun} {self.positions[column]}"

    def values(self, column: int) -> np.ndarray:
        return self.texts[column] if column in self.texts else np.array(self.numbers[:, column])

    def cells(self, column: int) -> np.ndarray:
        return self.values(column) if self.written is None else self.written(column)

    def present(self, column: int) -> np.ndarray:
        """Return a column of text with the usual signs of a gap emptied, unless they are levels."""
        return self.texts[column] if column in self.categories else present(self.texts[column])

    def describe(self, *columns: int) -> str:
        names = [f" ({quoted(self.name(j))})" if self.name(j) else "" for j in columns]
        pairs = zip(columns, names, strict=True)
        return listing(f"{self.noun} {self.positions[j]}{name}" for j, name in pairs)

    def place(self, row: int, column: int) -> str:
        """Return the start of a sentence about one cell."""
        numbers = [self.rows[row], self.positions[column]]
        down, across = numbers[::-1] if self.noun == "row" else numbers
        details = [quoted(self.name(column))] if self.name(column) else []
        if self.lettered:
            from openpyxl.utils import get_column_letter

            details.append(f"cell {get_column_letter(across)}{down}")
        if not details and self.written is None:
            details.append("counted from 1")
        place = f"In {self.source}, row {down}, column {across}"
        return f"{place} ({', '.join(details)})" if details else place

    def chosen(self, options: Options, roles: Iterable[str]) -> dict[str, int]:
        """Return the column of each of these roles that an option names."""
        named = {role: getattr(options, role) for role in roles}
        given = {role: v for role, v in named.items() if v is not None and not is_none(v)}
        return {role: self.find(role, value) for role, value in given.items()}

    def ignored(self, options: Options) -> list[int]:
        wanted = [item for item in as_list(options.ignore) if item not in self.aside]
        if isinstance(options.ignore, str) and wanted and options.ignore not in (self.names or ()):
            wanted = [int(part) if part.isdecimal() else part for part in options.ignore.split(",")]
        return [self.find("ignore", item) for item in wanted]

    def find(self, option: str, wanted: object) -> int:
        """Return the column that `data.<option>=<wanted>` names. A number is a position first."""
        text = str(wanted).strip()
        positions = list(map(int, self.positions))
        if isinstance(wanted, int) and wanted in positions:
            return positions.index(wanted)
        names = self.names or ()
        for spelling in (str, comparable):
            found = [j for j, name in enumerate(names) if name and spelling(name) == spelling(text)]
            if len(found) > 1:
                raise SubclustError(
                    f"{self.source} has several {self.noun}s named {text!r}. Set data.{option} to "
                    f"the number of one: {listing(positions[j] for j in found)}."
                )
            if found and not text.startswith("-"):
                return found[0]
        if text.isdecimal() and int(text) in positions:
            return positions.index(int(text))
        nearest = get_close_matches(text, names, n=1)
        hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
        by_name = f" or one of {listing(filter(None, names))}" if any(names) else ""
        raise SubclustError(
            f"{self.source} has no {self.noun} {text!r}{hint}. Set data.{option} to a number from "
            f"{positions[0]} to {positions[-1]}{by_name}."
        )


def as_text(values: Iterable[object]) -> np.ndarray:
    """Return values as a person would type them, with "" for a missing one."""
    if (
        isinstance(values, np.ndarray)
        and pd.api.types.infer_dtype(values, skipna=False) == "string"
    ):
        return values.astype(object)
    items = values.tolist() if isinstance(values, np.ndarray | pd.Series | pd.Index) else values
    return np.array([item if type(item) is str else _typed(item) for item in items], dtype=object)


def _typed(value: object) -> str:
    if isinstance(value, bytes):
        text = value.decode("utf-8", "replace")
        if text.isprintable() and "\ufffd" not in text:
            return text
        return str(UUID(bytes=value)) if len(value) == 16 else value.hex()
    if isinstance(value, float):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


def present(cells: np.ndarray) -> np.ndarray:
    """Return the cells with each usual sign of a gap emptied. "None" may well be a level."""
    gaps = set(filter(_UNLABELLED.fullmatch, set(cells.tolist()))) - {""}
    return np.where(pd.Series(cells).isin(gaps), "", cells) if gaps else cells


def is_whole(values: np.ndarray, below: float = 2.0**53) -> bool:
    """Whether the finite numbers have no fractions. Beyond 2^53 floats cannot have any."""
    if values.dtype.kind != "f":
        return values.dtype.kind in "biu"
    present = values[np.isfinite(values)].astype(float)
    return bool(np.all((present == np.round(present)) & (np.abs(present) < below)))


def is_discrete(values: np.ndarray) -> bool:
    return values.dtype.kind in "UO" or is_whole(values)


def n_distinct(values: np.ndarray) -> int:
    return len(set(values.tolist())) if values.dtype.kind in "UO" else len(np.unique(values))


def is_distinct(values: np.ndarray) -> bool:
    """Whether the values never repeat, as far as the first 100,000 show."""
    return n_distinct(values[:100_000]) == len(values[:100_000])


def could_be_classes(values: np.ndarray) -> bool:
    return is_discrete(values) and 2 <= n_distinct(values) <= (len(values) + 1) // 2


def same_classes(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two label vectors group the samples alike."""
    left = first.astype(str).tolist()
    right = second.astype(str).tolist()
    pairs = set(zip(left, right, strict=False))
    return len(left) == len(right) and len(pairs) == len(set(left)) == len(set(right))


def with_roles(dataset: Dataset, values: Mapping[str, np.ndarray], notes: list[str]) -> Dataset:
    """Return the data set with ids, labels and the other `ROLES`, each as one value a sample."""
    fields: dict = {}
    labels = values.get("labels")
    if "ids" in values:
        fields["ids"] = as_text(values["ids"]).tolist()
    if "known" in values:
        known = _as_classes(as_text(values["known"]))
        if (known != "").all():  # then -1 marks the rest, as it does in `fit`
            known[np.isin(known, ("-1", "-1.0"))] = ""
        if labels is not None and np.array_equal(as_text(labels), as_text(values["known"])):
            labels = known
        fields["known"] = known
        notes.append(f"The fit sees the labels of {count((known != '').sum(), 'sample')}.")
    if "batches" in values:
        fields["batches"] = values["batches"]
    if "weights" in values:
        fields["weights"] = _as_weights(values["weights"])
    for role in values.keys() & {"together", "apart"}:
        fields[role] = _as_classes(as_text(values[role]))
    dataset = attrs.evolve(dataset, **fields)
    return dataset if labels is None else _with_labels(dataset, labels, notes)


def _with_labels(dataset: Dataset, labels: np.ndarray, notes: list[str]) -> Dataset:
    if labels.dtype.kind in "UO":
        labels = _as_classes(labels)
        scored = labels != ""
    else:
        scored = np.isfinite(labels)
        if labels.dtype.kind == "f" and is_whole(labels):
            labels = np.where(scored, labels, -1).astype(np.int64)
    classes = list(dict.fromkeys(map(str, labels[scored].tolist())))
    spellings: dict[str, str] = {}
    for label in classes:
        plain = unicodedata.normalize("NFKC", label).casefold().removesuffix(".0").rstrip(".")
        if spellings.setdefault(plain, label) != label:
            notes.append(
                f"The labels {spellings[plain]!r} and {label!r} count as different classes."
            )
            break
    if not scored.all():
        notes.append(f"Only the {count(scored.sum(), 'sample')} with a label can be scored.")
    notes += [
        f"The label {label!r} counts as a class. Empty it where it means none."
        for label in sorted(classes)
        if label.lower() in _DOUBTFUL and len(classes) > 2
    ]
    if not scored.any():
        return dataset
    return attrs.evolve(dataset, labels=labels, scored=None if scored.all() else scored)


def _as_classes(cells: np.ndarray | pd.Categorical) -> np.ndarray:
    """Return text with "" for no class. The levels of a `Categorical` are all classes."""
    codes, names = pd.factorize(np.asarray(cells, object))
    if not isinstance(cells, pd.Categorical):
        names = present(names)
    # An accent may be stored with its letter or after it, and nobody can see which.
    return np.array([unicodedata.normalize("NFC", name.strip()) for name in names])[codes]


def _as_weights(values: np.ndarray) -> np.ndarray:
    weights = Notation().parse_all(values) if values.dtype.kind in "UO" else values.astype(float)
    is_sound = (weights >= 0) & (weights < np.inf)
    if not is_sound.all():
        row = is_sound.argmin()
        raise SubclustError(
            f"data.weights gives sample {row + 1} the weight {str(values[row])!r}: give each a "
            "number from 0 up, which says how many it counts as."
        )
    return weights

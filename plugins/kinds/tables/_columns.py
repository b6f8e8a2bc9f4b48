"""What a column holds, and its features. New values match the fitted ones by what they mean.

The type is decided here, for files and frames alike, and only in a fit. A reader first turns a
file's notation into Python's, in the columns where enough cells are numbers.
"""

import re
import unicodedata
from collections import Counter
from typing import ClassVar

import attrs
import numpy as np

from subclust import Record
from subclust._internal import hashed_texts
from subclust.toolkit import as_levels, as_numbers, find, is_gap, quoted, split_unspaced, warn

from ._dates import as_days, date_order

# The type of a column is read from about this many cells.
_LOOKED_AT = 5000
_MOST_LEVELS = 100
# Names and titles are shorter than this.
_FEWEST_WORDS = 5
# Slips and remarks are rare. More words than this share are values in their own right.
_STRAY_SHARE = 0.1
# No more different numbers than a rating has may be levels, as in 2, 3, 4 and "more".
_SCALE = 10
# A level with a smaller share of the samples gets no feature.
_RAREST_LEVEL = 0.002
# A level that is this rare beside another of the same meaning is a slip for that one.
_SLIP = 0.1
# A level of fewer samples than this, and a smaller share, describes no cluster but its samples.
_FEWEST_NAMED = 5
_LEAST_NAMED_SHARE = 0.05
# If a larger share of the samples have a level of their own, new levels are to be expected.
_UNIQUE_SHARE = 0.003
# Answers as `as_levels` writes them, or as one letter.
_DIGITS = {"yes": "1", "y": "1", "t": "1", "no": "0", "n": "0", "f": "0"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_HIDDEN = re.compile(r"#[0-9a-f]{16}")
# In genotypes, such as AA, Aa and aa, the case is the meaning.
_GENOTYPE = re.compile(r"(([a-z])\2)+", re.IGNORECASE)


def column_type(values: np.ndarray) -> str | None:
    """Return "number", "category", "date" or "text"; None for names, constants or few remarks."""
    if values.dtype != object:
        return "number"
    present = values[values != ""]
    some = present[:: len(present) // _LOOKED_AT + 1]
    if any(map(_NUMBER.fullmatch, set(some))) and _holds_numbers(Counter(present.tolist())):
        return "number"
    levels = set(some)
    if len(levels) < 2:
        return None
    # A reader empties some signs of a gap, and a frame keeps them as levels.
    gaps = set(filter(is_gap, levels))
    told = [text for text in some if text not in gaps]
    if date_order(told) is not None:
        return "date"
    is_wordy = np.median([*map(_word_count, some[:500])]) >= _FEWEST_WORDS
    if len(levels - gaps) <= min(_MOST_LEVELS, len(told) / 2):
        return "category"
    return "text" if is_wordy and 2 * len(present) >= len(values) else None


def _word_count(text: str) -> float:
    """Count the words. In a script without spaces, about two letters make a word."""
    return len(text.split()) + sum(map(len, split_unspaced(text[:100])[0])) / 2


def _words_among_numbers(values: np.ndarray) -> list[str]:
    return sorted(text for text in set(values.tolist()) if text and not _NUMBER.fullmatch(text))


def _holds_numbers(counts: Counter[str]) -> bool:
    """Whether these are numbers among a few words. With no word, they are declared as text."""
    numbers = [n for text, n in counts.items() if _NUMBER.fullmatch(text)]
    if not 0 < len(numbers) < len(counts):
        return False
    words = [n for text, n in counts.items() if not (_NUMBER.fullmatch(text) or is_gap(text))]
    are_strays = sum(words) <= min(max(1, _STRAY_SHARE * counts.total()), sum(numbers))
    are_measured = len(numbers) > max(1, min(_SCALE, sum(numbers) / 2))
    return are_strays or (are_measured and len(words) <= max(1, _STRAY_SHARE * len(numbers)))


@attrs.frozen(eq=False)
class Column(Record):
    """The map from one column's values to its features.

    `terms` are a category's levels, the order of a date's parts, topics, or axes in space. `others`
    are the fitted values without a feature: further levels, or words among numbers. `spellings`
    give the level of each other way in which the fit saw it written. Where no gaps are filled, a
    word gets the `stand_in`. Dates of older models are read as `is_coarse`. A saved model has only
    hashes of the `others` and of the `private` terms. If the fit has seen all levels, it
    `is_closed`.
    """

    name: ClassVar[str] = "column"

    title: str
    kind: str
    terms: list[str] = attrs.Factory(list)
    others: list[str] | None = None
    stand_in: float | None = None
    is_coarse: bool = False
    spellings: dict[str, str] = attrs.Factory(dict)
    private: list[str] = attrs.Factory(list)
    is_closed: bool = False

    @property
    def features(self) -> list[str]:
        joint = {"category": " = ", "text": ", ", "place": ", "}.get(self.kind)
        return [self.title + joint + each for each in self.terms] if joint else [self.title]

    @property
    def opposite(self) -> str | None:
        """Of a category with two levels, the one that has no feature."""
        is_pair = self.kind == "category" and len(self.terms) == len(self.others or ()) == 1
        return f"{self.title} = {self.others[0]}" if is_pair and self.others else None

    def is_private(self, feature: str) -> bool:
        """Whether a saved model has only a hash of this feature's level, or of its opposite."""
        levels = [each.removeprefix(f"{self.title} = ") for each in (feature, self.opposite or "")]
        return any(level in self.private or _HIDDEN.fullmatch(level) for level in levels)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self.kind == "category":
            is_level = self._levels(values)[:, None] == np.array(self.terms, dtype=object)
            return is_level.astype(float)
        if self.kind == "date":
            return as_days(self.title, values, self.terms[0], is_coarse=self.is_coarse)
        words = _words_among_numbers(as_levels(values)) if values.dtype == object else []
        usual = [word for word in words if {word, _hidden(word)} & {*(self.others or ())}]
        numbers = as_numbers(self.title, values, usual)
        if self.stand_in is None or values.dtype != object:
            return numbers
        return np.where(np.isnan(numbers) & (values != ""), self.stand_in, numbers)

    def new_levels(self, values: np.ndarray) -> np.ndarray:
        """Return a hash of each level that the fit has not seen, and 0 for the other values."""
        texts = as_levels(values)
        _, new = self._matched(set(texts))
        hashes = hashed_texts(f"{self.title} = {_meaning(text)}" for text in new)
        by_text = dict(zip(new, hashes.tolist(), strict=True))
        return np.array([by_text.get(text, 0) for text in texts], np.uint64)

    def shareable(self) -> "Column":
        """Hash the values that would tell of single samples."""
        others = self.others or []
        if self.kind != "category":
            return attrs.evolve(self, others=self.others and [*map(_hidden, others)])
        meanings = Counter(map(_meaning, self.terms + others))
        private = self.private if self.opposite else self.private + others
        hashes = {
            level: _hidden(_meaning(level) if meanings[_meaning(level)] == 1 else level)
            for level in private
        }
        return attrs.evolve(
            self,
            terms=[hashes.get(level, level) for level in self.terms],
            others=self.others and [hashes.get(level, level) for level in others],
            spellings={
                _hidden(text): hashes.get(level, level) for text, level in self.spellings.items()
            },
            private=[],
        )

    def _matched(self, texts: set[str]) -> tuple[dict[str, str], list[str]]:
        """Return the fitted level of each text, or the text itself, and those that have none."""
        fitted = {*self.terms, *(self.others or ())}
        meanings = Counter(map(_meaning, fitted))
        by_meaning = {_meaning(each): each for each in fitted if meanings[_meaning(each)] == 1}
        levels = {}
        for text in texts:
            hidden = _hidden(text)
            spelt = self.spellings.get(text, self.spellings.get(hidden, text))
            forms = (spelt, hidden, by_meaning.get(_meaning(text)), _hidden(_meaning(text)))
            levels[text] = next((form for form in forms if form in fitted), text)
        return levels, sorted(t for t in texts if levels[t] not in fitted and not is_gap(t))

    def _levels(self, values: np.ndarray) -> np.ndarray:
        """Write each value as the fit did. A new level, like a gap, is none of the known ones."""
        texts = as_levels(values)
        levels, new = self._matched(set(texts))
        if len(texts) > 1 and not any(texts):
            warn(f"Nothing is observed in {self.title!r}: it plays no part.")
        # An older model does not know the first of two levels.
        if new and (self.others is not None or len(self.terms) + len(new) > 2):
            warn(
                f"The column {self.title!r} has values that the fit has not seen: "
                f"{quoted(new)}. Correct any slips. For a new group, update the model."
            )
        return np.array([levels[text] for text in texts], dtype=object)


def learn_column(
    name: str, values: np.ndarray, *, fills_gaps: bool, is_place: bool
) -> Column | None:
    """Learn a column's features. Return None if it has none."""
    if is_place:
        return Column(name, "place", terms=["z"] if values.shape[1] == 1 else ["x", "y"])
    if values.ndim == 2:  # a text, which an earlier step has encoded
        return Column(name, "text", terms=[f"topic {n + 1}" for n in range(values.shape[1])])
    kind = column_type(values)
    if kind == "number":
        return _learn_numbers(name, values, fills_gaps=fills_gaps)
    if kind == "category":
        return _learn_category(name, values)
    if kind == "date":
        texts = [text for text in values if not is_gap(text)]
        return Column(name, kind, terms=[date_order(texts) or "ymd"])
    if kind == "text":
        find("kind", "text")  # if it is installed, it has found no word that occurs twice
    return None


def _learn_numbers(name: str, values: np.ndarray, *, fills_gaps: bool) -> Column:
    if values.dtype != object:
        return Column(name, "number")
    words = _words_among_numbers(as_levels(values))
    median = None
    fate = "read as gaps"
    if not fills_gaps:
        median = float(np.nanmedian(as_numbers(name, values, words)))
        fate = "given its median (missing=fill would do better)"
    warn(f"Not numbers, and so {fate} in the column {name!r}: {quoted(words)}.")
    return Column(name, "number", others=words, stand_in=median)


def _learn_category(name: str, values: np.ndarray) -> Column:
    """Give each level that is not rare a feature, under its commonest spelling."""
    written = Counter(as_levels(values))
    commonest: dict[str, str] = {}
    spellings = {}
    counts: Counter[str] = Counter()
    for text in sorted(written, key=lambda text: (-written[text], text)):
        key = text if _GENOTYPE.fullmatch(text) else _folded(unicodedata.normalize("NFKC", text))
        level = commonest.setdefault(key or text, text)
        counts[level] += written[text]
        if level != text:
            spellings[text] = level
    most = {_meaning(level): count for level, count in reversed(counts.most_common())}
    kept = {level for level, count in counts.items() if count > _SLIP * most[_meaning(level)]}
    levels = sorted(each for each in kept if each and counts[each] >= _RAREST_LEVEL * len(values))
    if len(kept) == len(levels) == 2:  # the second says all
        levels = levels[1:]
    others = sorted(kept - {*levels, ""})
    fewest = min(_FEWEST_NAMED, _LEAST_NAMED_SHARE * len(values))
    n_unique = sum(count == 1 for level, count in counts.items() if level)
    return Column(
        name,
        "category",
        terms=levels,
        others=others,
        spellings=spellings,
        private=sorted(
            e for e in kept if e and (counts[e] < fewest or _word_count(e) >= _FEWEST_WORDS)
        ),
        is_closed=n_unique <= _UNIQUE_SHARE * len(values),
    )


def _hidden(text: str) -> str:
    return text if _HIDDEN.fullmatch(text) else f"#{hashed_texts([text])[0]:016x}"


def _folded(level: str) -> str:
    """Remove the differences of case, spacing and a final stop."""
    return " ".join(level.casefold().split()).rstrip(".")


def _meaning(level: str) -> str:
    """Also remove those between the ways to write a number or an answer."""
    text = _folded(level)
    try:
        return repr(float(_DIGITS.get(text, text)))
    except ValueError:
        return text

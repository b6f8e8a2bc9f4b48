"""Texts: columns of free text, and views of word counts and other counts."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from subclust import Dataset, Encoding, Exhibit, Kind, Portrait, Samples, Table, hookimpl
from subclust._internal import excerpt
from subclust.numerics import Matrix
from subclust.toolkit import as_levels, column_type, find, match_columns

from ._counts import CountMap, LogCounts, Tfidf
from ._topics import TopicMap, Topics, Vocabulary, is_unspaced, word_counts

_TYPICAL_TEXTS = 2
# The number of a card, a phone or an order names no cluster, however often it stands there.
_LONG_NUMBER = re.compile(r"\d{5}")


@attrs.frozen
class Texts(Kind):
    """A table with a column of free text, or a list of texts."""

    name: ClassVar[str] = "text"
    encoded_by: ClassVar[tuple[str, ...]] = ("topics", "places", "table")
    caption: ClassVar[str] = "Typical words are much commoner in a cluster than in the others."

    @classmethod
    def recognises(cls, samples: Samples) -> bool:
        return isinstance(samples.values, Table) and bool(cls.text_columns(samples.values))

    @staticmethod
    def text_columns(table: Table) -> list[int]:
        """Find the columns of free text. The only column counts even if short or repetitive."""
        types = [*map(column_type, table.columns)]
        first = table.columns[0]
        if types == [None] or (types == ["category"] and " " in first[len(first) // 2]):
            return [0] if len(set(first)) > 1 else []
        return [j for j, each in enumerate(types) if each == "text"]

    def with_encoder(self) -> Kind:
        return EncodedTexts()

    def needs_encoder(self, data: Dataset) -> bool:
        return True

    def is_weighed(self, encodings: Sequence[Encoding]) -> bool:
        """The topics are weighed against the other columns."""
        return len(encodings) > 1

    def cues(
        self, X: Any, rows: np.ndarray, values: Matrix, features: Sequence[dict[str, Any]]
    ) -> tuple[list[str], Matrix] | None:
        """Find which texts hold which words. A text that is repeated holds none."""
        if not isinstance(X, Table):  # encoded already
            return None
        places = [0]
        if len(X.columns) > 1:
            places = match_columns(_text_names(features), X.names or ())
        columns = [as_levels(X.columns[j][rows]) for j in places]
        if not columns:
            return None
        texts = pd.Series([" ".join(parts) for parts in zip(*columns, strict=True)], dtype=object)
        texts = texts.mask(texts.duplicated(), "").to_numpy()
        counts, words = word_counts(texts, by_characters=is_unspaced(texts))
        if not len(words):  # an encoder can do without any
            return None
        plain = [j for j, word in enumerate(words) if not _LONG_NUMBER.search(word)]
        return words[plain].tolist(), counts[:, plain].sign()

    def portraits(self, exhibit: Exhibit) -> list[Portrait]:
        """Add the typical words and texts."""
        facts = [each.facts or [] for each in find("kind", "table")().portraits(exhibit)]
        given = exhibit.data.other_columns
        names = [each for each in given if each in _text_names(exhibit.features) or len(given) == 1]
        for own, typical, words in zip(facts, exhibit.typical, exhibit.keywords, strict=True):
            for name in names:
                texts = as_levels(given[name][typical[:_TYPICAL_TEXTS]])
                own.extend(("Typical text:", excerpt(text)) for text in texts)
            if words and names:
                own.insert(0, (", ".join(names), f"typical words: {', '.join(words)}"))
        return [*map(Portrait, facts)]


@attrs.frozen
class EncodedTexts(Texts):
    """The same under an `encoder`, whose vectors take the place of the topics."""

    name: ClassVar[str] = "encoded_text"
    encoded_by: ClassVar[tuple[str, ...]] = ("encoder", "places", "table")

    @classmethod
    def recognises(cls, samples: Samples) -> bool:
        return False


def _text_names(features: Sequence[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(each["column"] for each in features if each["kind"] == "text"))


@hookimpl
def subclust_stages() -> list[type]:
    return [Tfidf, LogCounts, CountMap, TopicMap]


@hookimpl
def subclust_extensions() -> list[type]:
    return [Texts, EncodedTexts, Topics, Vocabulary]

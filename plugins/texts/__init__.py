"""Texts: columns of free text, and views of word counts and other counts."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import Encoding, Exhibit, Kind, Portrait, Samples, Table, hookimpl
from subclust.toolkit import column_type

from ._counts import CountMap, LogCounts, Tfidf
from ._topics import TopicMap, Topics, Vocabulary, word_counter

_TYPICAL_WORDS = 6
_MOST_TEXTS = 6000


@attrs.frozen
class Texts(Kind):
    """A table with a column of free text."""

    name: ClassVar[str] = "text"
    encoded_by: ClassVar[tuple[str, ...]] = ("topics", "table")

    @classmethod
    def recognises(cls, samples: Samples) -> bool:
        table = samples.values
        return isinstance(table, Table) and "text" in map(column_type, table.columns)

    def tailor(self, recipe: Any, samples: Samples, encodings: Sequence[Encoding]) -> Any:
        """The encoding weighs the topics against the other columns, which a view would undo."""
        is_weighed = recipe.view == "auto" and isinstance(encodings[0], TopicMap)
        return attrs.evolve(recipe, view=(), weighting="none") if is_weighed else recipe

    def portraits(self, exhibit: Exhibit) -> list[Portrait]:
        """With the words that are much commoner in a cluster than in all."""
        rows, facts = exhibit.rows[:: len(exhibit.rows) // _MOST_TEXTS + 1], exhibit.contrasts()
        members = 1.0 * (exhibit.labels[rows] == np.arange(len(facts))[:, None])
        shares = members / np.maximum(members.sum(axis=1, keepdims=True), 1)
        columns = {each["column"]: None for each in exhibit.features if each["kind"] == "text"}
        for name in reversed([each for each in columns if each in exhibit.data.other_columns]):
            counter = word_counter(binary=True)
            holds = counter.fit_transform(exhibit.data.other_columns[name][rows])
            words, usual = counter.get_feature_names_out(), np.ravel(holds.mean(axis=0))
            for own, excess in zip(facts, shares @ holds - usual, strict=True):
                best = np.argsort(-excess, kind="stable")[:_TYPICAL_WORDS]
                if len(best := best[excess[best] > 1e-9]):
                    own.insert(0, (name, f"typical words: {', '.join(words[best])}"))
        return [*map(Portrait, facts)]


@hookimpl
def subclust_stages() -> list[type]:
    return [Tfidf, LogCounts, CountMap, TopicMap]


@hookimpl
def subclust_extensions() -> list[type]:
    return [Texts, Topics, Vocabulary]

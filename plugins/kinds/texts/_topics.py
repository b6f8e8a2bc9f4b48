"""Free text as topics: latent semantic analysis of its tf-idf weights."""

import re
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.preprocessing import normalize

from subclust import Encoding, Record, Samples, Step, SubclustError, Table, Task
from subclust._internal import WORD_HASHES, hashed_texts
from subclust.numerics import sketch_directions, thin_svd, unit_rows
from subclust.toolkit import as_levels, as_table, match_columns, split_unspaced

_MOST_WORDS = 20_000
# The topics are learned from about this many texts.
_FITTED_TEXTS = 20_000
# There are this many topics, or two for each cluster if that is more.
_TOPICS = 40
# The script is read from about this many texts.
_LOOKED_AT = 500
# Python's \w lacks the marks that Hebrew, Arabic and the Indic scripts write as vowels.
_WORD = r"[\w\u0300-\u036f\u05b0-\u05bd\u05c1\u05c2\u064b-\u065f\u0900-\u0963\u0966-\u0df3]{2,}"
_WORD_OF_OLD_MODELS = r"\w\w+"


def is_unspaced(texts: np.ndarray) -> bool:
    """Whether a tenth of the characters are of scripts without spaces, where each says much."""
    sample = "".join(texts[:: len(texts) // _LOOKED_AT + 1])
    return 10 * sum(map(len, split_unspaced(sample)[0])) > len(sample)


def _terms(word: str, text: str) -> list[str]:
    """List the words, and in scripts without spaces the single characters and their pairs."""
    runs, rest = split_unspaced(text)
    grams = [run[i : i + n] for run in runs for n in (1, 2) for i in range(len(run) - n + 1)]
    return grams + re.findall(word, rest.lower())


def word_counts(
    texts: np.ndarray, *, by_characters: bool, with_marks: bool = True
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return how often each word stands in each text, and the words in the alphabet's order."""
    word = _WORD if with_marks else _WORD_OF_OLD_MODELS
    if by_characters:
        counter = CountVectorizer(analyzer=partial(_terms, word))
    else:
        counter = CountVectorizer(stop_words="english", token_pattern=word)
    try:
        counts = counter.fit_transform(as_levels(texts))
    except ValueError:  # there is no word at all
        return sparse.csr_array((len(texts), 0)), np.zeros(0, object)
    return sparse.csr_array(counts, dtype=float), counter.get_feature_names_out()


def _counted(
    texts: np.ndarray, *, by_characters: bool, with_marks: bool = True
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return 1 + the logarithm of each word's count in each text, and the words' hashes."""
    counts, words = word_counts(texts, by_characters=by_characters, with_marks=with_marks)
    counts.data = 1 + np.log(counts.data)
    return counts, hashed_texts(words)


def _weighted(
    counts: sparse.csr_array, weights: np.ndarray, places: np.ndarray, width: int
) -> sparse.csr_array:
    """Weigh each column, move it to its place, and scale the rows to unit length."""
    mover = sparse.csr_array((weights, (np.arange(len(places)), places)), (len(places), width))
    return sparse.csr_array(normalize(counts @ mover))


def _as_hashes(words: np.ndarray | list[str]) -> np.ndarray:
    """Return the hashes. Older models hold the words themselves."""
    return words if isinstance(words, np.ndarray) else hashed_texts(words)


@attrs.frozen(eq=False)
class Vocabulary(Record):
    """The hashed words of one column, their inverse frequencies, and the topics that they make."""

    name: ClassVar[str] = "vocabulary"

    column: str
    words: np.ndarray = attrs.field(converter=_as_hashes)
    rarities: np.ndarray
    topics: np.ndarray
    by_characters: bool = False
    with_marks: bool = False

    def tfidf(self, texts: np.ndarray) -> sparse.csr_array:
        """Return the weights of the vocabulary's words."""
        counts, hashes = _counted(
            texts, by_characters=self.by_characters, with_marks=self.with_marks
        )
        order = np.argsort(self.words)
        places = order[np.searchsorted(self.words, hashes, sorter=order).clip(max=len(order) - 1)]
        is_known = self.words[places] == hashes
        return _weighted(counts, is_known * self.rarities[places], places, len(self.words))

    def all_words(self, texts: np.ndarray) -> sparse.csr_array:
        """Return all words by their hashes. Weights for rarity would drown a topic in names."""
        counts, hashes = _counted(
            texts, by_characters=self.by_characters, with_marks=self.with_marks
        )
        places = (hashes % WORD_HASHES).astype(int)
        return _weighted(counts, np.ones(len(hashes)), places, WORD_HASHES)


@attrs.frozen(eq=False)
class TopicMap(Encoding):
    """The table, with each of these columns as a block that has a feature for each topic."""

    name: ClassVar[str] = "topics"

    texts: list[Vocabulary]

    def __call__(self, samples: Any) -> Any:
        table = as_table(samples)
        if table is None:  # encoded already
            return samples
        columns = list(table.columns)
        places = match_columns([each.column for each in self.texts], table.names or ())
        for text, j in zip(self.texts, places, strict=True):
            columns[j] = unit_rows(np.asarray(text.tfidf(columns[j]) @ text.topics.T, float))
        return Table(columns, table.names)

    def unencoded(self, samples: Any) -> dict[str, Any]:
        table = as_table(samples)
        if table is None:
            return {}
        places = match_columns([each.column for each in self.texts], table.names or ())
        pairs = zip(self.texts, places, strict=True)
        return {"words": sum(text.all_words(table.columns[j]) for text, j in pairs)}


@attrs.frozen
class Topics(Step):
    """Learns the topics of each column of free text."""

    name: ClassVar[str] = "topics"

    def learn(self, samples: Samples, task: Task) -> TopicMap | None:
        table = samples.values
        rank = max(_TOPICS, 2 * task.counts[0]) if task.counts else _TOPICS
        places = task.kind.text_columns(table)
        learned = (_learn_vocabulary(table.names[j], table.columns[j], rank) for j in places)
        found = [each for each in learned if each]
        if not found and len(table.columns) == 1:
            raise SubclustError(
                "No column of X holds numbers or categories, and no word occurs in two of its "
                "texts: add the columns that describe the samples, or set encoder=auto."
            )
        return TopicMap(found) if found else None


def _learn_vocabulary(name: str, values: np.ndarray, rank: int) -> Vocabulary | None:
    texts = values[:: len(values) // _FITTED_TEXTS + 1]
    by_characters = is_unspaced(texts)
    counts, hashes = _counted(texts, by_characters=by_characters)
    frequencies = np.bincount(counts.indices)
    repeated = np.flatnonzero(frequencies > 1)
    if not len(repeated):
        return None
    kept = np.sort(repeated[np.argsort(-frequencies[repeated])[:_MOST_WORDS]])
    rarities = 1 + np.log((1 + len(texts)) / (1 + frequencies[kept]))
    weights = _weighted(counts[:, kept], rarities, np.arange(len(kept)), len(kept))
    span = sketch_directions(weights, rank)
    topics = thin_svd(weights @ span.T, rank)[2] @ span
    # In the alphabet's order, the words would be easier to guess.
    order = np.argsort(hashes[kept])
    return Vocabulary(
        column=name,
        words=hashes[kept][order],
        rarities=rarities[order],
        topics=topics[:, order].astype(np.float32),
        by_characters=by_characters,
        with_marks=True,
    )

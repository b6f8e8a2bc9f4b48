"""Pretrained encoders, which describe photos and texts by their meaning."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from subclust import Encoding, Samples, Step, SubclustError, Table, Task, hookimpl
from subclust.numerics import thread_map, unit_rows
from subclust.toolkit import as_levels, as_table, match_columns, quoted, warn

from . import _first_version
from ._hub import Model, locate
from ._networks import Encoder, ImageNetwork, TextNetwork, running
from ._photos import Photo, Photos, as_photos, common_limits, content_of, name_of, opened
from ._vectors import Vectors, checked, encode_all, encode_new

_FOR_IMAGES = "facebook/dinov2-small"
_FOR_ENGLISH = "sentence-transformers/all-MiniLM-L6-v2"
_FOR_OTHER_TEXTS = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
# What a model file says in place of a function, which it cannot hold.
_FUNCTION = "<function>"
# How vectors are made. Raise it, and keep the earlier way, when a model would give other ones.
_VERSION = 2
_IMAGES_AT_ONCE = 8
_TEXTS_AT_ONCE = 32

# The language is told from this many texts.
_LOOKED_AT = 2000
# English has next to no letters beyond ASCII, in names and loan words.
_OTHER_LETTERS = 0.005
_ENGLISH_WORDS = "the and of to is that with for this how what you are was have"
# Common words of the other languages that are written mostly in ASCII.
_OTHER_WORDS = (
    "der und das ist nicht ein eine mit le les des est une pour dans el los las que una por para "
    "che della di il non sono het een van niet voor zijn com uma os och att det som og til jest "
    "nie yang dan untuk dengan ang mga ng na ya wa kwa ve bir"
)


@attrs.frozen(eq=False, kw_only=True)
class _ByEncoder(Encoding):
    """An encoding that names its `model` and that one's `revision`, and holds no weights."""

    model: str
    revision: str
    version: int = 1
    # The caller's function, if it is the encoder. A model file leaves this field out.
    functions: list[Callable[..., ArrayLike]] = attrs.field(init=False, factory=list)

    @property
    def encoder(self) -> dict[str, str]:  # type: ignore[override]
        return {"name": self.model, "revision": self.revision}

    def locate(self) -> Model:
        """Find the files of the fitted revision."""
        if self.model == _FUNCTION:
            raise SubclustError(
                "The model was fitted with a function as its encoder, which a file cannot hold: "
                "give the array that `encode` returned before it was saved, or fit again."
            )
        if self.version == 1:
            return _first_version.locate(self.model, self.revision)
        return locate(self.model, self.revision)


@attrs.frozen(eq=False, kw_only=True)
class PhotoEncoding(_ByEncoder):
    """A unit vector for each image.

    `limits` are the values of black and white in the images that are not of 8 bits.
    """

    name: ClassVar[str] = "encoded_photos"

    image_size: tuple[int, ...] | None = None
    n_inputs: int | None = None
    limits: tuple[float, float] | None = None

    def __call__(self, samples: object) -> np.ndarray:
        n_values = np.prod(self.image_size or 0)
        if isinstance(samples, np.ndarray) and samples.ndim == 2 and samples.shape[1] != n_values:
            return samples  # encoded already
        photos = as_photos(samples, self.image_size)
        vectors = self._vectors(photos)
        damaged = [name_of(photos[row]) for row, each in enumerate(vectors) if each is None]
        if len(damaged) == len(photos):
            raise SubclustError(
                f"None of the images can be read: {quoted(damaged)}. Copy them again."
            )
        if damaged:
            warn(f"Damaged, and so in no cluster more than in another: {quoted(damaged)}.")
        return _stacked(vectors)

    def _vectors(self, photos: list[Photo]) -> Vectors:
        phase = "encoding the images"
        if self.functions:
            encoder = partial(self._of_readable, partial(checked, self.functions[0]))
            return encode_all(encoder, photos, _IMAGES_AT_ONCE, phase)

        network = _first_version.ImageNetwork if self.version == 1 else ImageNetwork

        def start() -> Callable[[list[Photo]], Vectors]:
            return partial(self._of_readable, running(network, self.locate()))

        source = ("images", self.version, self.revision, self.limits)
        content = partial(content_of, decode=self._opened)
        return encode_new(start, photos, source, content, _IMAGES_AT_ONCE, phase)

    def _opened(self, photo: Photo) -> Image.Image | None:
        return _first_version.opened(photo) if self.version == 1 else opened(photo, self.limits)

    def _of_readable(self, encoder: Encoder[Image.Image], photos: list[Photo]) -> Vectors:
        """Read and encode a batch. A damaged image gets None."""
        images = thread_map(self._opened, photos)
        readable = [each for each in images if each is not None]
        rows: Vectors = list(encoder(readable)) if readable else []
        return [None if each is None else rows.pop(0) for each in images]


@attrs.frozen(eq=False, kw_only=True)
class TextEncoding(_ByEncoder):
    """The table, with a unit vector in place of each text of these `columns`."""

    name: ClassVar[str] = "encoded_texts"

    columns: list[str]

    def __call__(self, samples: object) -> Any:
        table = as_table(samples)
        if table is None:
            return samples  # encoded already
        columns = list(table.columns)
        for j in match_columns(self.columns, table.names or ()):
            texts = as_levels(columns[j])
            columns[j] = _stacked(self._vectors(texts.tolist()))
            columns[j][texts == ""] = 0
        return Table(columns, table.names)

    def _vectors(self, texts: list[str]) -> Vectors:
        phase = "encoding the texts"
        if self.functions:
            return encode_all(partial(checked, self.functions[0]), texts, _TEXTS_AT_ONCE, phase)

        network = _first_version.TextNetwork if self.version == 1 else TextNetwork

        def start() -> Encoder[str]:
            return running(network, self.locate())

        # Texts of about one length share a batch, which then needs little padding.
        distinct = sorted(dict.fromkeys(texts), key=len)
        source = ("texts", self.version, self.revision)
        content = partial(str.encode, errors="surrogatepass")
        vectors = encode_new(start, distinct, source, content, _TEXTS_AT_ONCE, phase)
        by_text = dict(zip(distinct, vectors, strict=True))
        return [by_text[text] for text in texts]


def _stacked(vectors: Vectors) -> np.ndarray:
    """Rows of unit length. None becomes a row of zeros, which belongs to all clusters alike."""
    lengths = {len(each) for each in vectors if each is not None}
    if len(lengths) > 1:
        raise SubclustError("The encoder returned rows of different lengths: make them equal.")
    blank = np.zeros(lengths.pop())
    return unit_rows(np.array([blank if each is None else each for each in vectors], float))


@attrs.frozen
class EncoderStep(Step):
    """Chooses the model, and fetches it if need be."""

    name: ClassVar[str] = "encoder"

    def learn(self, samples: Samples, task: Task) -> Encoding:
        given = task.recipe.encoder
        if given == "none":
            raise SubclustError(
                "Image files need an encoder: set encoder=auto, or read their folder with "
                "subclust.read."
            )
        if given == _FUNCTION:
            raise SubclustError("A file cannot hold a function: set encoder to it again.")
        if isinstance(task.kind, Photos):
            found: _ByEncoder = _for_photos(samples.values, task.kind.image_size, given)
        else:
            found = _for_texts(samples.values, task.kind.text_columns(samples.values), given)
        if callable(given):
            found.functions.append(given)
        return found


def _for_photos(samples: object, size: tuple[int, ...] | None, given: object) -> PhotoEncoding:
    limits = common_limits(as_photos(samples, size))
    n_inputs = None
    if isinstance(samples, Table):  # a column of paths
        n_inputs = 1
    elif size:
        n_inputs = int(np.prod(size))
    model, revision = _name_and_revision(given, usual=_FOR_IMAGES)
    return PhotoEncoding(
        model=model,
        revision=revision,
        version=_VERSION,
        image_size=size,
        n_inputs=n_inputs,
        limits=limits,
    )


def _for_texts(table: Table, places: list[int], given: object) -> TextEncoding:
    assert table.names is not None
    are_english = all(is_english(table.columns[j].tolist()) for j in places)
    usual = _FOR_ENGLISH if are_english else _FOR_OTHER_TEXTS
    model, revision = _name_and_revision(given, usual)
    columns = [table.names[j] for j in places]
    return TextEncoding(model=model, revision=revision, version=_VERSION, columns=columns)


def _name_and_revision(given: object, usual: str) -> tuple[str, str]:
    if callable(given):
        return _FUNCTION, ""
    model = locate(usual if given == "auto" else str(given))
    return model.name, model.revision


def is_english(texts: Sequence[str]) -> bool:
    """True unless their letters or small words show another language, as keywords may not."""
    some = texts[:: len(texts) // _LOOKED_AT + 1]
    words = re.findall(r"[^\W\d_]+", " ".join(some).casefold())
    letters = "".join(words)
    if sum(not letter.isascii() for letter in letters) > _OTHER_LETTERS * len(letters):
        return False
    counts = Counter(words)
    n_english = sum(counts[word] for word in _ENGLISH_WORDS.split())
    n_other = sum(counts[word] for word in _OTHER_WORDS.split())
    return n_other <= max(n_english / 4, len(words) / 100)


@hookimpl
def subclust_stages() -> list[type]:
    return [PhotoEncoding, TextEncoding]


@hookimpl
def subclust_extensions() -> list[type]:
    return [Photos, EncoderStep]

"""What every benchmark set takes: fixed classes, a subsample, and three corruptions."""

from collections.abc import Callable, Sequence
from functools import partial

import attrs
import numpy as np

from subclust import Dataset, DataSource, SubclustError, parameter

# The standard deviation of a gross error, in typical entries.
GROSS_SIZE = 5


def _as_classes(given: object) -> tuple[int | str, ...] | None:
    if given is None:
        return None
    classes = tuple(given) if isinstance(given, list | tuple) else ()
    are_names = all(isinstance(each, int | str) for each in classes)
    if not are_names or len(classes) < 2 or len(set(map(str, classes))) < len(classes):
        raise SubclustError(
            f"data.classes must list two or more different classes, as in [3,5,8], not {given!r}."
        )
    return classes


@attrs.frozen(kw_only=True)
class Benchmark(DataSource):
    """Base class for the built-in sets. A subclass defines `read`.

    Parameters
    ----------
    n_samples : int, optional
        Draw this many samples in each trial, as evenly over the classes as their sizes allow.
    classes : list of int or str, optional
        Take only these classes.
    noise : float
        The expected length of Gaussian noise, beside a typical sample of length 1.
    gross_errors : float
        The share of the entries that get an error of five times a typical entry's size.
    hidden : float
        The share of the entries to hide at random, as gaps. A tracked point loses x and y together.
    """

    n_samples: int | None = parameter(None, at_least=2)
    classes: tuple[int | str, ...] | None = attrs.field(default=None, converter=_as_classes)
    noise: float = parameter(0.0, at_least=0)
    gross_errors: float = parameter(0.0, at_least=0, at_most=1)
    hidden: float = parameter(0.0, at_least=0, at_most=1)

    def __attrs_post_init__(self) -> None:
        if self.hidden == 1:
            raise SubclustError("data.hidden=1 would hide every entry: set it below 1.")

    @property
    def has_draws(self) -> bool:
        return self.n_samples is not None or (super().has_draws and self.classes is None)

    def read(self) -> Dataset:
        """Return the set as it was published."""
        raise NotImplementedError

    def load(self) -> Dataset:
        whole = self.read()
        whole = self.with_classes(attrs.evolve(whole, name=whole.name or self.name))
        self.check_size(_class_sizes(whole))
        return self.varied(whole, 0, 0)

    def trials(
        self, n_classes: int | None, count: int, seed: int
    ) -> Sequence[Callable[[], Dataset]]:
        wanted = self.count_classes(n_classes)
        clean = attrs.evolve(self, n_samples=None, noise=0.0, gross_errors=0.0, hidden=0.0)
        draws = DataSource.trials(clean, wanted, count, seed)
        if self.n_samples is not None:
            for draw in draws:
                self.check_size(_class_sizes(draw()))
        return [partial(self._trial, draw, seed, trial) for trial, draw in enumerate(draws)]

    def _trial(self, draw: Callable[[], Dataset], seed: int, trial: int) -> Dataset:
        return self.varied(draw(), seed, trial)

    def count_classes(self, asked: int | None) -> int | None:
        """Return the number of classes in a trial, or None for all."""
        if self.classes is None:
            return asked or self.default_n_classes
        if asked and asked > len(self.classes):
            raise SubclustError(
                f"data.classes lists {len(self.classes)} classes: set n_clusters to at most that, "
                f"not {asked}."
            )
        return asked or len(self.classes)

    def check_size(self, sizes: np.ndarray) -> None:
        """Refuse a subsample that classes of these sizes cannot give."""
        if self.n_samples is not None and not len(sizes) <= self.n_samples <= sizes.sum():
            raise SubclustError(
                f"data.n_samples must be from {len(sizes)}, one for each class, to {sizes.sum()}, "
                f"all that a draw of data={self.name} has, not {self.n_samples}."
            )

    def absent_classes(self, data: Dataset) -> list[str]:
        """List those of `classes` that the set lacks."""
        present = _class_names(data)
        return [str(each) for each in self.classes or () if str(each) not in present]

    def with_classes(self, data: Dataset) -> Dataset:
        """Keep the samples of `classes`."""
        if self.classes is None:
            return data
        absent = self.absent_classes(data)
        if absent:
            raise SubclustError(
                f"data.classes names {absent[0]}, which is no class of {data.name}. "
                f"It has {', '.join(_class_names(data)) or 'no labels'}."
            )
        names = [str(each) for each in self.classes]
        kept = data.take(np.flatnonzero(np.isin(np.asarray(data.labels).astype(str), names)))
        return attrs.evolve(kept, name=f"{data.name} {','.join(_class_names(kept))}")

    def varied(self, data: Dataset, seed: int, trial: int) -> Dataset:
        """Draw one trial's subsample, and corrupt it.

        Each step has a random stream of its own, so no level of one changes what another draws.
        """
        if self.n_samples is not None:
            rng = _stream(data, seed, trial, "subsample")
            data = data.take(_even_rows(_class_numbers(data), self.n_samples, rng))
        if self.noise or self.gross_errors:
            samples = data.samples.astype(float)
            typical = np.sqrt(np.nanmean(samples**2))
            noise, errors = _stream(data, seed, trial, "errors").normal(size=(2, *samples.shape))
            is_hit = _stream(data, seed, trial, "hits").random(samples.shape) < self.gross_errors
            samples += typical * (self.noise * noise + GROSS_SIZE * errors * is_hit)
            data = attrs.evolve(data, samples=samples)
        return self.with_gaps(data, seed, trial)

    def with_gaps(self, data: Dataset, seed: int, trial: int) -> Dataset:
        """Hide the share `hidden` of the entries, or of the tracked points."""
        if not self.hidden:
            return data
        width = 2 if data.geometry == "tracks" else 1
        points = data.samples.astype(float, order="C").reshape(-1, width)
        order = _stream(data, seed, trial, "").permutation(len(points))
        points[order[: round(self.hidden * len(points))]] = np.nan
        return attrs.evolve(data, samples=points.reshape(data.samples.shape))


def _stream(data: Dataset, seed: int, trial: int, purpose: str) -> np.random.Generator:
    # With the name, a sequence's draw does not depend on which others are run.
    return np.random.default_rng([seed, trial, *(data.name + purpose).encode()])


def _class_names(data: Dataset) -> list[str]:
    return [] if data.labels is None else np.unique(data.labels).astype(str).tolist()


def _class_numbers(data: Dataset) -> np.ndarray:
    if data.labels is None:
        return np.zeros(data.n_samples, int)
    return np.unique(data.labels, return_inverse=True)[1]


def _class_sizes(data: Dataset) -> np.ndarray:
    return np.bincount(_class_numbers(data))


def _even_rows(classes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Choose rows from each class in turn, until there are `count` or none is left."""
    turns = rng.random(len(classes))  # the fraction orders the classes within a turn
    for each in range(classes.max() + 1):
        is_member = classes == each
        turns[is_member] += rng.permutation(is_member.sum())
    return np.sort(np.argsort(turns)[:count])

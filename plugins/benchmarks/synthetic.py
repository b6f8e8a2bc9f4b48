"""Random unions of subspaces."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import ClassVar

import attrs
import numpy as np

from subclust import Dataset, SubclustError, parameter
from subclust.numerics import unit_rows

from .draws import GROSS_SIZE, Benchmark


def sample_union(
    sizes: Sequence[int], n_features: int, dimension: int, noise: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Unit-length points on random subspaces, shuffled, plus noise of expected length `noise`."""
    spans = (rng.normal(size=(n_features, dimension)) for _ in sizes)
    return _on_subspaces(sizes, n_features, spans, noise, rng)[:2]


def _on_subspaces(
    sizes: Sequence[int] | np.ndarray,
    n_features: int,
    spans: Iterator[np.ndarray],
    noise: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    samples = rng.normal(scale=noise / np.sqrt(n_features), size=(len(labels), n_features))
    bases = []
    for label, (size, span) in enumerate(zip(sizes, spans, strict=True)):
        bases.append(np.linalg.qr(span)[0])
        points = rng.normal(size=(size, span.shape[1]))
        samples[labels == label] += points / np.linalg.norm(points, axis=1)[:, None] @ bases[-1].T
    return samples, labels, bases


@attrs.frozen
class Synthetic(Benchmark):
    """Noisy points on random subspaces, new ones in each trial.

    Parameters
    ----------
    n_samples, n_features, dimension : int
    classes : list of int or str, optional
        The names of the subspaces, and so their number.
    noise : float
        Its expected length, beside samples of length 1.
    angle : float, optional
        Every principal angle between two subspaces, in degrees, but for the shared directions.
    shared : int
        How many directions all subspaces have in common.
    least_dimension : int, optional
        The subspaces' dimensions then rise evenly from this to `dimension`.
    imbalance : float
        The largest cluster's size over the smallest's.
    strays : float
        The share of the samples that lie in no subspace. They are not scored.
    gross_errors : float
        The share of the entries that get an error of five times a typical entry's size.
    separation : float
        The length of a random shift of each subspace, which makes it affine.
    idle : int
        This many further columns hold only noise, with the spread of the others.
    batches : int
        The samples come in this many batches, each with an offset of twice their typical length.
    """

    name: ClassVar[str] = "synthetic"
    default_n_classes: ClassVar[int] = 5

    n_samples: int = parameter(500, at_least=2)
    n_features: int = parameter(50, at_least=2)
    dimension: int = parameter(5, at_least=1)
    noise: float = parameter(0.1, at_least=0)
    angle: float | None = parameter(None, above=0, at_most=90)
    shared: int = parameter(0, at_least=0)
    least_dimension: int | None = parameter(None, at_least=1)
    imbalance: float = parameter(1.0, at_least=1)
    strays: float = parameter(0.0, at_least=0, at_most=0.9)
    separation: float = parameter(0.0, at_least=0)
    idle: int = parameter(0, at_least=0)
    batches: int = parameter(1, at_least=1)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        least = self.least_dimension or self.dimension
        for key, value, limit, named in (
            ("dimension", self.dimension, self.n_features, "data.n_features"),
            ("least_dimension", least, self.dimension + 1, "data.dimension + 1"),
            ("shared", self.shared, least, "the least dimension"),
        ):
            if value >= limit:
                raise SubclustError(f"data.{key} must be below {named} ({limit}), not {value}.")

    def load(self) -> Dataset:
        return self.trials(None, 1, 0)[0]()

    def trials(
        self, n_classes: int | None, count: int, seed: int
    ) -> Sequence[Callable[[], Dataset]]:
        wanted = self.count_classes(n_classes) or self.default_n_classes
        if self.n_samples < wanted:
            raise SubclustError(
                f"data.n_samples must be at least {wanted}, one for each class, "
                f"not {self.n_samples}."
            )
        return [partial(self._generate, wanted, seed, trial) for trial in range(count)]

    def limit(self, n_classes: int, seed: int, trial: int) -> float:
        """The error, in percent, of the nearest true subspace, before any errors or shifts."""
        samples, labels, bases = self._clean(n_classes, np.random.default_rng([seed, trial]))
        nearest = np.argmax([np.square(samples @ basis).sum(axis=1) for basis in bases], axis=0)
        return float(100 * np.mean((nearest != labels)[labels >= 0]))

    def _generate(self, n_classes: int, seed: int, trial: int) -> Dataset:
        rng = np.random.default_rng([seed, trial])
        samples, labels, _ = self._clean(n_classes, rng)
        hit = rng.random(samples.shape) < self.gross_errors
        samples[hit] += rng.normal(scale=GROSS_SIZE / np.sqrt(self.n_features), size=hit.sum())
        scored = labels >= 0 if self.strays else None
        shifts = self.separation * unit_rows(rng.normal(size=(n_classes, self.n_features)))
        samples[labels >= 0] += shifts[labels[labels >= 0]]
        spread = samples.std(axis=0).mean()
        batches = None
        if self.batches > 1:
            batches = rng.integers(self.batches, size=len(labels))
            samples += rng.normal(scale=2 * spread, size=(self.batches, self.n_features))[batches]
        samples = np.hstack([samples, rng.normal(scale=spread, size=(len(labels), self.idle))])
        if self.classes is not None:
            labels = np.array([*self.classes, -1])[labels]
        data = Dataset(samples, labels, f"synthetic {trial}", scored=scored, batches=batches)
        return self.with_gaps(data, seed, trial)

    def _clean(
        self, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """The samples, labels and bases before gross errors, shifts and batches."""
        n_strays = round(self.strays * self.n_samples)
        shares = np.geomspace(self.imbalance, 1, count)
        exact = (self.n_samples - n_strays) * shares / shares.sum()
        sizes = (exact + 1e-9).astype(int)
        sizes[: self.n_samples - n_strays - sizes.sum()] += 1
        dimensions = np.linspace(self.dimension, self.least_dimension or self.dimension, count)
        spans = self._spans(dimensions.round().astype(int), rng)
        samples, labels, bases = _on_subspaces(sizes, self.n_features, spans, self.noise, rng)
        if n_strays:
            order = rng.permutation(self.n_samples)
            strays = unit_rows(rng.normal(size=(n_strays, self.n_features)))
            samples = np.vstack([samples, strays])[order]
            labels = np.append(labels, np.full(n_strays, -1))[order]
        return samples, labels, bases

    def _spans(self, dimensions: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Columns that span each subspace, drawn as they are asked for."""
        width = self.n_features
        own = self.dimension - self.shared
        if self.angle is None:
            common = rng.normal(size=(width, self.shared))
            for dimension in dimensions:
                yield np.hstack([common, rng.normal(size=(width, dimension - self.shared))])
            return
        needed = self.dimension + own * len(dimensions)
        if needed > width:
            raise SubclustError(
                f"data.angle needs {needed} features for {len(dimensions)} such subspaces: raise "
                "data.n_features, or lower data.dimension."
            )
        axes = np.linalg.qr(rng.normal(size=(width, needed)))[0]
        common = axes[:, : self.shared]
        centre, *sides = np.hsplit(axes[:, self.shared :], len(dimensions) + 1)
        cosine = np.cos(np.radians(self.angle))
        for dimension, side in zip(dimensions, sides, strict=True):
            tilted = np.sqrt(cosine) * centre + np.sqrt(1 - cosine) * side
            yield np.hstack([common, tilted])[:, :dimension]

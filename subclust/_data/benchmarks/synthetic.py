"""Random unions of subspaces."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

import attrs
import numpy as np

from ..._errors import SubclustError
from ..._interfaces.component import parameter
from ..._interfaces.data import Dataset, DataSource


def sample_union(
    sizes: Sequence[int], n_features: int, dimension: int, noise: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Unit-length points on random subspaces, shuffled, plus noise of expected length `noise`."""
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    samples = rng.normal(scale=noise / np.sqrt(n_features), size=(len(labels), n_features))
    for label, size in enumerate(sizes):
        basis = np.linalg.qr(rng.normal(size=(n_features, dimension)))[0]
        points = rng.normal(size=(size, dimension))
        samples[labels == label] += points / np.linalg.norm(points, axis=1)[:, None] @ basis.T
    return samples, labels


@attrs.frozen
class Synthetic(DataSource):
    """Noisy points on random subspaces, new ones in each trial."""

    name: ClassVar[str] = "synthetic"
    default_n_classes: ClassVar[int] = 5

    n_samples: int = parameter(500, at_least=2)
    n_features: int = parameter(50, at_least=2)
    dimension: int = parameter(5, at_least=1)
    noise: float = parameter(0.1, at_least=0)

    def __attrs_post_init__(self) -> None:
        if self.dimension >= self.n_features:
            raise SubclustError(
                f"data.dimension must be below data.n_features ({self.n_features}), "
                f"not {self.dimension}."
            )

    def load(self) -> Dataset:
        return self._generate(self.default_n_classes, 0, 0)

    def trials(
        self, n_classes: int | None, count: int, seed: int
    ) -> Sequence[Callable[[], Dataset]]:
        wanted = n_classes or self.default_n_classes
        return [partial(self._generate, wanted, seed, trial) for trial in range(count)]

    def _generate(self, n_classes: int, seed: int, trial: int) -> Dataset:
        sizes = [len(range(first, self.n_samples, n_classes)) for first in range(n_classes)]
        rng = np.random.default_rng([seed, trial])
        samples, labels = sample_union(sizes, self.n_features, self.dimension, self.noise, rng)
        return Dataset(samples, labels, f"synthetic {trial}")

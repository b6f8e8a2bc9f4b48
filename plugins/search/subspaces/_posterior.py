"""A fitted mixture of flats, as a model stores it."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np
from scipy.special import softmax

from subclust import FeatureMap

from ._flat import Flat, distances, log_densities


@attrs.frozen(eq=False, slots=False)
class SubspacePosterior(FeatureMap):
    """Each flat's probability, and then that of the last part, which takes the outliers.

    `bases` and `variances` are stacked, with `dimensions` rows for each part.
    """

    name: ClassVar[str] = "subspace_posterior"

    scale: np.ndarray | float
    matrix: np.ndarray | None
    means: np.ndarray
    bases: np.ndarray
    variances: np.ndarray
    dimensions: np.ndarray
    noises: np.ndarray
    sizes: np.ndarray
    centre: np.ndarray | float = 0.0

    @classmethod
    def of(
        cls, parts: Sequence[Flat], centre: np.ndarray, scale: np.ndarray, matrix: np.ndarray | None
    ) -> "SubspacePosterior":
        return cls(
            centre=centre,
            scale=scale,
            matrix=matrix,
            means=np.array([part.mean for part in parts]),
            bases=np.vstack([part.axes for part in parts]),
            variances=np.concatenate([part.variances for part in parts]),
            dimensions=np.array([len(part.axes) for part in parts]),
            noises=np.array([part.noise for part in parts]),
            sizes=np.array([part.size for part in parts]),
        )

    @cached_property
    def _parts(self) -> list[Flat]:
        ends = np.cumsum(self.dimensions)[:-1]
        axes = np.split(self.bases, ends)
        variances = np.split(self.variances, ends)
        return [*map(Flat, self.means, axes, variances, self.noises, self.sizes)]

    def points(self, samples: np.ndarray) -> np.ndarray:
        """The samples in the coordinates of the flats."""
        points = np.clip((samples - self.centre) / self.scale, -1e100, 1e100)
        return points if self.matrix is None else points @ self.matrix

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        scores = log_densities(self._parts, np.add(*distances(self._parts, self.points(samples))))
        return np.vstack([softmax(scores[:-1], axis=0), softmax(scores, axis=0)[-1]]).T

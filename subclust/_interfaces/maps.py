"""Maps from samples to features."""

from typing import ClassVar

import attrs
import numpy as np

from .component import Component


class FeatureMap(Component):
    """What a transform learns: a frozen attrs class that also maps new samples.

    To be saved with a model, a subclass is registered like a stage and has only arrays, numbers
    and text as fields.
    """

    group: ClassVar[str] = "map"

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Map (n_samples, n_inputs) to (n_samples, n_features), each row by itself."""
        raise NotImplementedError


@attrs.frozen(eq=False)
class LinearMap(FeatureMap):
    """x ↦ Ax.

    Parameters
    ----------
    matrix : array of shape (n_features, n_inputs), optional
        None is the identity.
    """

    name: ClassVar[str] = "linear"

    matrix: np.ndarray | None = None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return samples if self.matrix is None else samples @ self.matrix.T

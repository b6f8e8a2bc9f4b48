"""Maps from samples to features."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import sparse

from .component import Component
from .samples import Samples


class FeatureMap(Component):
    """What a transform or a step learns: a frozen attrs class that also maps new samples.

    To be saved with a model, a subclass is registered like a stage and has only arrays, numbers
    and text as fields.
    """

    group: ClassVar[str] = "map"

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Map (n_samples, n_inputs) to (n_samples, n_features), each row by itself."""
        raise NotImplementedError

    def apply(self, samples: Samples) -> Samples:
        """The mapped samples. A step's map overrides this if it reads more than their values."""
        return samples.with_values(self(samples.values))


class Encoding(FeatureMap):
    """The map of a step that turns the caller's X into numbers. It gets all rows at once.

    Attributes
    ----------
    features : list of dict
        Each resulting feature's `name`, the `column` and `kind` that it comes from, and the
        `factor` that it was multiplied by. Reports use them.
    n_inputs : int, optional
        The caller's number of features, if that is not the resulting one.
    view, words : str
        If the encoding takes the place of a view: its name, and what a report calls it.
    shows_groups : bool
        False if the encoding has found that there are none, which its numbers would not show.
    encoder : dict, optional
        The `name` and `revision` of the pretrained model that it uses.
    """

    features: Sequence[dict[str, Any]] = ()
    n_inputs: int | None = None
    view: str = ""
    words: str = ""
    shows_groups: bool = True
    encoder: dict[str, str] | None = None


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


@attrs.frozen(eq=False)
class ColumnWeights(FeatureMap):
    """Each column of dense or sparse samples times its weight.

    Parameters
    ----------
    weights : array of shape (n_inputs,)
    """

    name: ClassVar[str] = "column_weights"

    weights: np.ndarray

    def __call__(self, samples: Any) -> Any:
        if sparse.issparse(samples):
            return samples @ sparse.diags_array(self.weights)
        return samples * self.weights


class BatchMap(FeatureMap):
    """What a `correction` learns. Without batches, it changes nothing."""

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return samples

    def apply(self, samples: Samples) -> Samples:
        if samples.batches is None:
            return samples
        return samples.with_values(self.corrected(samples.values, samples.batches))

    def corrected(self, features: np.ndarray, batches: np.ndarray) -> np.ndarray:
        """Each row without the effect of its batch. Batches are numbered from 0."""
        raise NotImplementedError

    def extended(self, features: np.ndarray) -> "BatchMap":
        """The map with one more batch, estimated from these samples of it.

        If it cannot be, raise a `SubclustError` with the reason, as a clause.
        """
        raise NotImplementedError

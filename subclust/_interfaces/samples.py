"""The record in which samples travel."""

from typing import Any

import attrs
import numpy as np


@attrs.frozen(eq=False)
class Samples:
    """Samples, and all that belongs to each of them.

    Attributes
    ----------
    values : array or sparse array of shape (n_samples, n_features)
        Until it is encoded, this is the caller's X. Columns that are not all numbers are a `Table`.
    rows : integer array of shape (n_samples,), optional
        In a fit, which row of the caller's X each is.
    known, batches : integer array of shape (n_samples,), optional
        Numbered from 0. A sample whose cluster is not known has -1.
    positions : integer array of shape (n_samples, 2), optional
        Each pixel's row and column in its scene.
    weights : array of shape (n_samples,), optional
        How many samples each counts as.
    linked : integer array of shape (n_samples,), optional
        A number that samples share which must be together, and by which `Task.apart` names them.
        A sample that is in no pair has -1.
    previous : integer array of shape (n_samples,), optional
        In an update, the cluster that each has had, or -1.
    table : Table, optional
        The columns before their encoding, if an update is to learn that again.
    """

    values: Any
    rows: Any = None
    known: np.ndarray | None = None
    batches: np.ndarray | None = None
    positions: np.ndarray | None = None
    weights: np.ndarray | None = None
    linked: np.ndarray | None = None
    previous: np.ndarray | None = None
    table: Any = None

    def __len__(self) -> int:
        return int(self.values.shape[0])

    @property
    def is_guided(self) -> np.ndarray:
        """Whether the caller has said something of each: its cluster, or a pair that it is in."""
        said = [each >= 0 for each in (self.known, self.linked) if each is not None]
        return np.any(said, axis=0) if said else np.zeros(len(self), bool)

    def take(self, chosen: np.ndarray | slice, values: Any = None) -> "Samples":
        """Some of the samples. Give their `values` if those have been read already."""
        _, *others = attrs.astuple(self, recurse=False)
        values = self.values[chosen] if values is None else values
        return Samples(values, *(None if each is None else each[chosen] for each in others))

    def with_values(self, values: Any) -> "Samples":
        return attrs.evolve(self, values=values)

"""The record in which samples travel."""

from typing import Any

import attrs
import numpy as np


@attrs.frozen(eq=False)
class Samples:
    """The rows of a data set, with all that belongs to each of them.

    Steps and the search get their samples in this record. `len` gives the number of rows.

    Parameters
    ----------
    values : ndarray or sparse array of shape (n_samples, n_features)
        Until it is encoded, this is the caller's X. Columns that are not all numbers are a `Table`.
    rows : ndarray of int of shape (n_samples,), optional
        In a fit, which row of the caller's X each sample is.
    known : ndarray of int of shape (n_samples,), optional
        The clusters that the caller gave, numbered from 0, and -1 for the other samples.
    batches : ndarray of int of shape (n_samples,), optional
        Each sample's batch, numbered from 0.
    positions : ndarray of int of shape (n_samples, 2), optional
        Each pixel's row and column in its scene.
    weights : ndarray of shape (n_samples,), optional
        How many samples each counts as.
    linked : ndarray of int of shape (n_samples,), optional
        A number that is shared by samples which must be together, and by which `Task.apart` names
        them. A sample that is in no pair has -1.
    previous : ndarray of int of shape (n_samples,), optional
        In an update, the cluster that each sample had before, or -1.
    table : Table, optional
        The columns before their encoding, if an update is to learn the encoding again.
    start : ndarray of shape (n_samples, n_clusters), optional
        The first memberships, if the caller gave them.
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
    start: np.ndarray | None = None

    def __len__(self) -> int:
        return int(self.values.shape[0])

    @property
    def is_guided(self) -> np.ndarray:
        """A mask of shape (n_samples,) of the samples with a known cluster or in a pair."""
        said = [each >= 0 for each in (self.known, self.linked) if each is not None]
        return np.any(said, axis=0) if said else np.zeros(len(self), bool)

    def take(self, chosen: np.ndarray | slice, values: Any = None) -> "Samples":
        """Select some rows, with all that belongs to them.

        Parameters
        ----------
        chosen : ndarray or slice
            Their positions in this record.
        values : ndarray or sparse array, optional
            The values of those rows, if they have been read already.

        Returns
        -------
        Samples
            A record of the chosen rows.
        """
        _, *others = attrs.astuple(self, recurse=False)
        values = self.values[chosen] if values is None else values
        return Samples(values, *(None if each is None else each[chosen] for each in others))

    def with_values(self, values: Any) -> "Samples":
        """Replace the values, and keep all else.

        Parameters
        ----------
        values : ndarray or sparse array of shape (n_samples, n_new_features)
            The same rows in other features.

        Returns
        -------
        Samples
            A new record.
        """
        return attrs.evolve(self, values=values)

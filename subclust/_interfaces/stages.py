"""The four interfaces, and the view: a transform that is learned before the loop."""

from typing import Any, ClassVar

import numpy as np

from .._compat.flags import ReleasedFlags
from .component import Component
from .maps import FeatureMap
from .state import State


class Stage(Component):
    """A frozen attrs class whose fields are its parameters.

    Attributes
    ----------
    name : str
        What users select it by.
    needs : tuple of str
        The stages whose output it reads: "representation", "affinity" or both.
    """

    needs: ClassVar[tuple[str, ...]] = ()

    @property
    def dense_arrays(self) -> int:
        """How many N×N arrays it holds at once, so that a fit too large is refused at once."""
        return 0


class SelfRepresentation(Stage):
    """Writes each sample as a combination of the others."""

    group: ClassVar[str] = "representation"

    def represent(self, state: State) -> Any:
        """Return Z of shape (n_samples, n_samples), sparse or dense; row i codes sample i."""
        raise NotImplementedError


class Affinity(Stage):
    """Builds the graph in which samples of one subspace are linked."""

    group: ClassVar[str] = "affinity"

    def connect(self, state: State) -> Any:
        """Return W of shape (n_samples, n_samples), sparse or dense, symmetric and non-negative."""
        raise NotImplementedError


class LabelModel(Stage):
    """Assigns samples to clusters.

    Attributes
    ----------
    is_fuzzy : bool
        Whether its memberships are meant to express doubt, so that `calibrate` may refine them.
    finds_centroids : bool
        Whether it finds compact clusters. Only such starts race on the embedding of a graph.
    """

    group: ClassVar[str] = "labels"
    is_fuzzy: ClassVar[bool] = False
    finds_centroids: ClassVar[bool] = False

    def assign(self, state: State) -> np.ndarray:
        """Return Q of shape (n_samples, n_clusters), with non-negative rows that sum to 1."""
        raise NotImplementedError


class TransformLearner(Stage, ReleasedFlags):
    """Learns the features in which clustering is done.

    Attributes
    ----------
    default_rounds : int
        The outer rounds of a recipe that does not set them. Leave it at 1 for a map that does not
        depend on the clustering: it is then learned once, however many rounds there are.
    """

    group: ClassVar[str] = "transform"
    default_rounds: ClassVar[int] = 1

    def learn(self, state: State) -> FeatureMap:
        """Return a map from `state.samples` to features.

        The first call comes before any clustering, with `state.transform` None, and returns the
        starting map. Later calls see the last round's Z, W and Q.
        """
        raise NotImplementedError


class View(TransformLearner):
    """A space in which to seek clusters, learned once from the raw samples. `view=` selects it.

    Attributes
    ----------
    words : str
        What a report calls it.
    kinds : tuple of str
        The kinds of data that it takes in their own form: colour images, series that end in NaN,
        a graph's rows. Other views get grey images, and series that keep their last value.
    takes_sparse : bool
        Whether it and its map accept a sparse array of samples.
    is_slow : bool
        Whether `view=auto` leaves it to a thorough search, as in `algo=auto`.
    mends : bool
        Whether it only repairs entries, so that subspaces stay what they were.
    spreads_ties : bool
        Whether a table's tied values are spread over their steps for the fit.
    """

    is_view: ClassVar[bool] = True

    def suits(self, state: State) -> bool:
        """Whether `view=auto` should try this view on `state.samples`."""
        return False

    def prevails(self, state: State) -> bool:
        """Whether, where it suits, `view=auto` should drop the built-in views that do not."""
        return False


INTERFACES: dict[str, type[Stage]] = {
    interface.group: interface
    for interface in (SelfRepresentation, Affinity, LabelModel, TransformLearner)
}
METHODS = {
    "representation": "represent",
    "affinity": "connect",
    "labels": "assign",
    "transform": "learn",
}

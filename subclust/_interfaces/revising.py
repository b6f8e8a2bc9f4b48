"""Living with a model: an update or an edit is a fit on its exemplars and the given samples."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

from .component import Component


@attrs.frozen(eq=False, kw_only=True)
class Stock:
    """Some of the caller's samples, and then the model's exemplars. Arrays have one value for each.

    Attributes
    ----------
    labels, weights : array
        The clusters are those that the model gives.
    known : array
        What the caller now says of a sample: its place among the `names`, or -1.
    is_held, is_linked : array
        Whether the caller has placed it earlier, and whether it is now in a pair.
    is_old, is_odd : array
        Whether the model has seen it or its like, and whether it fits no cluster.
    n_clusters : int
    names : list of str
        One for each cluster, or "", and then those that are new in `known`.
    counts : range or None
        The numbers of clusters, or of a split's parts, to choose from; None stands for any.
    searched, added : float
        The weight that the model had when its clusters were last sought, and has gained since.
    is_edited : bool
        Whether the caller has placed all exemplars.
    afresh : callable
        `afresh(rows, n_clusters, is_weighed)` clusters those rows as if nothing were known of them.
    """

    labels: np.ndarray
    weights: np.ndarray
    known: np.ndarray
    is_held: np.ndarray
    is_linked: np.ndarray
    is_old: np.ndarray
    is_odd: np.ndarray
    n_clusters: int
    names: list[str]
    counts: range | None
    searched: float
    added: float
    is_edited: bool
    afresh: Callable[[np.ndarray, Any, bool], np.ndarray]


@attrs.frozen(eq=False, kw_only=True)
class Plan:
    """How a `Stock` is fitted: with `known` labels that hold, and `previous` ones that may change.

    If the clusters are not sought, the model keeps its `searched` weight. In an edit, `heirs` has
    a row for each old cluster that marks the new ones among which all of its samples stay.
    """

    n_clusters: int | range
    known: np.ndarray
    names: list[str]
    previous: np.ndarray | None = None
    is_sought: bool = True
    heirs: np.ndarray | None = None


class Reviser(Component):
    """Plans `partial_fit`, `split` and `merge`. The first one that is installed is used."""

    group: ClassVar[str] = "reviser"

    def update(self, stock: Stock) -> Plan:
        """Old clusters keep their numbers, and new groups get the next."""
        raise NotImplementedError

    def split(self, stock: Stock, cluster: int) -> Plan:
        """The largest part keeps the number, and the others get the next."""
        raise NotImplementedError

    def merge(self, stock: Stock, clusters: list[int]) -> Plan:
        """They get the lowest of their numbers, which are sorted, and later clusters move up."""
        raise NotImplementedError

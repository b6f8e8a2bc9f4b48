"""The report's plots. Each draws on the axes that it is given, or on new ones, and returns them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ._assembly.registry import registry
from ._errors import SubclustError

__all__ = ["affinity", "angles", "cluster_count", "clusters", "memberships", "progress", "samples"]


def clusters(model: Any, X: Any, ax: Axes | None = None, **side: Any) -> Axes:
    """A map of X by cluster. `side` takes `positions` or `batches`, as `predict` does."""
    return samples(model.transform(X, **side), model.predict(X, **side), ax, model.n_clusters_)


def samples(
    features: np.ndarray, labels: np.ndarray, ax: Axes | None = None, n_clusters: int | None = None
) -> Axes:
    """Two principal components, or a t-SNE map where the clusters overlap in those.

    The labels colour the samples, and move none.
    """
    return _drawn("samples", features, labels, ax=ax, n_clusters=n_clusters)


def affinity(model: Any, ax: Axes | None = None) -> Axes:
    """The links between the samples, by cluster, and summed into blocks where there are many."""
    return _drawn("affinity", _fit(model), ax=ax)


def memberships(model: Any, ax: Axes | None = None) -> Axes:
    """A column for each sample, which is pale where it is shared between clusters."""
    return _drawn("memberships", _fit(model), ax=ax)


def angles(model: Any, ax: Axes | None = None) -> Axes:
    """The least principal angle, in degrees, between a model's subspaces or orthonormal bases."""
    if not isinstance(model, Sequence | np.ndarray):
        model = [each.basis for each in _fit(model).subspaces]
    return _drawn("angles", model, ax=ax)


def progress(model: Any, ax: Axes | None = None, errors: Sequence[float] | None = None) -> Axes:
    """How many labels of each round are unlike the last one's, and any `errors` by round."""
    return _drawn("progress", _fit(model), ax=ax, errors=errors)


def cluster_count(model: Any, ax: Axes | None = None) -> Axes:
    """The evidence for each number of clusters, from 0 for the worst to 1 for the best."""
    return _drawn("cluster_count", _fit(model), ax=ax)


def _fit(model: Any) -> Any:
    if (fit := getattr(model, "_fit", None)) is None:
        raise SubclustError("There is nothing to plot yet: fit the model first.")
    return fit


def _drawn(name: str, *arguments: Any, **options: Any) -> Axes:
    return registry().first("reporter", "A plot").plot(name, *arguments, **options)

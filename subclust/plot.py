"""The plots of a fit and of many runs, for use with matplotlib.

Each draws on the axes that it is given, or on new ones, and returns them.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import sparse

from ._curves import curves, given_axes, heat_map
from ._errors import SubclustError
from ._fitting.result import Fit
from ._palette import colours
from .numerics import as_dense, nearest_neighbors, overlap_error, thin_svd

if TYPE_CHECKING:
    from ._model.estimator import SubspaceClustering

__all__ = [
    "affinity",
    "angles",
    "cluster_count",
    "clusters",
    "curves",
    "heat_map",
    "memberships",
    "progress",
    "samples",
]

# The report draws a fit that has no estimator.
_Fitted: TypeAlias = "SubspaceClustering | Fit"

_AFFINITY_PIXELS = 240
_MOST_NUMBERED = 20
_MOST_ANGLES_WRITTEN = 12
_MOST_POINTS = 3000
_MOST_EMBEDDED = 800
_FEWEST_EMBEDDED = 30
# The share of samples whose neighbour in the plane is of their own cluster.
_VISIBLE = 0.9


def clusters(
    model: "SubspaceClustering", X: ArrayLike, ax: Axes | None = None, **side: ArrayLike
) -> Axes:
    """Plot samples in two dimensions, coloured by their predicted cluster.

    It calls `samples` on the model's `transform` and `predict` of X.

    Parameters
    ----------
    model : SubspaceClustering
        A fitted model.
    X : array-like of shape (n_samples, n_features)
        Samples in the form that `fit` was given.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    **side
        `positions` or `batches`, as for `predict`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import subclust
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
    >>> model = subclust.make("ssc", n_clusters=3, random_state=0).fit(X)
    >>> subclust.plot.clusters(model, X).set_title("Three subspaces").get_text()
    'Three subspaces'
    """
    return samples(model.transform(X, **side), model.predict(X, **side), ax, len(model.subspaces_))


def samples(
    features: np.ndarray, labels: np.ndarray, ax: Axes | None = None, n_clusters: int | None = None
) -> Axes:
    """Plot any features in two dimensions, coloured by label.

    It shows the first two principal components of up to 3,000 samples. Where the clusters overlap
    in those, it shows a t-SNE map of up to 800. The labels decide between the two and give the
    colours, but enter neither embedding.

    Parameters
    ----------
    features : ndarray of shape (n_samples, n_features)
        The coordinates to reduce.
    labels : ndarray of int of shape (n_samples,)
        Each sample's cluster, from 0. Outliers have -1, and are black.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    n_clusters : int, optional
        The number of clusters, which decides the palette. By default, the highest label plus 1.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import subclust
    >>> from sklearn.datasets import make_blobs
    >>> X, y = make_blobs(60, centers=[[0, 0], [9, 9]], random_state=0)
    >>> subclust.plot.samples(X, y).get_xlabel()
    'first two principal components'
    """
    ax = given_axes(ax)
    count = n_clusters or int(np.max(labels)) + 1
    shown = np.random.default_rng(0).permutation(len(labels))[:_MOST_POINTS]
    features = np.asarray(features)[shown]
    labels = np.asarray(labels)[shown]
    points = _principal_plane(features)
    title = "first two principal components"
    if len(points) >= _FEWEST_EMBEDDED and features.shape[1] > 2 and points.any():
        nearest = nearest_neighbors(points / np.abs(points).max(), 1).indices
        if np.mean(labels[nearest] == labels) < _VISIBLE:
            labels = labels[:_MOST_EMBEDDED]
            title = "t-SNE: only neighbourhoods mean something"
            points = _embedded(features[:_MOST_EMBEDDED])
    ax.scatter(points[:, 0], points[:, 1], c=colours(count)[labels], s=9, linewidths=0, alpha=0.8)
    box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none", "alpha": 0.8}
    if count <= _MOST_NUMBERED:
        for cluster in np.unique(labels[labels >= 0]):
            own = points[labels == cluster]
            x, y = own[np.abs(own - np.median(own, axis=0)).sum(axis=1).argmin()]
            ax.text(x, y, str(cluster), ha="center", va="center", bbox=box)
    ax.set(xlabel=title, xticks=[], yticks=[])
    return ax


def affinity(model: _Fitted, ax: Axes | None = None) -> Axes:
    """Plot the graph W as an image, with the fitted samples sorted by cluster.

    A good graph shows a dark block for each cluster on the diagonal. Beyond 240 samples, the links
    are averaged in blocks.

    Parameters
    ----------
    model : SubspaceClustering
        A fitted model.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    SubclustError
        If the model has no graph, or is slim.

    Examples
    --------
    >>> import numpy as np
    >>> import subclust
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
    >>> model = subclust.make("ssc", n_clusters=3, random_state=0).fit(X)
    >>> subclust.plot.affinity(model).images[0].get_array().shape
    (120, 120)
    """
    fit = _fit_with_samples(model)
    rows = _by_cluster(fit)
    graph = fit.affinity
    if graph is None:
        raise SubclustError(
            "This model has no graph: its recipe builds none, or it was loaded, updated or edited."
        )
    size = min(len(rows), _AFFINITY_PIXELS)
    blocks = np.arange(len(rows)) * size // len(rows)
    pool = sparse.csr_array((np.ones(len(rows)), (blocks, rows)), (size, graph.shape[0]))
    sizes = np.bincount(blocks)
    pooled = np.sqrt(as_dense(pool @ graph @ pool.T) / np.outer(sizes, sizes))
    darkest = np.quantile(pooled[pooled > 0], 0.95) if pooled.any() else 1
    ax = given_axes(ax)
    ax.imshow(pooled, cmap="Greys", vmin=0, vmax=darkest, extent=(0, len(rows), len(rows), 0))
    ax.set(xlabel="samples, by cluster")
    return ax


def memberships(model: _Fitted, ax: Axes | None = None) -> Axes:
    """Plot the memberships Q as an image, with a row for each cluster.

    Each column is a fitted sample. They are sorted by cluster and then by certainty, and are pale
    where they are shared between clusters.

    Parameters
    ----------
    model : SubspaceClustering
        A fitted model.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    SubclustError
        If the model is slim.

    Examples
    --------
    >>> import numpy as np
    >>> import subclust
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
    >>> model = subclust.make("ssc", n_clusters=3, random_state=0).fit(X)
    >>> subclust.plot.memberships(model).images[0].get_array().shape
    (3, 120)
    """
    fit = _fit_with_samples(model)
    rows = _by_cluster(fit)
    ax = given_axes(ax)
    shown = fit.memberships[rows[:: len(rows) // _MOST_POINTS + 1]]
    ax.imshow(shown.T, cmap="Blues", aspect="auto", interpolation="nearest", vmin=0, vmax=1)
    ax.set(xlabel="samples, by cluster and certainty", ylabel="cluster", xticks=[])
    _whole_numbers(ax.yaxis)
    return ax


def angles(model: "_Fitted | Sequence[np.ndarray]", ax: Axes | None = None) -> Axes:
    """Plot the least principal angle, in degrees, between each pair of subspaces.

    Parameters
    ----------
    model : SubspaceClustering or sequence of ndarray
        A fitted model, or bases of shape (n_features, dimension) with orthonormal columns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import subclust
    >>> ax = subclust.plot.angles([np.eye(4)[:, :2], np.eye(4)[:, 2:]])
    >>> [text.get_text() for text in ax.texts]
    ['90°', '90°']
    """
    if not isinstance(model, Sequence | np.ndarray):
        model = [each.basis for each in _fit(model).subspaces]
    table = _smallest_angles(model)
    ax = given_axes(ax)
    image = ax.imshow(table, cmap="viridis", vmin=0, vmax=90)
    ax.set(xlabel="cluster", ylabel="cluster")
    if len(table) > _MOST_ANGLES_WRITTEN:
        ax.figure.colorbar(image, ax=ax, label="degrees")
        return ax
    ax.set(xticks=range(len(table)), yticks=range(len(table)))
    for i, j in np.argwhere(~np.isnan(table)):
        colour = "white" if table[i, j] < 55 else "black"
        ax.text(j, i, f"{table[i, j]:.0f}°", ha="center", va="center", color=colour, size=8)
    return ax


def progress(model: _Fitted, ax: Axes | None = None, errors: Sequence[float] | None = None) -> Axes:
    """Plot the percentage of labels in each round that differ from the final ones.

    Parameters
    ----------
    model : SubspaceClustering
        A fitted model.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    errors : sequence of float, optional
        The error against true labels, in percent, for each row of `history_`. It is drawn as a
        second line.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    SubclustError
        If the model is slim, or was updated or edited.

    Examples
    --------
    >>> import numpy as np
    >>> import subclust
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
    >>> model = subclust.make("ssc", n_clusters=3, rounds=2, random_state=0).fit(X)
    >>> subclust.plot.progress(model).lines[0].get_xdata().tolist()
    [1, 2]
    """
    fit = _fit_with_samples(model)
    if not len(fit.history):
        raise SubclustError("An update or an edit has no rounds: plot the model of the fit.")
    changed = [100 * overlap_error(step, fit.history[-1]) for step in fit.history]
    ax = given_axes(ax)
    first = 0 if fit.findings.chosen_starts else 1
    rounds = first + np.arange(len(changed))
    ax.plot(rounds, changed, "o-", label="labels unlike the last round's", clip_on=False)
    highest = max(changed)
    if errors is not None:
        ax.plot(rounds, errors, "s-", label="error against the true labels", clip_on=False)
        highest = max(highest, *errors)
    ax.set(xlabel="round" if first else "round (0 is the start)", ylabel="% of samples")
    ax.set_ylim(0, max(1, 1.35 * highest))
    _whole_numbers(ax.xaxis)
    ax.legend(frameon=False, loc="upper right")
    return ax


def cluster_count(model: _Fitted, ax: Axes | None = None) -> Axes:
    """Plot the evidence for each number of clusters, and mark the chosen one.

    The evidence is scaled from 0 for the worst number to 1 for the best.

    Parameters
    ----------
    model : SubspaceClustering
        A model that has estimated its number of clusters.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    SubclustError
        If the number of clusters was given.

    Examples
    --------
    >>> import numpy as np
    >>> import subclust
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
    >>> model = subclust.make("ssc", n_clusters="auto", random_state=0).fit(X)
    >>> subclust.plot.cluster_count(model).get_xlabel()
    'number of clusters'
    """
    fit = _fit(model)
    scores = fit.findings.cluster_count_scores
    if not scores:
        raise SubclustError("The number of clusters was given: fit with n_clusters='auto'.")
    low = min(scores.values())
    span = max(scores.values()) - low
    evidence = {count: (score - low) / span if span else 1 for count, score in scores.items()}
    ax = given_axes(ax)
    ax.plot(list(evidence), list(evidence.values()), ".-")
    ax.plot([fit.n_clusters], [evidence.get(fit.n_clusters, np.nan)], "o", markersize=9)
    ax.set(xlabel="number of clusters", ylabel="evidence, from worst to best")
    _whole_numbers(ax.xaxis)
    return ax


def _fit(model: _Fitted) -> Fit:
    fit = getattr(model, "_fit", model)
    if not isinstance(fit, Fit):
        raise SubclustError("There is nothing to plot yet: fit the model first.")
    return fit


def _fit_with_samples(model: _Fitted) -> Fit:
    fit = _fit(model)
    if not len(fit.fitted_rows):
        raise SubclustError("A slim model holds nothing for each sample: save it with slim=False.")
    return fit


def _by_cluster(fit: Fit) -> np.ndarray:
    """The fitted rows, by cluster and then by certainty."""
    rows = fit.fitted_rows
    if len(fit.labels) <= len(rows):  # only those are labelled
        rows = np.arange(len(rows))
    return rows[np.lexsort((-fit.memberships[rows].max(axis=1), fit.labels[rows]))]


def _whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _embedded(features: np.ndarray) -> np.ndarray:
    """Coordinates in a t-SNE map of the leading principal components."""
    from sklearn.manifold import TSNE

    left, values, _ = thin_svd(features - features.mean(axis=0), 50)
    if len(values) < 2:
        return _principal_plane(features)
    method = TSNE(perplexity=min(20, len(left) // 4), max_iter=350, angle=0.8, random_state=0)
    return np.asarray(method.fit_transform(left * (values / values[0])))


def _principal_plane(points: np.ndarray) -> np.ndarray:
    """Coordinates along the first two principal components."""
    left, values, _ = thin_svd(points - points.mean(axis=0), 2)
    return np.pad(left * values, ((0, 0), (0, 2 - len(values))))


def _smallest_angles(bases: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """The least principal angle, in degrees, between each pair of orthonormal bases."""
    table = np.full((len(bases), len(bases)), np.nan)
    for i, j in combinations(range(len(bases)), 2):
        cosine = np.linalg.svd(bases[i].T @ bases[j], compute_uv=False).max(initial=0)
        table[i, j] = table[j, i] = np.degrees(np.arccos(min(cosine, 1)))
    return table

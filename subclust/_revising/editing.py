"""`split` and `merge`: all other samples keep their clusters."""

from typing import Any

import attrs
import numpy as np

from .._errors import SubclustError, warn
from .._fitting.intake import Request
from .._fitting.result import Fit
from .._input import arguments
from ..numerics import favouring
from .revision import Revision, padded_names, trimmed_names


def split(old: Fit, X: Any, request: Request, cluster: Any) -> Fit:
    """The largest part keeps the number. `request.n_clusters` is that of the parts."""
    if np.ndim(cluster):
        raise SubclustError(f"split takes one cluster, not {cluster!r}: split them in turn.")
    (number,) = arguments.cluster_numbers(cluster, old.n_clusters, old.cluster_names)
    revision = Revision.of(old, X, request, adds=False)
    labels, counts = revision.stock.labels.copy(), arguments.cluster_counts(request.n_clusters)
    if len(members := np.flatnonzero(labels == number)) < max(2, counts[0] if counts else 0):
        raise SubclustError(
            f"Cluster {number} has {len(members)} of the samples, too few for such a split."
        )
    parts = revision.afresh(revision.stock[members], request.n_clusters)
    if not parts.max() and counts is None:
        warn(f"Cluster {number} shows no groups, and stays whole: set n_clusters to split it.")
    sizes = np.bincount(parts, revision.stock.weights[members])
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))[parts]
    labels[members] = np.where(ranks, old.n_clusters + ranks - 1, number)
    heirs = np.pad(np.eye(old.n_clusters, dtype=bool), ((0, 0), (0, parts.max())))
    heirs[number, old.n_clusters :] = True
    return _edited(revision, X, labels, heirs, old.cluster_names)


def merged(old: Fit, X: Any, request: Request, clusters: Any) -> Fit:
    """They get the lowest of their numbers, and later clusters move up."""
    numbers = arguments.cluster_numbers(clusters, old.n_clusters, old.cluster_names)
    if len(numbers) < 2:
        raise SubclustError(f"merge needs two or more different clusters, not {clusters!r}.")
    revision, owners = Revision.of(old, X, request, adds=False), np.arange(old.n_clusters)
    owners[numbers] = numbers[0]
    owners, names = np.unique(owners, return_inverse=True)[1], padded_names(old)
    joined = [
        " + ".join(names[k] for k in np.flatnonzero(owners == owner) if names[k])
        for owner in range(owners.max() + 1)
    ]
    labels, heirs = np.append(owners, -1)[revision.stock.labels], np.eye(len(joined), dtype=bool)
    return _edited(revision, X, labels, heirs[owners], trimmed_names(joined))


def _edited(revision: Revision, X: Any, labels: np.ndarray, heirs: np.ndarray, names: Any) -> Fit:
    """Every sample stays among its cluster's `heirs`, and no update will move it."""
    count, stock = heirs.shape[1], revision.stock
    new = revision.fitted(stock, n_clusters=count, known=labels, cluster_names=names)
    new = attrs.evolve(new, labels=labels)
    new = revision.result(new, X, np.ones(len(stock), bool), stock.weights.sum())
    before = revision.described["labels"]
    found = np.where(heirs[before], new.memberships, -1).argmax(axis=1)
    own = labels[: len(revision.rows)]
    found[revision.rows[own >= 0]] = own[own >= 0]
    memberships = favouring(new.memberships, found)
    return attrs.evolve(new, labels=np.where(before < 0, -1, found), memberships=memberships)

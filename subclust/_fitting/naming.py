"""The clusters' names: automatic ones from what sets each apart, and the caller's."""

from collections.abc import Collection, Mapping
from itertools import product

import numpy as np

from .._assembly.registry import built_in, registry
from .._errors import SubclustError
from .._input.arguments import cluster_numbers
from ..numerics import Matrix, forward_filled
from .result import Fit

# Names are read from at most so many rows and values, but from this many of each cluster.
_MOST_ROWS = 6000
_MOST_VALUES = 1_000_000
_FEWEST_MEMBERS = 20
# Each photo has to be decoded again.
_MOST_PHOTOS = 400


def named(
    fit: Fit,
    X: object,
    rows: np.ndarray,
    values: Matrix,
    labels: np.ndarray,
    changed: Collection[int] = (),
) -> Fit:
    """Name the `changed` clusters, and those that have no automatic name yet.

    Some `rows` of the caller's X have these `labels`, and these `values` once encoded and filled.
    """
    names = dict(enumerate(fit.automatic_names or ()))
    wanted = {*changed, *(k for k in fit.labeller.clusters.tolist() if not names.get(k))}
    if not (wanted and has_report() and np.any(labels >= 0)):
        return fit
    width = values.shape[1] if isinstance(values, np.ndarray) else 1
    most = _MOST_PHOTOS if fit.kind.name == "photos" else _MOST_ROWS
    chosen = some_members(labels, min(most, _MOST_VALUES // width))
    values = forward_filled(values[chosen])
    report = built_in("report", "Naming")
    return report.named(fit, X, rows[chosen], values, labels[chosen], sorted(wanted))


def has_report() -> bool:
    return "report" in registry().points


def some_members(labels: np.ndarray, total: int) -> np.ndarray:
    """Draw about `total` places in the labels, equally many of each cluster, in rising order."""
    count = int(labels.max()) + 1
    each = max(_FEWEST_MEMBERS, total // count)
    shuffled = np.random.default_rng(0).permutation(len(labels))
    order = shuffled[np.argsort(labels[shuffled], kind="stable")]
    ranks = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    return np.sort(order[(ranks < each) & (labels[order] >= 0)])


def number_of(fit: Fit, cluster: object) -> int:
    """Return the number of the cluster that has this number or name."""
    if np.ndim(cluster):  # type: ignore[arg-type]
        raise SubclustError(f"{cluster!r} is not one cluster: give a number or a name.")
    return cluster_numbers(cluster, fit.labeller.clusters, fit.names)[0]


def renamed(fit: Fit, names: Mapping[int | str, str]) -> Fit:
    """Give clusters the caller's names. "" brings the automatic one back."""
    changes = {number_of(fit, cluster): name for cluster, name in checked_names(names).items()}
    new = fit.with_given_names([changes.get(k, name) for k, name in enumerate(fit.given_names)])
    shown = new.names
    for number, other in product(changes, fit.labeller.clusters.tolist()):
        if number != other and shown[number] == shown[other]:
            raise SubclustError(
                f"Clusters {number} and {other} would both be called {shown[number]!r}: choose "
                "another name, or merge them."
            )
    return new


def checked_names(names: Mapping[int | str, str]) -> dict[int | str, str]:
    if not isinstance(names, Mapping) or not all(isinstance(n, str) for n in names.values()):
        raise SubclustError(f"Give each new name as text, as in {{2: 'billing'}}, not {names!r}.")
    return {cluster: name.strip() for cluster, name in names.items()}

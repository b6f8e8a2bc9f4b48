"""`partial_fit`: old clusters keep their numbers, and new groups get the next."""

from typing import Any

import attrs
import numpy as np

from .._assembly.registry import registry
from .._errors import SubclustError
from .._fitting.intake import Request
from .._fitting.result import Fit
from .._input import arguments
from .._input.pairs import row_pairs
from .revision import FEWEST_MEMBERS, Revision, padded_names, trimmed_names

# The clusters are sought again whenever the samples have grown by this share.
_GROWTH = 0.2


def updated(old: Fit, X: Any, request: Request) -> Fit:
    known, names = arguments.named_known(request.known, padded_names(old))
    revision = Revision.of(old, X, attrs.evolve(request, known=known), adds=True)
    stock, rows, samples = revision.stock, revision.rows, revision.samples
    counts = arguments.cluster_counts(request.n_clusters)
    most, size = counts[-1] if counts else len(stock), len(rows)
    is_old = np.ones(len(stock), bool)
    is_old[:size] = revision.described["places"][rows] >= 0
    novelty = old.labeller.predictor.novelty(revision.described["outlier_scores"][rows])
    is_odd = np.pad(novelty[0] if novelty else np.zeros(size, bool), (0, len(stock) - size))
    if old.kept is None:  # the samples that fit have to stand for the old ones
        is_old |= ~is_odd
    labels = _with_new_groups(revision, is_old, is_odd & ~is_old, most)
    is_new_group, told = labels >= old.n_clusters, np.full(len(stock), -1)
    count = max(labels.max() + 1, old.n_clusters, counts[0] if counts else 1)
    if samples.known is not None:
        told[:size] = samples.known[rows]
        told, names, count = _named(told, names or [], labels, old.n_clusters, count)
        labels = np.where(told >= 0, told, labels)
    if count > most or old.n_clusters > most:
        raise SubclustError(
            f"The update needs {count} clusters, and n_clusters={request.n_clusters} allows "
            f"{most}: set n_clusters=auto, or merge some."
        )
    held, total = stock.held.copy(), stock.weights.sum()
    searched = old.kept.searched if old.kept else total
    news = stock.weights[~is_old].sum() + (old.kept.weights.sum() - searched if old.kept else 0)
    is_corrected = old.kept is not None and old.kept.held.all()
    is_sought = (news >= _GROWTH * searched and not is_corrected) or count > labels.max() + 1
    known = np.where(held | is_new_group | (not is_sought), labels, -1)
    pairs = {
        key: row_pairs(key, getattr(request, key), len(samples)) for key in ("together", "apart")
    }
    pairs = {key: np.searchsorted(rows, each) for key, each in pairs.items()}
    linked = np.concatenate([*pairs.values()]).ravel()
    known[linked] = told[linked]
    # Pairs may ask for more clusters, and so may samples in which there were none.
    is_free = len(linked) or (count == 1 and is_sought)
    n_clusters = range(count, most + 1) if is_free else int(count)
    names = trimmed_names(names or [])
    new = revision.fitted(
        stock, labels, n_clusters=n_clusters, known=known, cluster_names=names, **pairs
    )
    return revision.result(new, X, held | is_corrected, total if is_sought else searched)


def _with_new_groups(
    revision: Revision, is_old: np.ndarray, is_odd: np.ndarray, most: int
) -> np.ndarray:
    """The stock's labels, with the next numbers for groups that only the new samples have."""
    labels, count = revision.stock.labels.copy(), revision.old.n_clusters
    if count < most and is_odd.sum() >= FEWEST_MEMBERS and len(labels) > count:
        found = revision.afresh(
            revision.stock, range(count + 1, len(labels) + 1), sample_weight=None
        )
        groups = registry().first("describer", "An update").new_groups(found, is_old, is_odd)
        for number, group in enumerate(groups[: most - count], count):
            labels[(found == group) & ~is_old] = number
    return labels


def _named(
    told: np.ndarray, names: list[str], labels: np.ndarray, n_old: int, count: int
) -> tuple[np.ndarray, list[str], int]:
    """A new name goes to the unnamed cluster that most of its samples are in, or to a new one."""
    fresh, names = names[n_old:], [*names[:n_old], *[""] * count][:count]
    numbers = np.arange(max(told.max() + 1, n_old + len(fresh)))
    for number, name in enumerate(fresh, n_old):
        home = int(np.bincount(labels[told == number].clip(0), minlength=1).argmax())
        numbers[number] = home = len(names) if names[home] else home
        names[home : home + 1] = [name]
    told = np.where(told >= 0, numbers[told], -1)
    return told, names, max(len(names), int(told.max()) + 1)

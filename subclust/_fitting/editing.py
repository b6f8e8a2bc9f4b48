"""An edit: the caller's splits, moves, merges and names, in one step."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from .._errors import SubclustError, warn
from .._input import arguments
from ..numerics import label_counts, reciprocals
from .intake import Request
from .naming import checked_names, number_of, renamed
from .result import Fit
from .revision import Revision, are_zero, blended, stacked
from .typical import FEWEST_AVERAGED

Cluster = int | str


@attrs.frozen(kw_only=True)
class Edit:
    """The caller's corrections, unchecked. `SubspaceClustering.edit` documents them."""

    split: Mapping[Cluster, int | str] | Cluster | None = None
    move: Mapping[int, Cluster] | None = None
    merge: Sequence[Sequence[Cluster]] | Sequence[Cluster] | None = None
    rename: Mapping[Cluster, str] | None = None


def edited(old: Fit, X: object, request: Request, edit: Edit) -> Fit:
    """Split, move, merge and rename, in that order."""
    splits = _checked_splits(old, edit.split)
    names = checked_names(edit.rename or {})
    if not isinstance(edit.move or {}, Mapping):
        raise SubclustError(f"move takes a cluster for each row, as in {{17: 2}}: {edit.move!r}.")

    revision = Revision(old, X, request, "An edit")
    revision.relabel()
    for number, n_parts in splits.items():
        _split(revision, number, arguments.cluster_counts(n_parts))

    # A name is one from before the edit, and a number may be that of a new part.
    find = partial(number_of, attrs.evolve(old, labeller=revision.labeller))
    moves = {row: find(cluster) for row, cluster in (edit.move or {}).items()}
    groups = _groups(edit.merge, find)
    heirs = {number: group[0] for group in groups for number in group}
    new_names: dict[Cluster, str] = {}
    for cluster, name in names.items():
        heir = heirs.get(find(cluster), find(cluster))
        if new_names.setdefault(heir, name) != name:
            raise SubclustError(
                f"Cluster {heir} gets two names, {new_names[heir]!r} and {name!r}: give it one."
            )

    if moves:
        _move(revision, moves)
    for group in groups:
        _merge(revision, group)
    return renamed(revision.result(), new_names)


def _checked_splits(
    fit: Fit, split: Mapping[Cluster, int | str] | Cluster | None
) -> dict[int, int | str]:
    """Return the number of parts by the number of each cluster to split."""
    if split is None:
        return {}
    if isinstance(split, Mapping):
        return {number_of(fit, cluster): n_parts for cluster, n_parts in split.items()}
    return {number_of(fit, split): "auto"}


def _groups(merge: Any, find: Callable[[Cluster], int]) -> list[list[int]]:
    """Return the sorted numbers of each group to merge. Groups that share a cluster are one."""
    if merge is None:
        return []
    is_nested = np.iterable(merge) and all(map(np.ndim, merge))
    groups: list[set[int]] = []
    for given in merge if is_nested else [merge]:
        numbers = {find(each) for each in np.ravel(np.array(given, dtype=object))}
        if len(numbers) < 2:
            raise SubclustError(f"merge needs two or more different clusters, not {given!r}.")
        numbers = numbers.union(*(group for group in groups if group & numbers))
        groups = [*(group for group in groups if not group & numbers), numbers]
    return [sorted(group) for group in groups]


def _move(revision: Revision, moves: Mapping[int, int]) -> None:
    """Pin some rows, and so their copies, in other clusters."""
    n_samples = len(revision.samples)
    for row in moves:
        if not isinstance(row, int | np.integer) or not 0 <= row < n_samples:
            raise SubclustError(f"move takes rows from 0 to {n_samples - 1}, not {row!r}.")
    before = revision.described["labels"]
    revision.pin(np.array(list(moves)), np.array(list(moves.values())))
    labels = revision.relabel()

    has_moved = labels != before
    losses, lost = revision.tallies(np.where(has_moved, before, -1))
    gains, gained = revision.tallies(np.where(has_moved, labels, -1))
    total = revision.sizes + gains
    sizes = np.maximum(total - losses, 0)
    revision.sizes = sizes
    centres = revision.centres
    if centres is not None:
        # A centre that is withheld stays so, and none becomes the mean of very few.
        is_kept = are_zero(centres) | (label_counts(labels, len(sizes))[1:] < FEWEST_AVERAGED)
        centres = blended(centres, gained, np.where(is_kept, 0, gains * reciprocals(total)))
        centres = blended(centres, lost, np.where(is_kept, 0, -losses * reciprocals(sizes)))
        revision.centres = centres


def _split(revision: Revision, number: int, counts: range | None) -> None:
    """Divide a cluster into one of these `counts` of parts. The largest keeps its number."""
    # With a generator of its own, no split depends on the others of the edit.
    batch = attrs.evolve(revision.batch, rng=deepcopy(revision.batch.rng))
    before = revision.described["labels"]
    members = np.flatnonzero(before[revision.rows] == number)
    if len(members) < max(2, counts[0] if counts else 0):
        raise SubclustError(
            f"Cluster {number} has {len(members)} of the samples, too few for such a split."
        )
    parts, found = batch.afresh(members, counts or "auto")
    if found is None or not np.ptp(parts):
        if counts is None:
            warn(f"Cluster {number} shows no groups, and stays whole: set n_clusters to split it.")
        elif counts[0] > 1:
            warn(f"The samples of cluster {number} are all alike, so it stays whole.")
        return
    weights = np.bincount(parts, None if batch.weights is None else batch.weights[members])
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    n_added = len(order) - 1
    heirs = np.append(number, len(revision.sizes) + np.arange(n_added))
    numbers = np.zeros(len(weights), int)
    numbers[order] = heirs
    own = np.full(len(revision.rows), -1)
    own[members] = numbers[parts]

    revision.census = revision.plugin.split(revision.census, batch, number, own)
    revision.relabel()
    inherited = heirs[revision.described["memberships"][:, heirs].argmax(axis=1)]
    labels = np.where(before == number, inherited, before)
    labels[revision.rows[members]] = own[members]
    revision.settle(labels)

    revision.changed.update(heirs.tolist())
    revision.names += [""] * n_added
    revision.stabilities = np.append(revision.stabilities, np.ones(n_added))
    stabilities = found.search.assess(found.proposal, found.conclusion).findings.cluster_stability
    if stabilities is not None:
        revision.stabilities[heirs] = np.asarray(stabilities)[order]
    gains, means = revision.tallies(revision.described["labels"])
    revision.sizes = np.append(revision.sizes, np.zeros(n_added))
    revision.sizes[heirs] = revision.sizes[number] * gains[heirs] / gains[heirs].sum()
    if revision.centres is not None:
        centres = stacked(revision.centres, np.zeros((n_added, means.shape[1])))
        is_heir = np.isin(np.arange(len(gains)), heirs)
        revision.centres = blended(centres, means, is_heir.astype(float))


def _merge(revision: Revision, numbers: list[int]) -> None:
    """Join some clusters under the lowest of their numbers. The others are not used again."""
    first = numbers[0]
    labels = revision.described["labels"]
    sizes = revision.sizes
    centres = revision.centres
    if centres is not None:
        is_withheld = are_zero(centres) & np.isin(np.arange(len(sizes)), numbers)
        # The members among the samples stand in, unless their mean would give them away.
        if is_withheld.any() and np.isin(labels, numbers).sum() >= FEWEST_AVERAGED:
            gains, means = revision.tallies(labels)
            centres = blended(centres, means, is_withheld.astype(float))
            is_withheld &= gains == 0
        revision.centres = _joining(np.where(is_withheld, 0, sizes), numbers) @ centres
    revision.stabilities = _joining(sizes, numbers) @ revision.stabilities
    sizes[first] = sizes[numbers].sum()
    sizes[numbers[1:]] = 0
    joint = " + ".join(filter(None, (revision.names[number] for number in numbers)))
    for number in numbers:
        revision.names[number] = joint if number == first else ""
    revision.changed.update(numbers)

    batch = revision.batch
    revision.census = revision.plugin.merge(revision.census, batch, numbers, labels[revision.rows])
    pins = revision.labeller.pins
    if pins is not None:
        clusters = np.where(np.isin(pins.clusters, numbers), first, pins.clusters)
        pins = attrs.evolve(pins, clusters=clusters)
        revision.labeller = attrs.evolve(revision.labeller, pins=pins)
    revision.relabel()


def _joining(weights: np.ndarray, numbers: list[int]) -> sparse.csr_array:
    """Return the matrix that replaces the first of these rows by their weighted mean."""
    own = weights[numbers] if weights[numbers].any() else np.ones(len(numbers))
    mixing = sparse.eye_array(len(weights), format="lil")
    mixing[numbers[:1], numbers] = own / own.sum()
    return mixing.tocsr()

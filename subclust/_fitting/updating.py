"""An update: old clusters take in new samples, and new groups get clusters."""

import attrs
import numpy as np

from .._errors import SubclustError, warn
from .._input import arguments
from .._input.pairs import link_samples
from .._interfaces.kinds import Task
from ..numerics import label_counts, reciprocals
from .intake import Request
from .labelling import are_many
from .landmarks import read_rows
from .pipeline import installed_search
from .result import Fit
from .revision import NewCluster, Revision, are_zero, blended, stacked
from .typical import FEWEST_AVERAGED


def updated(old: Fit, X: object, request: Request) -> Fit:
    """Let the clusters take in these samples, and add clusters for those that form new groups."""
    has_numbers_for_names = any(name.lstrip("-").isdecimal() for name in old.given_names)
    numbered = [] if has_numbers_for_names else old.labeller.clusters.tolist()
    known, names = arguments.named_known(request.known, old.given_names, numbered)
    revision = Revision(old, X, attrs.evolve(request, known=known), "An update")
    plugin = revision.plugin
    batch = revision.batch
    n_before = len(old.labeller.clusters)
    counts = arguments.cluster_counts(request.n_clusters)
    most = counts[-1] if counts else n_before + len(revision.rows)
    plugin.require_same_kind(revision.census, batch)
    revision.census, added = plugin.update(revision.census, batch, max(0, most - n_before))

    told = _give_names(revision, names or [])
    count = len(revision.labeller.clusters)
    if count > max(most, n_before):
        raise SubclustError(
            f"The update needs {count} clusters, and n_clusters allows {most}: "
            "set n_clusters=auto, or merge some."
        )
    labels = revision.describe(revision.rows)["labels"]
    labels = np.where(told[revision.rows] >= 0, told[revision.rows], labels)
    revision.census = plugin.with_subspaces(revision.census, batch, labels)
    labels = _obeying(revision, np.where(told >= 0, told, revision.relabel()), told, request)
    revision.settle(labels)
    if count >= most and not np.isfinite(revision.labeller.threshold) and are_many(labels < 0):
        warn(
            f"{np.sum(labels < 0):,} of the {len(labels):,} samples fit no cluster, and n_clusters "
            "allows no more. To give new groups their own, update with n_clusters=auto."
        )

    added += [NewCluster(stability=1.0) for _ in range(count - n_before - len(added))]
    revision.stabilities = np.append(revision.stabilities, [each.stability for each in added])
    gains, means = revision.tallies(labels)
    revision.sizes = np.append(revision.sizes, [each.size for each in added]) + gains
    if revision.centres is not None:
        width = means.shape[1]
        firsts = [np.zeros(width) if each.centre is None else each.centre for each in added]
        centres = stacked(revision.centres, firsts)
        # A centre that is still 0 waits for more members than its mean would give away.
        has_enough = label_counts(labels, len(gains))[1:] >= FEWEST_AVERAGED
        shares = np.where(are_zero(centres), has_enough, gains * reciprocals(revision.sizes))
        revision.centres = blended(centres, means, shares)
    return revision.result()


def _give_names(revision: Revision, given: list[str]) -> np.ndarray:
    """Give each new name to the unnamed cluster of most of its samples, or else to a new one.

    Return the samples' known clusters.
    """
    samples = revision.samples
    n_old = revision.old.n_clusters
    known = np.full(len(samples), -1) if samples.known is None else samples.known
    told = known.copy()
    names = revision.names
    names += ["" for _ in revision.labeller.subspaces[n_old:]]
    for number, name in enumerate(given[n_old:], n_old):
        rows = np.flatnonzero(known == number)
        home = int(np.bincount(revision.describe(rows)["labels"] + 1).argmax()) - 1
        own = np.flatnonzero(known[revision.rows] == number)
        if home >= 0 and not names[home]:
            names[home] = name
        elif len(own):
            home = len(names)
            revision.census = revision.plugin.with_named(revision.census, revision.batch, own)
            names.append(name)
        told[rows] = home
    return told


def _obeying(
    revision: Revision, labels: np.ndarray, told: np.ndarray, request: Request
) -> np.ndarray:
    """Return the nearest labels in which the pairs hold, and the clusters that were `told`."""
    samples = revision.samples
    if samples.linked is None:
        return labels
    rows = np.flatnonzero(samples.linked >= 0)
    clusters = revision.labeller.clusters
    known = np.where(told[rows] >= 0, np.searchsorted(clusters, told[rows]), -1)
    linked = attrs.evolve(read_rows(samples, rows), known=known)
    apart = link_samples(request.together, request.apart, None, len(samples)).apart
    task = Task(recipe=request.recipe, kind=revision.old.kind, counts=None, rngs={}, apart=apart)
    shares = revision.described["memberships"][rows][:, clusters]
    labels[rows] = clusters[installed_search().satisfy(shares, linked, task)]
    return labels

"""What the judge and the stability both measure of each cluster."""

import numpy as np
from scipy.special import entr

from subclust import Survey
from subclust.numerics import overlaps, unit_rows

from ._geometry import NEIGHBORS, indicators

_DIRECTIONS = 20
_POWER_STEPS = 4
# A cluster from which more than one link in a hundred leaves is not tested for being whole.
_CLOSED = 0.99
_TESTED_CLUSTERS = 3


def by_size(labels: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
    """The same clusters, numbered from the largest down. A sample counts as its `sizes`."""
    return np.argsort(np.argsort(-np.bincount(labels, sizes), kind="stable"))[labels]


def _links(
    labels: np.ndarray, survey: Survey, most: int | None = NEIGHBORS
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's nearest, and which of them count: no more than its cluster has others."""
    nearest = survey.neighbors()[0][:, :most]
    return nearest, np.arange(nearest.shape[1]) < np.bincount(labels)[labels, None] - 1


def shows_groups(survey: Survey) -> bool:
    """Large ones, or small ones that plainly stand apart."""
    return survey.has_groups() or bool(survey.parts(np.zeros(len(survey.samples), int)).any())


def is_whole(labels: np.ndarray, survey: Survey) -> bool:
    """Whether each cluster is exactly one group. Only the tests likeliest to fail are made."""
    nearest, counted = _links(labels, survey)
    if not counted.any():
        return False
    staying = np.sum(counted & (labels[nearest] == labels[:, None]), axis=1)
    if np.any(np.bincount(labels, staying) < _CLOSED * np.bincount(labels, counted.sum(axis=1))):
        return False
    if survey.parts(labels).max() > labels.max():
        return False
    if labels.max() and not shows_groups(survey):
        return False
    largest = np.argsort(-np.bincount(labels), kind="stable")[:_TESTED_CLUSTERS]
    if any(survey.has_groups(np.flatnonzero(labels == k)) for k in largest):
        return False
    # Pieces of one group meet among the wider neighbours, even where chance has torn it.
    nearest, counted = _links(labels, survey, None)
    ends = np.sort([labels[np.nonzero(counted)[0]], labels[nearest[counted]]], axis=0)
    links = np.triu(overlaps(*ends), 1)
    closest = np.unravel_index(links.argmax(), links.shape)
    return not links.any() or survey.has_groups(np.flatnonzero(np.isin(labels, closest)))


def separations(labels: np.ndarray, survey: Survey) -> np.ndarray:
    """One less the ratio of the links across each cluster's border to those across its middle.

    The middle counts twice, as a piece of a chain has two ends. So such a piece gets about 0.
    """
    nearest, counted = _links(labels, survey)
    upper = _upper_halves(labels, survey.directions(_DIRECTIONS, normalize=False, center=True))
    is_inside = labels[nearest] == labels[:, None]
    is_across = is_inside & (upper[nearest] != upper[:, None])
    is_leaving = counted & ~is_inside
    leaving = np.bincount(labels, is_leaving.sum(axis=1))
    entering = np.bincount(labels[nearest[is_leaving]], minlength=len(leaving))
    crossing = np.bincount(labels, np.sum(counted & is_across, axis=1))
    return np.maximum(1 - (leaving + entering + 2) / (2 * crossing + 2), 0)


def _upper_halves(labels: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether each sample lies beyond its cluster's median, along that cluster's main axis."""
    members = indicators(labels).T
    sizes = np.bincount(labels)
    centred = points - (members @ points / np.maximum(sizes, 1)[:, None])[labels]
    places = centred.sum(axis=1)
    for _ in range(_POWER_STEPS):
        axes = unit_rows(members @ (centred * places[:, None]))
        places = np.einsum("ij,ij->i", centred, axes[labels])
    ranks = np.argsort(np.lexsort((places, labels)))
    return ranks >= (np.cumsum(sizes) - sizes / 2)[labels]


def margins(labels: np.ndarray, survey: Survey) -> np.ndarray:
    """For each sample, the log of how much farther its nearest outsider is than its third nearest.

    Where all of its neighbours are in its cluster, the farthest of them stands for the outsider.
    """
    nearest, distances = survey.neighbors()
    is_outside = labels[nearest] != labels[:, None]
    is_outside[:, -1] = True
    outsiders = distances[np.arange(len(labels)), is_outside.argmax(axis=1)]
    floor = 1e-3 * distances.mean() + 1e-30
    return np.log((outsiders + floor) / (distances[:, :3].max(axis=1) + floor))


def shared_counts(labels: np.ndarray, rival: np.ndarray) -> np.ndarray:
    """The contingency table, over the samples that the rival has seen."""
    is_seen = rival >= 0
    return overlaps(labels[is_seen], rival[is_seen], labels.max() + 1)


def mutual_information(table: np.ndarray) -> float:
    """Normalised by the mean of the two entropies; 0 for two single clusters."""
    shares = table / table.sum()
    entropies = entr(shares.sum(axis=0)).sum() + entr(shares.sum(axis=1)).sum()
    return float(2 - 2 * entr(shares).sum() / entropies) if entropies > 1e-12 else 0.0


def likeness(table: np.ndarray) -> np.ndarray:
    """Each cluster's squared correlation (φ²) with its closest like in a rival."""
    shares = table / table.sum()
    own = shares.sum(axis=1)[:, None]
    other = shares.sum(axis=0)
    spreads = np.sqrt(own * (1 - own) * other * (1 - other) + 1e-12)
    return np.clip(np.max((shares - own * other) / spreads, axis=1), 0, 1) ** 2

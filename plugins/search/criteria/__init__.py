"""Rules that rank starts without true labels."""

from collections.abc import Sequence
from itertools import combinations
from typing import ClassVar

import attrs
import numpy as np
from scipy.special import entr

from subclust import Criterion, State, Survey
from subclust.numerics import cut_share, reciprocals, thread_map, unit_rows

from ._evidence import log_evidence
from ._repair import SplitAndJoin as SplitAndJoin

_EIGENVALUE_FLOOR = 0.01
_FEW_FEATURES = 10


@attrs.frozen
class FineEvidence(Criterion):
    """The evidence for Gaussian clusters in 15K whitened principal directions."""

    name: ClassVar[str] = "fine"

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        n_clusters = starts[0].n_clusters
        points = survey.directions(15 * n_clusters)
        whitened = points * reciprocals(np.sqrt(np.einsum("ij,ij->j", points, points)))
        # Whitening would let a direction that a handful of samples carry outvote the rest.
        carriers = 1 / np.maximum(np.einsum("ij,ij,ij,ij->j", *[whitened] * 4), 1e-300)
        shared = carriers > 0.2 * len(whitened) / n_clusters
        shared[: n_clusters + 1] = True
        surprises = np.minimum(_surprises(unit_rows(whitened.compress(shared, 1)), starts), 1e100)
        # In this many directions, differences run to tens of nats: their order of size is enough.
        return list(np.log1p(surprises - surprises.min()))


@attrs.frozen
class CoarseEvidence(Criterion):
    """The evidence for Gaussian clusters in 4K half-whitened directions of the centred samples."""

    name: ClassVar[str] = "coarse"

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        rank = 4 * starts[0].n_clusters
        samples = survey.directions(rank, normalize=False, center=True, lift=1.0)
        halfway = unit_rows(samples / np.sqrt(np.linalg.norm(samples, axis=0)))
        return list(_surprises(halfway, starts))


@attrs.frozen
class Eigengap(Criterion):
    """The ratio of eigenvalues K and K + 1 of the start's own graph."""

    name: ClassVar[str] = "eigengap"

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        return thread_map(_eigenvalue_ratio, starts)


@attrs.frozen
class FlatEvidence(Criterion):
    """The evidence for Gaussian clusters with means of their own, in at most 10 features.

    With more, it has no say: a few directions would not show the clusters' shapes.
    """

    name: ClassVar[str] = "flats"

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        if survey.samples.shape[1] > _FEW_FEATURES:
            return [0.0] * len(starts)
        rank = max(2, len(survey.samples) // (6 * starts[0].n_clusters))
        points = survey.directions(rank, normalize=False, center=True)
        scale = np.sqrt(np.mean(points**2) * points.shape[1]) or 1
        evidence = -_surprises(points / scale, starts, centred=True)
        # Real clusters are not Gaussian, so a small gap says little; a large one means thin flats.
        bounded = np.maximum(evidence, -1e6)
        gaps = (bounded.max() - bounded) / points.shape[1]
        return list(gaps + 2 * gaps**2)


@attrs.frozen
class CleanCut(Criterion):
    """How much of its own graph a start cuts, against the cost λ_{K+1} of one more cut."""

    name: ClassVar[str] = "cut"
    across_views: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        def cost(start: State) -> float:
            if start.affinity is None or len(start.samples) == start.n_clusters:
                return 0.0
            cut = cut_share(start.affinity, np.asarray(start.memberships))
            # Beyond 1, the next eigenvalue belongs to a stray sample or to a bipartite piece.
            following = min(1, start.spectrum()[0][-1])
            # No cut is known to be cleaner than the share of one link.
            floor = (start.affinity**2).sum() / (start.affinity.sum() ** 2 or 1) + 1e-9
            return float(np.log((cut + floor) / (following + floor)))

        return thread_map(cost, starts)


@attrs.frozen
class Agreement(Criterion):
    """Minus the mean cube of a start's normalised mutual information with each other start.

    Starts go wrong in different ways, but are right in the same way. The cube counts near copies.
    """

    name: ClassVar[str] = "agreement"
    across_views: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        labels, n_clusters = [start.labels for start in starts], starts[0].n_clusters
        own = [_entropy(each) for each in labels]
        shared = np.zeros((len(starts), len(starts)))
        for i, j in combinations(range(len(starts)), 2):
            joint = _entropy(labels[i] * n_clusters + labels[j])
            shared[i, j] = shared[j, i] = 2 - 2 * joint / (own[i] + own[j]) if joint else 1
        return list(-np.sum(shared**3, axis=1) / max(1, len(starts) - 1))


@attrs.frozen
class Balance(Criterion):
    """The log of a typical sample's cluster size: a graph is easily cut by setting a few aside."""

    name: ClassVar[str] = "balance"
    across_views: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        sizes = (np.bincount(start.labels, minlength=start.n_clusters) for start in starts)
        return [float(np.log(np.mean((each / each.mean()) ** 2))) for each in sizes]


def _entropy(labels: np.ndarray) -> float:
    return float(entr(np.bincount(labels) / len(labels)).sum())


def _surprises(samples: np.ndarray, starts: Sequence[State], centred: bool = False) -> np.ndarray:
    labellings = [start.labels for start in starts]
    return -log_evidence(samples, labellings, starts[0].n_clusters, centred)


def _eigenvalue_ratio(start: State) -> float:
    if start.affinity is None or len(start.samples) == start.n_clusters:
        return 1.0
    values = start.spectrum()[0] + _EIGENVALUE_FLOOR
    return float(values[-2] / values[-1])


RULES: list[type] = [
    FineEvidence,
    CoarseEvidence,
    FlatEvidence,
    Eigengap,
    CleanCut,
    Agreement,
    Balance,
]
RULES += [SplitAndJoin]

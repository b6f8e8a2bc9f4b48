"""The terms of the judge's score, and a counter that can replace it in the first round.

They use only the public `Survey`. tests/benchmarks/weights.py fits their weights.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import ClassVar

import attrs
import numpy as np
from scipy.special import entr

from subclust import Counter, Criterion, State, Survey
from subclust.numerics import (
    cut_share,
    graph_spectrum,
    nearest_neighbors,
    overlaps,
    reciprocals,
    thread_map,
    unit_rows,
)

from ._columns import NARROW
from ._geometry import NEIGHBORS
from ._measures import is_whole, log_evidence, margins, mutual_information, separations

# Beyond this, sizes have a long tail, and a longer one is no less likely.
_UNEVEN = 0.3


@attrs.frozen
class FineEvidence(Criterion):
    """The evidence for Gaussian clusters in 15K whitened principal directions."""

    name: ClassVar[str] = "fine"
    weight: ClassVar[float] = 2.0

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        n_clusters = starts[0].n_clusters
        points = survey.directions(15 * n_clusters)
        whitened = points * reciprocals(np.sqrt(np.einsum("ij,ij->j", points, points)))
        # Whitening would let a direction that a handful of samples carry outvote the rest.
        carriers = 1 / np.maximum(np.square(whitened**2).sum(axis=0), 1e-300)
        shared = carriers > 0.2 * len(whitened) / n_clusters
        shared[: n_clusters + 1] = True
        units = unit_rows(whitened.compress(shared, axis=1))
        evidence = log_evidence(units, [start.labels for start in starts], n_clusters).clip(-1e100)
        # In this many directions, differences run to tens of nats: their order of size is enough.
        return list(np.log1p(evidence.max() - evidence))


@attrs.frozen
class Eigengap(Criterion):
    """The ratio of eigenvalues K and K + 1 of the start's own graph."""

    name: ClassVar[str] = "eigengap"

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        def cost(start: State) -> float:
            if start.affinity is None or len(start.samples) == start.n_clusters:
                return 1.0
            values = start.spectrum()[0] + 0.01
            return float(values[-2] / values[-1])

        return thread_map(cost, starts)


@attrs.frozen
class FlatEvidence(Criterion):
    """The evidence for Gaussian clusters with means of their own, in at most 10 features.

    With more, it has no say: a few directions would not show the clusters' shapes.
    """

    name: ClassVar[str] = "flats"
    weight: ClassVar[float] = 3.0

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        if survey.samples.shape[1] > NARROW:
            return [0.0 for _ in starts]
        rank = max(2, len(survey.samples) // (6 * starts[0].n_clusters))
        points = survey.directions(rank, normalize=False, center=True)
        scale = np.sqrt(np.mean(points**2) * points.shape[1]) or 1
        labellings = [start.labels for start in starts]
        evidence = log_evidence(points / scale, labellings, starts[0].n_clusters, centred=True)
        # Real clusters are not Gaussian, so a small gap says little; a large one means thin flats.
        bounded = np.maximum(evidence, -1e6)
        gaps = (bounded.max() - bounded) / points.shape[1]
        return list(gaps + 2 * gaps**2)


@attrs.frozen
class CleanCut(Criterion):
    """How much of its own graph a start cuts, against the cost λ_{K+1} of one more cut.

    One that has no graph is measured on that of the nearest neighbours.
    """

    name: ClassVar[str] = "cut"
    weight: ClassVar[float] = 1.2
    across_views: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        def cost(start: State) -> float:
            if len(start.samples) == start.n_clusters:
                return 0.0
            if start.affinity is None:
                links = nearest_neighbors(start.samples, min(NEIGHBORS, len(start.samples) - 1))
                start = attrs.evolve(start, affinity=links + links.T)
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
    weight: ClassVar[float] = 8.0
    across_views: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        labels = [start.labels for start in starts]
        shared = np.zeros((len(starts), len(starts)))
        for i, j in combinations(range(len(starts)), 2):
            shared[i, j] = shared[j, i] = mutual_information(labels[i], labels[j])
        return list(-np.sum(shared**3, axis=1) / max(1, len(starts) - 1))


@attrs.frozen
class Consensus(Criterion):
    """Minus the mean mutual information with the rivals, adjusted for chance to compare counts."""

    name: ClassVar[str] = "consensus"
    weight: ClassVar[float] = 1.3
    is_absolute: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        order = np.random.default_rng(0).permutation(len(survey.samples))

        def cost(labels: np.ndarray) -> float:
            rivals = survey.rivals(labels.max() + 1)
            if len(rivals) < 2:
                return 0.0
            shared = np.sort([mutual_information(labels, each) for each in rivals])
            chance = mutual_information(labels[order], rivals[0])
            # The closest rival is the candidate itself, or the one that it was made from.
            return -float(shared[:-1].mean() - chance) / max(1 - chance, 1e-9)

        return [cost(start.labels) for start in starts]


@attrs.frozen
class Separation(Criterion):
    """Minus the entropy of the labels, in which each cluster counts as far as it is separate."""

    name: ClassVar[str] = "separation"
    weight: ClassVar[float] = 2.0
    is_absolute: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        def cost(labels: np.ndarray) -> float:
            return -float(entr(np.bincount(labels) / len(labels)) @ separations(labels, survey))

        return [cost(start.labels) for start in starts]


@attrs.frozen
class Margin(Criterion):
    """Minus the mean log of how much farther a sample is from other clusters than from its own."""

    name: ClassVar[str] = "margin"
    weight: ClassVar[float] = 3.5
    is_absolute: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        return [-float(margins(start.labels, survey).mean()) for start in starts]


@attrs.frozen
class Modularity(Criterion):
    """Minus the share of the nearest neighbours that are in a sample's cluster, beyond chance.

    It is at most 1 − 1/K, so it keeps a few broad families from beating their many groups.
    """

    name: ClassVar[str] = "modularity"
    weight: ClassVar[float] = 1.5
    is_absolute: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        nearest = survey.neighbors()[0][:, :NEIGHBORS]

        def cost(labels: np.ndarray) -> float:
            shares = overlaps(np.repeat(labels, nearest.shape[1]), labels[nearest].ravel())
            shares = shares / nearest.size
            chance = shares.sum(axis=0) @ shares.sum(axis=1)[: shares.shape[1]]
            return float(chance - np.trace(shares))

        return [cost(start.labels) for start in starts]


@attrs.frozen
class Wholeness(Criterion):
    """−1 where each cluster is exactly one group: it holds none, and two together do.

    A single cluster is whole where the samples have no groups.
    """

    name: ClassVar[str] = "wholeness"
    weight: ClassVar[float] = 5.5
    is_absolute: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        return [-float(is_whole(start.labels, survey)) for start in starts]


@attrs.frozen
class Level(Criterion):
    """−1 where the clusters are families of plain groups, with far wider gaps between them.

    Neighbours cannot tell one way of joining such groups from another.
    """

    name: ClassVar[str] = "level"
    weight: ClassVar[float] = 4.0
    across_views: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        return [-float(survey.is_level(start.labels)) for start in starts]


@attrs.frozen
class Balance(Criterion):
    """The log of a typical sample's cluster size: a graph is easily cut by setting a few aside."""

    name: ClassVar[str] = "balance"
    weight: ClassVar[float] = 3.0
    across_views: ClassVar[bool] = True

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        sizes = (np.bincount(start.labels, minlength=start.n_clusters) for start in starts)
        return [min(np.log(np.mean((each / each.mean()) ** 2)), _UNEVEN) for each in sizes]


CRITERIA: list[type[Criterion]] = [
    Agreement,
    Consensus,
    Separation,
    Margin,
    Modularity,
    Wholeness,
    Level,
    Balance,
    CleanCut,
    FineEvidence,
    FlatEvidence,
    Eigengap,
]

# The counter's graphs. K is unknown, so `dimension` is the total.
_SPARSE_PROBES: list[dict[str, object]] = [
    {"representation": {"name": "weighted_l1", "alpha": 0.2}, "affinity": "symmetric"},
    {
        "representation": {"name": "ridge", "dimension": 4},
        "affinity": {"name": "doubly_stochastic", "n_neighbors": 24},
    },
    {
        "representation": {"name": "ridge", "dimension": 40},
        "affinity": {"name": "doubly_stochastic", "n_neighbors": 8},
    },
]
# A densely sampled plane is a ring in every sparse graph, and a ring looks like many clusters.
_DENSE_PROBE: dict[str, object] = {
    "representation": {"name": "ridge", "dimension": 20, "keep": None, "signs": "both"},
    "affinity": "symmetric",
}
_DENSE_SAMPLES = 1500


@attrs.frozen
class EigengapCounter(Counter):
    """The mean over four graphs of log(λ_{K+1}/λ_K), for K from 2 to 50, in the first view.

    A graph of K well-separated parts has K Laplacian eigenvalues near zero and then a jump.
    """

    name: ClassVar[str] = "eigengap"

    def scores(
        self, surveys: Sequence[Survey], counts: range, rng: np.random.Generator
    ) -> dict[int, float]:
        survey = surveys[0]
        largest = min(counts[-1], max(50, 2 * counts[0]))
        if largest < 2:
            return {1: 0.0}
        subset = survey
        n_samples = len(survey.samples)
        if n_samples > _DENSE_SAMPLES:
            subset = survey.subset(rng.choice(n_samples, _DENSE_SAMPLES, replace=False))
        probes = [*((survey, probe) for probe in _SPARSE_PROBES), (subset, _DENSE_PROBE)]
        seeds = rng.spawn(len(probes))

        def jumps(position: int) -> np.ndarray:
            samples, probe = probes[position]
            values = graph_spectrum(samples.graph(probe, seeds[position]), largest + 1)[0]
            return np.diff(np.log(values + 0.03))

        scores = np.mean(thread_map(jumps, range(len(probes))), axis=0)
        return {k: float(scores[k - 1]) for k in range(max(2, counts[0]), len(scores) + 1)}

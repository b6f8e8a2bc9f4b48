"""Rules that rank starts without true labels."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy.special import gammaln

from subclust import Criterion, State, Survey, hookimpl
from subclust.numerics import graph_spectrum, thread_map, unit_rows

_PRIOR_SCALES = 10.0 ** np.arange(-9, 1.6, 0.25)
_EIGENVALUE_FLOOR = 0.01


@attrs.frozen
class FineEvidence(Criterion):
    """The evidence for Gaussian clusters in 15K whitened principal directions."""

    name: ClassVar[str] = "fine"

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        n_clusters = starts[0].n_clusters
        whitened = unit_rows(survey.directions(15 * n_clusters).T).T
        # Whitening would let a direction that a handful of samples carry outvote the rest.
        carriers = 1 / np.maximum(np.sum(whitened**4, axis=0), 1e-300)
        shared = carriers > 0.2 * len(whitened) / n_clusters
        shared[: n_clusters + 1] = True
        return _surprises(unit_rows(whitened[:, shared]), starts)


@attrs.frozen
class CoarseEvidence(Criterion):
    """The evidence for Gaussian clusters in 4K half-whitened directions of the centred samples."""

    name: ClassVar[str] = "coarse"

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        rank = 4 * starts[0].n_clusters
        samples = survey.directions(rank, normalize=False, center=True, lift=1.0)
        return _surprises(unit_rows(samples / np.sqrt(np.linalg.norm(samples, axis=0))), starts)


@attrs.frozen
class Eigengap(Criterion):
    """The ratio of eigenvalues K and K + 1 of the start's own graph."""

    name: ClassVar[str] = "eigengap"

    def costs(self, starts: Sequence[State], survey: Survey) -> list[float]:
        return thread_map(_eigenvalue_ratio, starts)


def _surprises(samples: np.ndarray, starts: Sequence[State]) -> list[float]:
    def surprise(start: State) -> float:
        labels = np.argmax(np.asarray(start.memberships), axis=1)
        return -log_evidence(samples, labels, start.n_clusters)

    return thread_map(surprise, starts)


def log_evidence(samples: np.ndarray, labels: np.ndarray, n_clusters: int) -> float:
    """Log marginal likelihood a sample, up to a constant, of zero-mean Gaussian clusters.

    Each covariance has the prior inverse-Wishart(g·I, n_features + 1), with the likeliest g.
    """
    n_samples, width = samples.shape
    total = np.zeros(len(_PRIOR_SCALES))
    halves = (width + 1 - np.arange(width)) / 2
    for cluster in range(n_clusters):
        block = samples[labels == cluster]
        size = len(block)
        if not size:
            return -np.inf
        energies = np.linalg.eigvalsh(block.T @ block if width < size else block @ block.T)
        volume = np.log1p(np.maximum(energies, 0)[:, None] / _PRIOR_SCALES).sum(axis=0)
        total -= (width + 1 + size) / 2 * volume + size * width / 2 * np.log(_PRIOR_SCALES)
        total += np.sum(gammaln(halves + size / 2) - gammaln(halves))
        total += size * np.log(size / n_samples)
    return float(total.max() / n_samples)


def _eigenvalue_ratio(start: State) -> float:
    if start.affinity is None or len(start.samples) == start.n_clusters:
        return 1.0
    values = graph_spectrum(start.affinity, start.n_clusters + 1)[0] + _EIGENVALUE_FLOOR
    return float(values[-2] / values[-1])


@hookimpl
def subclust_extensions() -> list[type]:
    return [FineEvidence, CoarseEvidence, Eigengap]

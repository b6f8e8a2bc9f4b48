"""Choosing among several starts without true labels."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import gammaln

from ._component import Component, parameter
from ._frame import Frames
from ._state import State
from .numerics import graph_spectrum, thread_map, unit_rows

FINE_RANK, _COARSE_RANK = 15, 4
_PRIOR_SCALES = 10.0 ** np.arange(-9, 1.6, 0.25)
_EIGENVALUE_FLOOR = 0.01
_VOTE_DECAY = 0.9
_DISSENT_FLOOR = 0.02


@attrs.frozen
class Selection(Component):
    """Rank the starts by each criterion, add the ranks with these weights, and let the best vote.

    Parameters
    ----------
    fine : float
        Weight of the Gaussian evidence in 15K whitened principal directions.
    coarse : float
        Weight of the same in 4K half-whitened directions of the centred samples.
    eigengap : float
        Weight of the ratio of eigenvalues K and K + 1 of the start's own graph.
    voters : int
        How many of the best starts are averaged into the first memberships.
    """

    group: ClassVar[str] = "selection"
    name: ClassVar[str] = "ranks"

    fine: float = parameter(2.0, at_least=0)
    coarse: float = parameter(1.0, at_least=0)
    eigengap: float = parameter(1.0, at_least=0)
    voters: int = parameter(3, at_least=1)

    def rank(self, starts: Sequence[State], frames: Frames, limit: int | None) -> np.ndarray:
        """The starts' positions, best first. The criteria see at most `limit` directions."""
        if len(starts) == 1:
            return np.zeros(1, int)
        n_clusters = starts[0].n_clusters
        labels = [np.argmax(np.asarray(start.memberships), axis=1) for start in starts]

        def evidence_in(view: np.ndarray) -> list[float]:
            return thread_map(lambda each: -log_evidence(view, each, n_clusters), labels)

        criteria = (
            (self.fine, lambda: evidence_in(fine_view(frames, n_clusters, limit))),
            (self.coarse, lambda: evidence_in(_coarse_view(frames, n_clusters, limit))),
            (self.eigengap, lambda: thread_map(_eigenvalue_ratio, starts)),
        )
        total = np.zeros(len(starts))
        for weight, costs in criteria:
            if weight:
                total += weight * _ranks(np.array(costs()))
        return np.argsort(total, kind="stable")


def _ranks(costs: np.ndarray) -> np.ndarray:
    """Average ranks. Costs that differ by rounding alone are tied."""
    return np.sum((costs[:, None] > costs + 1e-9) * 1.0 - (costs[:, None] < costs - 1e-9), 1) / 2


def vote(memberships: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of memberships, renamed to match the first, and the weights.

    Earlier voters weigh a little more, and one that is far from the majority much less.
    """
    weights = _VOTE_DECAY ** np.arange(len(memberships))
    matched = np.array([each[:, _matching(memberships[0].T @ each)] for each in memberships])
    majority = np.average(matched, axis=0, weights=weights).argmax(axis=1)
    weights /= np.mean(matched.argmax(axis=2) != majority, axis=1) + _DISSENT_FLOOR
    return np.average(matched, axis=0, weights=weights), weights / weights.sum()


def _matching(overlap: np.ndarray) -> np.ndarray:
    return linear_sum_assignment(overlap, maximize=True)[1]


def fine_view(frames: Frames, n_clusters: int, limit: int | None) -> np.ndarray:
    rank = FINE_RANK * n_clusters
    samples = frames.get(min(rank, limit or rank))[1]
    whitened = unit_rows(samples.T).T
    # Whitening would let a direction that a handful of samples carry outvote the rest.
    carriers = 1 / np.maximum(np.sum(whitened**4, axis=0), 1e-300)
    shared = carriers > 0.2 * len(samples) / n_clusters
    shared[: n_clusters + 1] = True
    return unit_rows(whitened[:, shared])


def _coarse_view(frames: Frames, n_clusters: int, limit: int | None) -> np.ndarray:
    rank = _COARSE_RANK * n_clusters
    samples = frames.get(min(rank, limit or rank), normalize=False, center=True, lift=1.0)[1]
    return unit_rows(samples / np.sqrt(np.linalg.norm(samples, axis=0)))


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

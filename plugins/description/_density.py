"""Each cluster as one or several heavy-tailed densities in feature space."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from subclust import Record
from subclust.numerics import kmeans_labels, thin_svd, thread_map

_MAX_RANK = 60
_TAIL = 8.0
_NOISE_SHARE = 2.0
_FLAT = 0.65
_PIECES = (4, 16)
_SMALLEST_PIECE = 8
# Clusters are cut into pieces while their densities disown more than this share of the members.
_DISOWNED = 0.03
# With this few features, pieces cost so little that any gain is worth them.
_FEW_FEATURES = 10
# With this many samples a feature, no single one shapes its density.
_AMPLE = 4


@attrs.frozen(eq=False)
class Density(Record):
    """Low-rank scatter plus noise in every direction. Without a `cluster`, its place is that."""

    name: ClassVar[str] = "density"

    mean: np.ndarray
    directions: np.ndarray
    variances: np.ndarray
    noise: float
    log_prior: float
    cluster: int | None = None


class Mixture:
    """Densities, stacked so that a block of samples meets them all in one product."""

    def __init__(self, densities: Sequence[Density]) -> None:
        owners = [i if each.cluster is None else each.cluster for i, each in enumerate(densities)]
        self._firsts = np.unique(owners, return_index=True)[1]
        self._noise = densities[0].noise
        means = np.array([each.mean for each in densities])
        self._centre = means.mean(axis=0)
        means = means - self._centre
        axes = [
            np.sqrt(each.variances / (each.variances + self._noise))[:, None] * each.directions
            for each in densities
        ]
        # The samples get a last coordinate 1, so that one product also subtracts the means.
        shifts = np.concatenate([a @ m for a, m in zip(axes, means, strict=True)])
        self._axes = np.column_stack([np.vstack(axes), -shifts])
        self._means = np.column_stack([-2 * means, np.einsum("ij,ij->i", means, means)])
        bounds = np.cumsum([0, *map(len, axes)])
        self._sums = sparse.csr_array(
            (np.ones(bounds[-1]), np.arange(bounds[-1]), bounds), (len(axes), bounds[-1])
        )
        self._levels = np.array(
            [each.log_prior - np.log1p(each.variances / each.noise).sum() / 2 for each in densities]
        )

    def distances(self, features: np.ndarray) -> np.ndarray:
        """Squared Mahalanobis distances from each density."""
        # Samples run along the rows here, which makes every sum one of long vectors.
        centred = np.ones((features.shape[1] + 1, len(features)))
        np.subtract(features.T, self._centre[:, None], out=centred[:-1])
        along, total = self._axes @ centred, self._means @ centred
        total += np.einsum("ij,ij->j", centred[:-1], centred[:-1])
        total -= self._sums @ np.square(along, out=along)
        return (np.maximum(total, 0) / self._noise).T

    def log_likelihoods(self, features: np.ndarray) -> np.ndarray:
        """For each cluster, up to a constant."""
        step = max(1, 2**20 // (len(self._axes) + len(self._means)))
        if len(features) > step:
            parts = np.array_split(features, -(-len(features) // step))
            return np.vstack([self.log_likelihoods(part) for part in parts])
        decay = (_TAIL + features.shape[1]) / 2 * np.log1p(self.distances(features) / _TAIL)
        scores = self._levels - decay
        if len(self._firsts) == scores.shape[1]:
            return scores
        return np.logaddexp.reduceat(scores, self._firsts, axis=1)


def fit_densities(
    features: np.ndarray, labels: np.ndarray, n_clusters: int, rng: np.random.Generator
) -> list[Density]:
    """One density a cluster, or more where a cluster is curved, as a ring is. −1 is left out."""
    clusters = [features[labels == k] for k in range(n_clusters)]
    step = -(-len(labels) // 2000)
    probes = np.flatnonzero(labels >= 0)[::step]

    def disowned(densities: list[Density]) -> float:
        found = Mixture(densities).log_likelihoods(features[probes]).argmax(axis=1)
        return float(np.mean(found != labels[probes]))

    best = _densities(list(enumerate(clusters)), features)
    # A piece needs more samples than it has directions, or it only remembers them.
    smallest = max(_SMALLEST_PIECE, min(features.shape[1], _MAX_RANK))
    least = disowned(best) if n_clusters > 1 and max(map(len, clusters)) >= 2 * smallest else 0
    for count in _PIECES:
        counts = [max(1, min(count, len(cluster) // smallest)) for cluster in clusters]
        if least <= _DISOWNED * (features.shape[1] > _FEW_FEATURES) or sum(counts) <= len(best):
            break
        pieces = []
        for k, (cluster, wanted) in enumerate(zip(clusters, counts, strict=True)):
            parts = kmeans_labels(cluster[:, :_MAX_RANK], wanted, rng, 1)
            pieces += [(k, cluster[parts == part]) for part in range(wanted)]
        finer = _densities(pieces, features)
        if (share := disowned(finer)) > least / 2:
            break
        best, least = finer, share
    return best


def fit_temperature(
    densities: Sequence[Density], features: np.ndarray, targets: np.ndarray
) -> float:
    """Temperature scaling: the flattening after which the posterior doubts as the `targets` do."""
    some = slice(None, None, len(features) // 1000 + 1)
    scores = np.nan_to_num(Mixture(densities).log_likelihoods(features[some]))

    def loss(exponent: float) -> float:
        return float(np.sum((softmax(scores / np.exp(exponent), axis=1) - targets[some]) ** 2))

    return float(np.exp(minimize_scalar(loss, bounds=(0, 6), options={"xatol": 0.05}).x))


def held_out_likelihoods(
    features: np.ndarray, labels: np.ndarray, whole: Sequence[Density], rng: np.random.Generator
) -> np.ndarray:
    """Each sample's best log likelihood under densities like the `whole`, of the other half."""
    n_clusters = len({each.cluster for each in whole})
    smallest = np.exp(min(each.log_prior for each in whole)) * len(labels)
    if smallest >= _AMPLE * max(features.shape[1], _MAX_RANK // 2):
        return Mixture(whole).log_likelihoods(features).max(axis=1)
    order = np.argsort(labels, kind="stable")
    second = np.argsort(order) % 2 == 1
    sizes = np.bincount(labels + 1)[labels + 1]

    def judge(job: tuple[np.ndarray, np.random.Generator]) -> np.ndarray:
        half, seed = job
        others = np.where(half & (sizes >= _SMALLEST_PIECE), -1, labels)
        if len(whole) > n_clusters:
            densities = fit_densities(features, others, n_clusters, seed)
        else:
            densities = _densities(
                [(k, features[others == k]) for k in range(n_clusters)], features
            )
        return Mixture(densities).log_likelihoods(features[half]).max(axis=1)

    likelihoods = np.empty(len(labels))
    jobs = zip((second, ~second), rng.spawn(2), strict=True)
    likelihoods[second], likelihoods[~second] = thread_map(judge, jobs)
    return likelihoods


def _densities(pieces: list[tuple[int, np.ndarray]], features: np.ndarray) -> list[Density]:
    spectra = thread_map(lambda p: thin_svd(p[1] - p[1].mean(axis=0), _MAX_RANK)[1:], pieces)
    variances = [s**2 / len(piece) for (s, _), (_, piece) in zip(spectra, pieces, strict=True)]
    # One noise level for all, or the loosest cluster would claim every odd sample.
    width = features.shape[1]
    middles = [np.sort(np.pad(v, (0, max(0, min(width, 2) - len(v))))) for v in variances]
    typical = np.median([each[(len(each) - 1) // 2] for each in middles])
    spread = features[:: len(features) // 2000 + 1].var(axis=0).mean() or 1
    noise = float(np.clip(_NOISE_SHARE * typical, 1e-8 * spread, 0.3 * spread))
    # Only a full spectrum shows the level of the noise.
    floor = typical * all(len(each) == _MAX_RANK for each in variances)
    lower = np.median([each[len(each) // 4] for each in middles])
    if (
        lower > _FLAT * typical > 0
        and width > _FEW_FEATURES
        and all(len(v) == width for v in variances)
    ):
        # A flat floor under every cluster is noise, whose directions are not worth their time.
        noise, floor, variances = float(typical), 0, [each - typical for each in variances]
    densities = []
    for (k, piece), (_, right), each in zip(pieces, spectra, variances, strict=True):
        # Few samples in many directions spread unevenly by chance (Marchenko and Pastur).
        kept = each > max(noise / 2, floor * (1 + np.sqrt(width / len(piece))) ** 2)
        prior = float(np.log(len(piece) / len(features)))
        densities.append(Density(piece.mean(axis=0), right[kept], each[kept], noise, prior, k))
    return densities

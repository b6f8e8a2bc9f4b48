"""Labelling samples that the fit has not seen."""

import attrs
import numpy as np
from scipy.special import softmax

from .._interfaces.maps import FeatureMap
from ..numerics import thin_svd, unit_rows
from .blocks import fingerprints
from .frame import Frame
from .subspaces import Subspace

_MAX_RANK = 60
_TAIL = 8.0
_NOISE_SHARE = 2.0


@attrs.frozen(eq=False)
class Density:
    """A heavy-tailed cluster in feature space: low-rank scatter plus noise in every direction."""

    mean: np.ndarray
    directions: np.ndarray
    variances: np.ndarray
    noise: float
    log_prior: float

    def log_likelihood(self, features: np.ndarray) -> np.ndarray:
        offsets = features - self.mean
        along = (offsets @ self.directions.T) ** 2
        across = np.maximum(np.einsum("ij,ij->i", offsets, offsets) - along.sum(axis=1), 0)
        distance = along @ (1 / (self.variances + self.noise)) + across / self.noise
        volume = np.log1p(self.variances / self.noise).sum()
        decay = (_TAIL + features.shape[1]) * np.log1p(distance / _TAIL)
        return self.log_prior - (volume + decay) / 2


def fit_densities(features: np.ndarray, labels: np.ndarray, n_clusters: int) -> list[Density]:
    clusters = [features[labels == k] for k in range(n_clusters)]
    spectra = [thin_svd(cluster - cluster.mean(axis=0), _MAX_RANK)[1:] for cluster in clusters]
    variances = [s**2 / len(cluster) for (s, _), cluster in zip(spectra, clusters, strict=True)]
    # One noise level for all, or the loosest cluster would claim every odd sample.
    typical = np.median([np.median(each) if len(each) else 0 for each in variances])
    spread = features.var(axis=0).mean() or 1
    noise = float(np.clip(_NOISE_SHARE * typical, 1e-10 * spread, 0.3 * spread))
    return [
        Density(cluster.mean(axis=0), right, each, noise, np.log(len(cluster) / len(features)))
        for cluster, (_, right), each in zip(clusters, spectra, variances, strict=True)
    ]


@attrs.frozen(eq=False)
class Predictor:
    """All that is needed of a fit to place a block of samples.

    `seen` holds the sorted fingerprints of the fitted samples, which keep their `memberships`.
    """

    frame: Frame
    feature_map: FeatureMap
    densities: list[Density]
    subspaces: list[Subspace]
    seen: np.ndarray
    memberships: np.ndarray

    def features(self, samples: np.ndarray) -> np.ndarray:
        features = np.asarray(self.feature_map(self.frame(samples)))
        return unit_rows(features) if self.frame.normalize else features

    def positions(self, samples: np.ndarray) -> np.ndarray:
        """Each sample's place in `seen`, or −1."""
        prints = fingerprints(samples)
        places = np.minimum(np.searchsorted(self.seen, prints), len(self.seen) - 1)
        return np.where(self.seen[places] == prints, places, -1)

    def assign(self, samples: np.ndarray) -> np.ndarray:
        places = self.positions(samples)
        memberships = self.memberships[places]
        if (new := places < 0).any():
            features = self.features(samples[new])
            scores = np.column_stack([each.log_likelihood(features) for each in self.densities])
            scores[~features.any(axis=1)] = 0  # the origin lies in every subspace
            memberships[new] = softmax(np.nan_to_num(scores), axis=1)
        return memberships

    def residuals(self, samples: np.ndarray, labels: np.ndarray) -> np.ndarray:
        residuals = np.empty(len(samples))
        for cluster, subspace in enumerate(self.subspaces):
            residuals[labels == cluster] = subspace.residuals(samples[labels == cluster])
        return residuals

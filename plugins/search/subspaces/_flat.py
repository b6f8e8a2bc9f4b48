"""One subspace with noise around it: probabilistic PCA with Student-t tails."""

import attrs
import numpy as np
from scipy.special import gammaln

# Degrees of freedom of the tails: samples may differ in length by a factor of a few.
TAIL = 8.0
# Variances from a Gram matrix are rounding below this, for samples of mean square length 1.
EXACT = 1e-11
# A spectrum that falls smoothly, as those of images do, seldom halves from one value to the next.
CLEAR_GAP = 2.0
_DOUBTFUL = 1.5
# Any n samples span n dimensions, so a subspace needs clearly more samples than dimensions.
_DIMENSIONS_PER_SAMPLE = 0.7


@attrs.frozen(eq=False)
class Flat:
    """`variances` along the orthonormal rows of `basis`, and `noise` in every other direction.

    `size` counts its samples, and `cost` is the length of its description in nats. `gap` is the
    ratio of its least variance to the largest that was left to the noise.
    """

    mean: np.ndarray
    basis: np.ndarray
    variances: np.ndarray
    noise: float
    size: float
    cost: float = 0.0
    gap: float = 1.0

    @property
    def is_thin(self) -> bool:
        return self.gap > CLEAR_GAP

    @property
    def dimension(self) -> int:
        return len(self.basis)

    def distances(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The squared Mahalanobis distances along the flat, and from it."""
        offsets = samples - self.mean if self.mean.any() else samples
        along = np.square(offsets @ self.basis.T)
        outside = np.einsum("ij,ij->i", offsets, offsets) - along.sum(axis=1)
        return along @ (1 / self.variances), np.maximum(outside, 0) / self.noise

    def log_density(self, distances: np.ndarray) -> np.ndarray:
        """At these squared distances, times the flat's size."""
        width = len(self.mean)
        volume = np.log(self.variances).sum() + (width - self.dimension) * np.log(self.noise)
        level = gammaln((TAIL + width) / 2) - gammaln(TAIL / 2) - width / 2 * np.log(TAIL * np.pi)
        decay = (TAIL + width) / 2 * np.log1p(distances / TAIL)
        return np.log(self.size) + level - volume / 2 - decay


def price(size: float, width: int) -> float:
    """Of one parameter, in nats.

    The strongest direction of pure noise gains up to 1 a parameter (Marchenko and Pastur). The
    price grows as that of BIC does, but with the samples a feature: BIC itself would rather join
    subspaces than pay for them where features are many.
    """
    return 1 + float(np.log1p(size / width)) / 4


def fit_flat(
    samples: np.ndarray,
    shares: np.ndarray,
    pulls: np.ndarray,
    affine: bool,
    most: int | None = None,
) -> Flat:
    """The flat of the samples with these `shares` in it, of the dimension that describes them best.

    `pulls` weigh the samples beyond that: the tails give far ones less say. It has at `most` so
    many dimensions.
    """
    rows = np.flatnonzero(shares > 1e-3)
    size, width = float(shares[rows].sum()), samples.shape[1]
    weights = shares[rows] * pulls[rows]
    weights /= weights.sum()
    mean = weights @ samples[rows] if affine else np.zeros(width)
    block = (samples[rows] - mean) * np.sqrt(weights)[:, None]
    wide = len(rows) < width
    variances, vectors = np.linalg.eigh(block @ block.T if wide else block.T @ block)
    variances, vectors = np.maximum(variances[::-1], 0), vectors[:, ::-1]
    free = max(size - affine, 1)
    limit = min(len(variances) - 1, int(_DIMENSIONS_PER_SAMPLE * free), most or width)
    ranks = np.arange(1 + limit)

    tails = np.cumsum(variances[::-1])[::-1][ranks] / (width - ranks)
    # Each fitted direction takes one sample's noise with it.
    noises = np.maximum(tails * size / (free - ranks), EXACT)
    leading = np.maximum(variances[:limit], EXACT)
    parameters = ranks * width - ranks * (ranks - 1) / 2 + affine * width
    costs = price(size, width) * parameters + (ranks + 2) * np.log1p(size) / 2
    surprises = np.append(0, np.cumsum(np.log(leading) + 1))
    surprises += (width - ranks) * (np.log(noises) + tails / noises)
    best = int(np.argmin(size / 2 * surprises + costs))
    # Now and then a direction of noise pays its price. Among such doubtful ones, take the gap.
    edge = noises[best] * (1 + np.sqrt(width / size)) ** 2
    gaps = np.append(1, leading / np.maximum(variances[1 : limit + 1], EXACT))
    sure = min(best, int(np.count_nonzero(leading > _DOUBTFUL * edge)))
    best = sure + int(gaps[sure : best + 1].argmax())

    basis = vectors[:, :best].T
    basis = basis @ block / np.sqrt(leading[:best, None]) if wide else basis
    noise = float(noises[best])
    return Flat(
        mean, basis, np.maximum(leading[:best], noise), noise, size, costs[best], gaps[best]
    )

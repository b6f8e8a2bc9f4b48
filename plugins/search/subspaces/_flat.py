"""A flat with noise around it: probabilistic PCA with Student-t tails.

Each function takes several flats at once, since in few columns the calls are all of the cost.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import gammaln

# Degrees of freedom of the tails: samples may differ in length by a factor of a few.
TAIL = 8.0
# Variances from a Gram matrix are rounding below this, for samples of mean square length 1.
EXACT = 1e-11
# Up to this many columns, every flat's covariance comes from one product.
NARROW = 10
# A spectrum that falls smoothly, as those of images do, seldom halves from one value to the next.
_CLEAR_GAP = 2.0
# Any long blob has a few thin directions, so a short floor needs a cliff above it.
_CLIFF = 20.0
_DOUBTFUL = 1.5
# Any n samples span n dimensions, so a flat needs clearly more samples than dimensions.
_DIMENSIONS_PER_SAMPLE = 0.7
# A few samples lie in a thin flat by chance, so the others' noise counts as this many more.
_PRIOR_SAMPLES = 4


@attrs.frozen(eq=False)
class Flat:
    """`variances` along the orthonormal rows of `axes`, and `noise` in every other direction.

    The first `dimension` axes span it, and any others describe its noise. `thinness` is the gap
    between the two, in units of one that is beyond doubt. `size` counts its samples, and `cost` is
    the length of its description in nats.
    """

    mean: np.ndarray
    axes: np.ndarray
    variances: np.ndarray
    noise: float
    size: float
    cost: float = 0.0
    dimension: int = 0
    thinness: float = 0.0

    @property
    def basis(self) -> np.ndarray:
        return self.axes[: self.dimension]

    @property
    def spectrum(self) -> np.ndarray:
        """The variance in every direction."""
        return np.append(self.variances, np.full(len(self.mean) - len(self.axes), self.noise))

    @property
    def is_attested(self) -> bool:
        """Whether it has too many samples to be thin by chance."""
        return self.size > 1.5 * self.dimension + 4

    @property
    def is_diameter(self) -> bool:
        """Whether it is a line whose middle is near the centre of all samples."""
        return self.dimension == 1 and bool(2 * self.mean @ self.mean < self.variances[0])

    @property
    def aspect(self) -> float:
        """Its least standard deviation over the largest of its noise."""
        spectrum = self.spectrum
        return float(np.sqrt(spectrum[max(self.dimension - 1, 0)] / spectrum[self.dimension]))

    @property
    def volume(self) -> float:
        """The log of the product of its standard deviations."""
        return float(np.log(self.spectrum).sum() / 2)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        offsets = points - self.mean
        return offsets - offsets @ self.basis.T @ self.basis


def distances(flats: Sequence[Flat], points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The squared Mahalanobis distances along each flat's axes, and from their span."""
    means = np.array([flat.mean for flat in flats])
    axes = np.vstack([flat.axes for flat in flats])
    owners = np.repeat(np.arange(len(flats)), [len(flat.axes) for flat in flats])
    along = axes @ points.T
    along -= np.einsum("ij,ij->i", axes, means[owners])[:, None]
    along **= 2
    is_own = 1.0 * (owners == np.arange(len(flats))[:, None])
    outside = np.einsum("ij,ij->i", points, points) - 2 * means @ points.T
    outside += np.sum(means**2, axis=1, keepdims=True)
    outside -= is_own @ along
    noises = np.array([[flat.noise] for flat in flats])
    variances = np.concatenate([flat.variances for flat in flats])
    return is_own / variances @ along, np.maximum(outside, 0) / noises


def log_densities(flats: Sequence[Flat], squares: np.ndarray) -> np.ndarray:
    """At these squared distances, times each flat's size."""
    width = len(flats[0].mean)
    level = gammaln((TAIL + width) / 2) - gammaln(TAIL / 2) - width / 2 * np.log(TAIL * np.pi)
    volumes = np.log([flat.spectrum for flat in flats]).sum(axis=1)
    peaks = np.log([flat.size for flat in flats]) + level - volumes / 2
    return peaks[:, None] - (TAIL + width) / 2 * np.log(1 + squares / TAIL)


def price(size: np.ndarray | float, width: int) -> np.ndarray:
    """Of one parameter, in nats.

    The strongest direction of pure noise gains up to 1 a parameter (Marchenko and Pastur). The
    price grows as that of BIC does, but with the samples a feature: BIC itself would rather join
    flats than pay for them where features are many.
    """
    return 1 + np.log1p(size / width) / 4


def fit_flats(
    points: np.ndarray,
    shares: np.ndarray,
    pulls: np.ndarray | float = 1.0,
    usual_noise: float | None = None,
    most_axes: int | None = None,
) -> list[Flat]:
    """A flat for each row of `shares`, with as many axes as describe its samples best.

    `pulls` weigh the samples beyond their shares: the tails give far ones less say.
    """
    width = points.shape[1]
    sizes = shares.sum(axis=1, keepdims=True)
    weights = shares * pulls
    weights /= weights.sum(axis=1, keepdims=True)
    means = weights @ points
    values, axes = _principal_axes(points, means, weights * (shares > 1e-3))

    # Column r of what follows is for a flat with r axes.
    ranks = np.arange(width)
    free = np.maximum(sizes - 1, 1)
    is_allowed = ranks <= np.minimum(_DIMENSIONS_PER_SAMPLE * free, most_axes or width)
    tails = np.cumsum(values[:, ::-1], axis=1)[:, ::-1] / (width - ranks)
    # Each fitted axis takes one sample's noise with it.
    left = np.maximum(free - ranks, 1e-3)
    noises = tails * sizes / left
    if usual_noise is not None:
        noises += (
            (usual_noise - noises) * _PRIOR_SAMPLES / (_PRIOR_SAMPLES + left * (width - ranks))
        )
    noises = np.maximum(noises, EXACT)
    values = np.maximum(values, EXACT)
    parameters = (ranks + 1) * width - ranks * (ranks - 1) / 2
    costs = price(sizes, width) * parameters + (ranks + 2) * np.log1p(sizes) / 2
    surprises = np.cumsum(np.log(values) + 1, axis=1) - np.log(values) - 1
    surprises += (width - ranks) * (np.log(noises) + tails / noises)
    best = np.where(is_allowed, sizes / 2 * surprises + costs, np.inf).argmin(axis=1)[:, None]

    # Now and then a direction of noise pays its price. Among such doubtful ones, take the gap.
    edges = np.take_along_axis(noises, best, 1) * (1 + np.sqrt(width / sizes)) ** 2
    sure = np.minimum(best, np.sum(values > _DOUBTFUL * edges, axis=1, keepdims=True))
    gaps = np.hstack([np.ones(sizes.shape), values[:, :-1] / values[:, 1:]])
    best = np.where((sure <= ranks) & (ranks <= best), gaps, 0).argmax(axis=1)[:, None]
    noise = np.take_along_axis(noises, best, 1)
    values = np.maximum(values, noise)
    dimensions, thinness = _dimensions(values, noise, best)
    return [
        Flat(
            mean=means[k],
            axes=axes[k][:rank],
            variances=values[k, :rank],
            noise=noise[k, 0],
            size=sizes[k, 0],
            cost=costs[k, rank],
            dimension=dimensions[k],
            thinness=thinness[k],
        )
        for k, rank in enumerate(best[:, 0])
    ]


def _dimensions(
    values: np.ndarray, noise: np.ndarray, n_axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each one's last gap that is beyond doubt, or else all of its axes; and its thinness.

    Such a gap is also wider than the whole fall of the spectrum after it.
    """
    width = values.shape[1]
    ranks = np.arange(1, width)
    following = values[:, 1:]
    falls = np.where(ranks < n_axes, following / noise, 1)
    needed = np.maximum(np.maximum(_CLEAR_GAP, _CLIFF / (width - ranks)), falls)
    gaps = (ranks <= n_axes) * values[:, :-1] / following
    thinness = gaps / needed
    # After a wider gap, anything less than a cliff only shows that the noise is uneven.
    widest = np.max(gaps * (thinness >= 1), axis=1, keepdims=True)
    last = np.max(((thinness >= 1) & (gaps >= np.minimum(widest, _CLIFF))) * ranks, axis=1)
    return np.where(last > 0, last, n_axes[:, 0]), thinness.max(axis=1)


def _principal_axes(
    points: np.ndarray, means: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, Sequence[np.ndarray]]:
    """For each row of weights, the variances in descending order, and their axes in rows."""
    width = points.shape[1]
    if width <= NARROW:
        products = (points.T[:, None] * points.T).reshape(width**2, -1)
        firsts = (weights @ points)[:, None] * means[:, :, None]
        squares = weights.sum(axis=1)[:, None, None] * means[:, None] * means[:, :, None]
        scatters = (weights @ products.T).reshape(-1, width, width)
        values, vectors = np.linalg.eigh(scatters - firsts - firsts.transpose(0, 2, 1) + squares)
        return np.maximum(values[:, ::-1], 0), list(vectors.transpose(0, 2, 1)[:, ::-1])
    spectra = np.zeros(means.shape)
    axes = []
    for spectrum, mean, own in zip(spectra, means, weights, strict=True):
        block = (points[own > 0] - mean) * np.sqrt(own[own > 0])[:, None]
        is_wide = len(block) < width
        values, vectors = np.linalg.eigh(block @ block.T if is_wide else block.T @ block)
        spectrum[: len(values)] = values = np.maximum(values[::-1], 0)
        rows = vectors.T[::-1]
        axes.append(rows @ block / np.sqrt(values + 1e-300)[:, None] if is_wide else rows)
    return spectra, axes

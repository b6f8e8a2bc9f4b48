"""Views of tables: for columns in different units, and for gross errors in single entries."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import sparse, stats

from subclust import FeatureMap, State, View, parameter
from subclust.numerics import Matrix, are_curves, as_dense, reciprocals, scaled, thin_svd

# Wider data, such as spectra or genes, has one unit however its columns differ in spread.
_WIDEST_TABLE = 100
# A column with ten times the spread of others outweighs a hundred of them.
_OTHER_UNIT = 10.0
# With spreads more alike than this, standardising leaves the neighbours much as they are.
_UNEVEN = 1.3
# With fewer features, the rest of a row cannot predict an entry.
_FEWEST_FEATURES = 10
# The errors are learned from about this many rows.
_FITTED_ROWS = 2000
# In few passes the limit falls so fast that some rows lock in their errors, and form a cluster.
_PASSES = 24
# In standard deviations: a normal distribution has 1 entry in 16,000 beyond it.
_FAR = 4.0
# Errors in 1% of the entries put about this share of the variance into the weaker directions.
_WEAK_HALF = 0.02


def _moments(samples: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's mean and standard deviation, which is 0 for a constant one."""
    if sparse.issparse(samples):
        mean = samples.mean(axis=0)
        return mean, np.sqrt(np.maximum((samples**2).mean(axis=0) - mean**2, 0))
    peaks = np.maximum(samples.max(axis=0), -samples.min(axis=0))
    shrunk = samples * reciprocals(peaks)
    mean = shrunk.mean(axis=0)
    shrunk -= mean
    spread = np.sqrt(np.einsum("ij,ij->j", shrunk, shrunk) / len(shrunk))
    return mean * peaks, np.where(spread > 1e-12, spread, 0) * peaks


def _are_flags(samples: np.ndarray) -> np.ndarray:
    """Mark the columns that have two values, as a category's or a yes and no's do."""
    low = samples.min(axis=0)
    high = samples.max(axis=0)
    return (low < high) & np.all((samples == low) | (samples == high), axis=0)


def _have_units(state: State) -> bool:
    """Whether the columns are plainly measured in different units."""
    samples = state.samples
    if state.image_size or state.n_channels or sparse.issparse(samples) or are_curves(samples):
        return False
    if samples.shape[1] > _WIDEST_TABLE:  # many columns show what they are in a few rows
        samples = samples[:: len(samples) // 300 + 1]
    flags = _are_flags(samples)
    spreads = _moments(samples)[1]
    measured = ~flags & (spreads > 0)
    spreads = spreads[measured]
    filled = np.mean(samples[:, measured] != 0, axis=0)
    # Word counts are many flags too, beside a few columns that are mostly zero.
    are_counts = len(flags) > _WIDEST_TABLE and 2 * np.sum(filled > 0.5) < len(filled)
    if are_counts or not 0 < len(spreads) <= _WIDEST_TABLE:
        return False
    # A few columns may be all but constant in any unit, as the corners of images are.
    small = min(np.quantile(spreads, 0.25, method="lower"), _OTHER_UNIT**2 * spreads.min())
    return bool(flags.sum() > len(spreads) / 4 or spreads.max() > _OTHER_UNIT * small)


@attrs.frozen(eq=False)
class ColumnScaling(FeatureMap):
    """x ↦ (x − mean)·factors. Without a mean, sparse samples stay sparse."""

    name: ClassVar[str] = "standard"

    mean: np.ndarray | None
    factors: np.ndarray

    def __call__(self, samples: Matrix) -> Matrix:
        if self.mean is None:
            return scaled(samples, self.factors, 1)
        centred = samples - self.mean
        return np.multiply(centred, self.factors, out=centred)


@attrs.frozen
class Standard(View):
    """Standardised columns, so that their units do not count.

    Each gets the variance 1 and, unless the samples are sparse, the mean 0.
    """

    name: ClassVar[str] = "standard"
    words: ClassVar[str] = "standardised columns"
    takes_sparse: ClassVar[bool] = True
    spreads_ties: ClassVar[bool] = True

    def suits(self, state: State) -> bool:
        # Pixels share one unit, and in sparse data it would magnify the rarest columns.
        if state.image_size is not None or sparse.issparse(state.samples):
            return False
        spreads = _moments(state.samples[:: len(state.samples) // 2000 + 1])[1]
        low, high = np.quantile(spreads[spreads > 0] if spreads.any() else 1, [0.1, 0.9])
        return bool(high > _UNEVEN * low or spreads.max() > _UNEVEN**2 * low) or _have_units(state)

    def prevails(self, state: State) -> bool:
        return _have_units(state) and not LogStandard().suits(state)

    def learn(self, state: State) -> ColumnScaling:
        mean, spreads = _moments(state.samples)
        return ColumnScaling(None if sparse.issparse(state.samples) else mean, reciprocals(spreads))


@attrs.frozen(eq=False)
class LogScaling(FeatureMap):
    """x ↦ log(x + offset) in the `columns`, and then (x − mean)·factors in all."""

    name: ClassVar[str] = "log_standard"

    columns: np.ndarray
    offsets: np.ndarray
    floors: np.ndarray
    mean: np.ndarray | float = 0.0
    factors: np.ndarray | float = 1.0

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        logged = np.array(as_dense(samples), dtype=np.float64)
        # A new sample may be 0 or below where no fitted one was.
        amounts = np.maximum(logged[:, self.columns] + self.offsets, self.floors)
        logged[:, self.columns] = np.log(amounts)
        return (logged - self.mean) * self.factors


@attrs.frozen
class LogStandard(View):
    """Standardised columns, after the logarithm of skewed amounts such as money or durations.

    A column with two values gets the range 1 and not the variance 1, under which a rare level would
    outweigh all else.

    Parameters
    ----------
    skewness : float, default=1.5
        A column with no negative value and more skewness than this is an amount. That of an
        exponential distribution is 2.
    """

    name: ClassVar[str] = "log_standard"
    words: ClassVar[str] = "standardised columns, with skewed amounts as logarithms"
    takes_sparse: ClassVar[bool] = True
    spreads_ties: ClassVar[bool] = True

    skewness: float = parameter(1.5, at_least=0)

    def suits(self, state: State) -> bool:
        samples = state.samples
        return _have_units(state) and bool(len(self._amounts(samples)) or _are_flags(samples).any())

    def prevails(self, state: State) -> bool:
        return True

    def learn(self, state: State) -> LogScaling:
        samples = as_dense(state.samples)
        columns = self._amounts(samples)
        amounts = samples[:, columns].T
        # In the column's own unit, so that rescaling it changes nothing.
        offsets = np.array([0 if x.all() else np.quantile(x[x > 0], 0.25) for x in amounts])
        floors = (amounts.min(axis=1, initial=np.inf) + offsets) / 2
        logarithm = LogScaling(columns=columns, offsets=offsets, floors=floors)
        logged = logarithm(samples)
        mean, spreads = _moments(logged)
        units = np.where(_are_flags(logged), np.ptp(logged, axis=0), spreads)
        return attrs.evolve(logarithm, mean=mean, factors=reciprocals(units))

    def _amounts(self, samples: np.ndarray) -> np.ndarray:
        """Find the skewed columns that have no negative value."""
        may_be = (samples.min(axis=0) >= 0) & (_moments(samples)[1] > 0) & ~_are_flags(samples)
        columns = np.flatnonzero(may_be)
        if not len(columns):
            return columns
        shrunk = samples[:, columns] / samples[:, columns].max(axis=0)
        return columns[stats.skew(shrunk - shrunk.mean(axis=0)) > self.skewness]


@attrs.frozen(eq=False)
class DespikingMap(FeatureMap):
    """Replaces each entry that is far from what the rest of its row predicts by that prediction.

    The limit falls from `threshold` times the columns' `spreads` to that times the `errors`.
    """

    name: ClassVar[str] = "despiked"

    centre: np.ndarray
    spreads: np.ndarray
    loadings: np.ndarray
    errors: np.ndarray
    threshold: float
    passes: int = 8  # in models that do not say

    def predicted(self, standard: np.ndarray) -> np.ndarray:
        """Compute each entry's regression on the others."""
        own = np.sum(self.loadings**2, axis=0)
        return ((standard @ self.loadings.T) @ self.loadings - own * standard) / (1 - own)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        samples = as_dense(samples)
        standard = (samples - self.centre) / self.spreads
        guess = np.zeros(standard.shape)
        for progress in np.linspace(0, 1, self.passes):
            spiked = np.abs(standard - guess) > self.threshold * self.errors**progress
            mended = np.where(spiked, guess, standard)
            guess = self.predicted(mended)
        return np.where(spiked, self.centre + self.spreads * mended, samples)


@attrs.frozen
class Despiked(View):
    """The samples with gross errors in single entries replaced, by a robust PCA.

    It alternates between fitting probabilistic PCA to the repaired samples, and replacing each
    entry that is far from what the rest of its row predicts.

    Parameters
    ----------
    threshold : float, default=3.0
        An entry is an error beyond this many robust standard deviations from its prediction.
    rounds : int, default=6
        How often the two steps alternate.
    """

    name: ClassVar[str] = "despiked"
    words: ClassVar[str] = "the samples with their gross errors replaced"
    takes_sparse: ClassVar[bool] = True
    mends: ClassVar[bool] = True

    threshold: float = parameter(3.0, above=0)
    rounds: int = parameter(6, at_least=1)

    def suits(self, state: State) -> bool:
        """Whether far entries lie on both sides, and strike each row by chance alone."""
        samples = state.samples
        if (
            sparse.issparse(samples)
            or state.image_size
            or state.n_channels
            or samples.shape[1] < _FEWEST_FEATURES
        ):
            return False
        some = samples[:: len(samples) // 500 + 1, :: samples.shape[1] // 200 + 1]
        centre, spreads = _robust_units(some)
        high = some - centre > _FAR * spreads
        low = centre - some > _FAR * spreads
        counts = np.sum(high | low, axis=1)
        both_ways = min(high.mean(), low.mean()) > max(0.002, counts.mean() / some.shape[1] / 3)
        if not (both_ways and counts.var() < 2 * counts.mean()):
            return False
        # Errors fill every direction, which the far entries of a few subspaces do not.
        variances = np.linalg.svd((some - centre) / spreads, compute_uv=False) ** 2
        return bool(variances[len(variances) // 2 :].sum() > _WEAK_HALF * variances.sum())

    def learn(self, state: State) -> DespikingMap:
        samples = as_dense(state.samples[:: state.samples.shape[0] // _FITTED_ROWS + 1])
        centre, spreads = _robust_units(samples)
        n_samples, width = samples.shape
        found = DespikingMap(
            centre=centre,
            spreads=spreads,
            loadings=np.zeros((0, width)),
            errors=np.ones(width),
            threshold=self.threshold,
            passes=_PASSES,
        )
        standard = (samples - centre) / spreads
        for _ in range(self.rounds):
            mended = (found(samples) - centre) / spreads
            _, values, right = thin_svd(mended, min(width - 1, n_samples // 2, 200))
            variances = values**2 / n_samples
            total = np.sum(mended**2) / n_samples
            # The noise is what lies under Marchenko and Pastur's edge. A floor keeps it above 0.
            edge = (1 + np.sqrt(width / n_samples)) ** 2
            rank = 0
            for _ in range(10):
                noise = max((total - variances[:rank].sum()) / (width - rank), 1e-3)
                rank = int(np.count_nonzero(variances > edge * noise))
            loadings = np.sqrt(1 - noise / variances[:rank, None]) * right[:rank]
            found = attrs.evolve(found, loadings=loadings)
            errors = _robust_units(standard - found.predicted(mended))[1]
            found = attrs.evolve(found, errors=np.clip(errors, 0.02, 1))
        return found


def _robust_units(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's median and spread. A column that is mostly one value has no spikes."""
    spreads = stats.median_abs_deviation(samples, axis=0, scale="normal")
    ranges = np.ptp(samples, axis=0)
    return np.median(samples, axis=0), np.where(spreads > 0, spreads, np.where(ranges, ranges, 1))

"""Views of tables: columns in different units, and counts."""

from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import sparse

from subclust import FeatureMap, State, SubclustError, TransformLearner
from subclust.numerics import unit_rows

# Rescaling each sample spends a dimension, which a narrow table cannot spare.
_FEWEST_COUNTED = 10


def _values(samples: Any) -> np.ndarray:
    return samples.data if sparse.issparse(samples) else samples


def _mostly_zeros(samples: Any) -> bool:
    return bool(2 * np.count_nonzero(_values(samples)) < np.prod(samples.shape, dtype=float))


def _require_counts(view: str, samples: Any) -> None:
    if (least := _values(samples).min(initial=0)) < 0:
        raise SubclustError(
            f"view={view} is for counts, but the samples hold the negative value {least:.3g}: "
            "give the raw counts, or use view=standard or view=auto."
        )


def _may_be_counts(state: State) -> bool:
    wide = state.samples.shape[1] >= _FEWEST_COUNTED
    return wide and state.image_size is None and _values(state.samples).min(initial=0) >= 0


def _typical_entry(samples: Any) -> float:
    """The median positive entry: 1 for most counts, and it makes the unit of others irrelevant."""
    values = _values(samples[:: samples.shape[0] // 2000 + 1])
    return float(np.median(values[values > 0])) if values.any() else 1.0


def _times(samples: Any, factors: np.ndarray, axis: int) -> Any:
    """Each row (axis 0) or column (axis 1) times its factor."""
    if not sparse.issparse(samples):
        return samples * (factors if axis else factors[:, None])
    scaled = samples.copy()
    scaled.data *= factors[samples.indices] if axis else np.repeat(factors, np.diff(samples.indptr))
    return scaled


def _inverse(values: np.ndarray) -> np.ndarray:
    return 1 / np.where(values > 0, values, np.inf)


def _moments(samples: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation, which is 0 for a constant one."""
    if sparse.issparse(samples):
        mean = samples.mean(axis=0)
        return mean, np.sqrt(np.maximum((samples**2).mean(axis=0) - mean**2, 0))
    peaks = np.abs(samples).max(axis=0)
    scaled = samples * _inverse(peaks)
    spread = scaled.std(axis=0)
    return scaled.mean(axis=0) * peaks, np.where(spread > 1e-12, spread, 0) * peaks


@attrs.frozen(eq=False)
class ColumnScaling(FeatureMap):
    """x ↦ (x − mean)·factors. Without a mean, sparse samples stay sparse."""

    name: ClassVar[str] = "standard"

    mean: np.ndarray | None
    factors: np.ndarray

    def __call__(self, samples: Any) -> Any:
        return _times(samples if self.mean is None else samples - self.mean, self.factors, 1)


@attrs.frozen
class Standard(TransformLearner):
    """Each column with variance 1, so that units do not count, and mean 0 unless it is sparse."""

    name: ClassVar[str] = "standard"
    words: ClassVar[str] = "standardised columns"
    is_view: ClassVar[bool] = True
    takes_sparse: ClassVar[bool] = True

    def suits(self, state: State) -> bool:
        # Pixels share one unit, and in sparse data it would magnify the rarest columns.
        if state.image_size is not None or sparse.issparse(state.samples):
            return False
        spreads = _moments(state.samples)[1]
        return bool(spreads.max() > 1.2 * spreads[spreads > 0].min(initial=np.inf))

    def learn(self, state: State) -> ColumnScaling:
        mean, spreads = _moments(state.samples)
        return ColumnScaling(None if sparse.issparse(state.samples) else mean, _inverse(spreads))


@attrs.frozen(eq=False)
class CountMap(FeatureMap):
    """log(1 + x/unit), with each sample first scaled to the sum `total`, or else weighted after."""

    name: ClassVar[str] = "counts"

    unit: float
    total: float | None = None
    weights: np.ndarray | None = None

    def __call__(self, samples: Any) -> Any:
        # A fit refuses negative counts. In a new sample they come from filled gaps or rounding.
        counts = samples.maximum(0) if sparse.issparse(samples) else np.maximum(samples, 0)
        if self.total is not None:
            counts = _times(counts, self.total * _inverse(counts.sum(axis=1)), 0)
        logs = counts / self.unit
        np.log1p(_values(logs), out=_values(logs))
        if self.weights is None:
            return logs
        logs = _times(logs, self.weights, 1)
        if not sparse.issparse(logs):
            return unit_rows(logs)
        return _times(logs, _inverse(np.sqrt((logs**2).sum(axis=1))), 0)


@attrs.frozen
class Tfidf(TransformLearner):
    """Log counts times each column's log inverse frequency, at unit length: for words."""

    name: ClassVar[str] = "tfidf"
    words: ClassVar[str] = "tf-idf weights"
    is_view: ClassVar[bool] = True
    takes_sparse: ClassVar[bool] = True

    def suits(self, state: State) -> bool:
        return _may_be_counts(state) and _mostly_zeros(state.samples)

    def learn(self, state: State) -> CountMap:
        _require_counts(self.name, state.samples)
        frequencies = np.asarray((state.samples > 0).sum(axis=0))
        weights = np.log((state.samples.shape[0] + 1) / np.maximum(frequencies, 1))
        return CountMap(_typical_entry(state.samples), weights=weights * (frequencies > 0))


@attrs.frozen
class LogCounts(TransformLearner):
    """The logarithm of counts, after scaling each sample to the median total: for sequencing."""

    name: ClassVar[str] = "log_counts"
    words: ClassVar[str] = "logarithms of size-normalised counts"
    is_view: ClassVar[bool] = True
    takes_sparse: ClassVar[bool] = True

    def suits(self, state: State) -> bool:
        if not _may_be_counts(state):
            return False
        values = _values(state.samples)
        return _mostly_zeros(state.samples) or bool(np.all(values == np.round(values)))

    def learn(self, state: State) -> CountMap:
        _require_counts(self.name, samples := state.samples)
        unit = _typical_entry(samples) if _mostly_zeros(samples) else 1.0
        return CountMap(unit, total=float(np.median(samples.sum(axis=1))))

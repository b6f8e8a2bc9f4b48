"""Series of any lengths, as rows that hold channel after channel. NaN ends a shorter one."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from subclust import (
    Encoding,
    Exhibit,
    FeatureMap,
    Kind,
    Portrait,
    Samples,
    Step,
    SubclustError,
    Task,
    View,
    hookimpl,
)
from subclust._internal import Recipe, opposites
from subclust.numerics import Matrix, as_dense, dense_copy, forward_filled, trailing_gaps
from subclust.toolkit import as_matrix, as_table, warn

from ._convolutions import ConvolutionMap, Convolutions, GlobalConvolutions

_LOOKED_AT = 5000
# With less than this share of a series, a pattern that marks its cluster is likely to be missing.
_MUCH_SHORTER = 0.6
# A report draws this many series and channels of a cluster, on the scale of that many others.
_TYPICAL_SERIES = 3
_DRAWN_CHANNELS = 3
_SCALING_SERIES = 200


def _as_rows(samples: object, n_channels: int) -> Matrix:
    """A matrix, from a list of series of any lengths or an array that has all three axes.

    aeon keeps the channels before the steps, and tslearn after them.
    """
    if isinstance(samples, list | tuple) and samples and not np.isscalar(samples[0]):
        return _listed_as_rows(samples, n_channels)
    if not isinstance(samples, np.ndarray) or samples.ndim != 3:
        return as_matrix(as_table(samples) if isinstance(samples, dict) else samples)
    if n_channels not in samples.shape[1:]:
        raise SubclustError(
            f"X has shape {samples.shape}, and n_channels={n_channels} needs that many along its "
            f"second or third axis: set n_channels={min(samples.shape[1:])}."
        )
    series = samples if samples.shape[1] == n_channels else samples.swapaxes(1, 2)
    return as_matrix(series.reshape(len(series), -1))


def _listed_as_rows(samples: Sequence[np.ndarray], n_channels: int) -> np.ndarray:
    series = [as_matrix(np.atleast_2d(each) if _is_flat(each) else each) * 1.0 for each in samples]
    if {each.shape for each in series} == {(1, series[0].size)}:  # rows already
        return np.vstack(series)
    if any(len(each) != n_channels for each in series):
        series = [each.T for each in series]
    if any(len(each) != n_channels for each in series):
        raise SubclustError(
            f"Each series of a list must have the shape ({n_channels}, steps) or (steps, "
            f"{n_channels}): give them so, or as rows that end in NaN."
        )
    length = max(each.shape[1] for each in series)
    return np.array([_as_long(each, length).ravel() for each in series])


def _is_flat(series: ArrayLike) -> bool:
    """Whether it has one axis. `np.ndim` would fail on nested lists of unequal lengths."""
    if isinstance(series, list | tuple):
        return not series or np.ndim(series[0]) == 0
    return np.ndim(series) < 2


def _shortest(matrix: Matrix, n_channels: int) -> int:
    """The least number of steps in a series; of very many, in some from all over."""
    some = dense_copy(matrix[:: matrix.shape[0] // _LOOKED_AT + 1])
    is_inside = ~trailing_gaps(some, n_channels).reshape(len(some), n_channels, -1)
    return int(is_inside.sum(axis=2).max(axis=1).min())


def _as_long(series: np.ndarray, length: int) -> np.ndarray:
    """Cut along the last axis, or continued with NaN."""
    result = np.full((*series.shape[:-1], length), np.nan, series.dtype)
    result[..., : series.shape[-1]] = series[..., :length]
    return result


@attrs.frozen
class Stack(Encoding):
    """Series at the fitted length, in which shorter ones end in NaN.

    `shortest` is the least length in the fit, if that is known. The view gets longer series whole
    if it `keeps_ends`, which models of earlier releases did not.
    """

    name: ClassVar[str] = "stacking"

    n_channels: int
    n_inputs: int
    shortest: int = 0
    keeps_ends: bool = False

    def __call__(self, samples: object) -> Matrix:
        matrix = _as_rows(samples, self.n_channels)
        length = self.n_inputs // self.n_channels
        if matrix.shape[1] % self.n_channels:
            return matrix
        least = _shortest(matrix, self.n_channels)
        if least < _MUCH_SHORTER * self.shortest:
            warn(
                f"Some series have only {least} steps in each of {self.n_channels} channel(s), and "
                f"the fitted ones had {self.shortest} or more: check the channels, or fit again."
            )
        if matrix.shape[1] == self.n_inputs:
            return matrix
        series = np.asarray(as_dense(matrix), float).reshape(matrix.shape[0], self.n_channels, -1)
        return _as_long(series, length).reshape(len(series), -1)

    def unencoded(self, samples: object) -> dict[str, np.ndarray]:
        matrix = _as_rows(samples, self.n_channels)
        width = matrix.shape[1]
        if width <= self.n_inputs or width % self.n_channels:
            return {}
        whole = Interpolator(self.n_channels)(matrix)
        length = self.n_inputs // self.n_channels
        if np.isnan(whole.reshape(len(whole), self.n_channels, -1)[..., length:]).all():
            return {}
        if not self.keeps_ends:
            warn(f"A model of an earlier release reads {length} steps of a series: fit it again.")
            return {}
        return {"whole": whole}


@attrs.frozen
class Stacking(Step):
    """Makes rows of one length from series of any."""

    name: ClassVar[str] = "stacking"

    def learn(self, samples: Samples, task: Task) -> Stack:
        n_channels = task.kind.n_channels
        matrix = _as_rows(samples.values, n_channels)
        width = matrix.shape[1]
        if width % n_channels:
            raise SubclustError(
                f"A sample's {width} values do not divide into n_channels={n_channels}: store "
                "the channels one after another, and end shorter ones with NaN."
            )
        shortest = _shortest(matrix, n_channels)
        return Stack(n_channels, n_inputs=width, shortest=shortest, keeps_ends=True)


@attrs.frozen
class Interpolator(FeatureMap):
    """Fills the gaps within series by straight lines. Their ends stay NaN."""

    name: ClassVar[str] = "interpolation"

    n_channels: int

    def __call__(self, samples: Matrix) -> np.ndarray:
        filled = dense_copy(samples)
        beyond = trailing_gaps(filled, self.n_channels)
        filled[beyond] = 0
        series = filled.reshape(len(filled) * self.n_channels, -1)
        lengths = np.sum(~beyond.reshape(series.shape), axis=1)
        for row in np.flatnonzero(np.isnan(series).any(axis=1)):
            values = series[row, : lengths[row]]
            seen = np.flatnonzero(~np.isnan(values))
            values[:] = np.interp(np.arange(len(values)), seen, values[seen]) if len(seen) else 0
        filled[beyond] = np.nan
        return filled


@attrs.frozen
class Interpolation(Step):
    """Fills the gaps of series from the steps around them."""

    name: ClassVar[str] = "interpolation"
    phase: ClassVar[str] = "impute"

    def learn(self, samples: Samples, task: Task) -> Interpolator:
        return Interpolator(task.kind.n_channels)


@attrs.frozen
class Padding(FeatureMap):
    """Each shorter series continued with its last value."""

    name: ClassVar[str] = "padding"

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return forward_filled(samples)


@attrs.frozen
class Series(Kind):
    """Series, which `n_channels` declares."""

    name: ClassVar[str] = "series"
    encoded_by: ClassVar[tuple[str, ...]] = ("stacking",)
    caption: ClassVar[str] = (
        "The most typical series of each, and two from other parts of it in a paler shade."
    )

    n_channels: int

    def steps(self, recipe: Recipe, samples: Samples) -> list[str]:
        usual = super().steps(recipe, samples)
        return ["interpolation", *(s for s in usual if s not in ("imputation", "weighting"))]

    def gaps(self, block: np.ndarray) -> np.ndarray:
        return np.isnan(block) & ~trailing_gaps(block, self.n_channels)

    def present(self, view: View | None) -> tuple[FeatureMap | None, dict[str, object]]:
        if view is not None and "series" in view.kinds:
            return None, {"n_channels": self.n_channels}
        return Padding(), {"n_channels": self.n_channels}

    def cues(
        self, X: Any, rows: np.ndarray, values: Matrix, features: Sequence[dict[str, Any]]
    ) -> tuple[list[str], Matrix]:
        series = as_dense(values).reshape(len(rows), self.n_channels, -1)
        times = np.linspace(-1, 1, series.shape[2])
        measures: dict[tuple[str, str], np.ndarray] = {}
        for number, channel in enumerate(series.swapaxes(0, 1), 1):
            prefix = f"channel {number} " if self.n_channels > 1 else ""
            changes = channel - channel.mean(axis=1, keepdims=True)
            own = {
                ("high", "low"): channel.mean(axis=1),
                ("rising", "falling"): changes @ times,
                ("sagging", "arched"): changes @ times**2,
                ("wide swings", "steady"): changes.std(axis=1),
                ("jagged", "smooth"): np.abs(np.diff(channel)).sum(axis=1),
                ("late peak", "early peak"): channel.argmax(axis=1),
                ("late dip", "early dip"): channel.argmin(axis=1),
            }
            measures |= {(prefix + high, prefix + low): own[high, low] for high, low in own}
        return opposites(measures)

    def portraits(self, exhibit: Exhibit) -> list[Portrait]:
        def channels(rows: np.ndarray) -> np.ndarray:
            series = as_dense(exhibit.values(rows)).reshape(len(rows), self.n_channels, -1)
            return series.swapaxes(0, 1)[:_DRAWN_CHANNELS]

        # On a scale that all clusters share.
        others = channels(exhibit.rows[:: len(exhibit.rows) // _SCALING_SERIES + 1])
        low, high = np.nanquantile(others, [0.001, 0.999], axis=(1, 2), keepdims=True)
        factors = 0.9 / np.where(high > low, high - low, 1)

        def portrait(typical: np.ndarray) -> Portrait:
            if not len(typical):
                return Portrait()
            heights = 0.05 + factors * (channels(typical[:_TYPICAL_SERIES]) - low)
            return Portrait(curves=list(heights))

        return [portrait(rows) for rows in exhibit.typical]


@hookimpl
def subclust_stages() -> list[type]:
    return [Convolutions, GlobalConvolutions, ConvolutionMap, Stack, Interpolator, Padding]


@hookimpl
def subclust_extensions() -> list[type]:
    return [Series, Stacking, Interpolation]

"""The pixels of one scene, whose spectra are blended with those of their neighbours."""

from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import ndimage

from subclust import (
    Exhibit,
    FeatureMap,
    Kind,
    Portrait,
    Samples,
    Step,
    SubclustError,
    Table,
    Task,
    hookimpl,
)
from subclust.numerics import dense_copy, row_blocks, thin_svd, thread_map
from subclust.toolkit import report_progress

_WIDTHS = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
_JUDGED_DIRECTIONS = 5
# Blending may cost this share of what the nearest neighbours can tell about a pixel.
_AFFORDABLE = 0.1
_MOST_BLANK = 100
_MOST_NUMBERED = 20
_GIVE_POSITIONS = "give positions=, or data.samples=pixels on the command line."


@attrs.frozen
class Cube(Kind):
    """The spectra of a scene's pixels, which come with `positions`."""

    name: ClassVar[str] = "cube"

    @classmethod
    def recognises(cls, samples: Samples) -> bool:
        return samples.positions is not None and not isinstance(samples.values, Table)

    def portraits(self, exhibit: Exhibit) -> list[Portrait]:
        bands = [f"band {band + 1}" for band in range(exhibit.means.shape[1])]
        return [Portrait(facts, shows_mean=True) for facts in exhibit.contrasts(bands)]

    def figures(self, exhibit: Exhibit) -> list[Any]:
        def spectra(ax: Any) -> None:
            for cluster, mean in enumerate(exhibit.means):
                colour = exhibit.colours[cluster]
                ax.plot(np.arange(len(mean)) + 1, mean, color=colour, lw=1.2, label=str(cluster))
            ax.set(xlabel="band", ylabel="mean value")
            ax.locator_params(axis="x", integer=True)
            if (count := len(exhibit.means)) <= _MOST_NUMBERED:
                ax.legend(title="cluster", frameon=False, fontsize=8, ncols=-(-count // 8))

        if (data := exhibit.data).positions is None or data.scene_shape is None:
            return []
        scene = np.zeros((*data.scene_shape, 3), np.float32)
        scene[tuple(np.transpose(data.positions))] = exhibit.colours[exhibit.labels, :3]
        return [
            ("Cluster map", "Black pixels were left out, or are outliers.", scene),
            ("Mean spectra", "Each cluster, in its colour on the map.", spectra),
        ]


@attrs.frozen
class Blend(FeatureMap):
    """A Gaussian filter over the scene, with σ = `width` pixels."""

    name: ClassVar[str] = "smoothing"

    width: float

    def apply(self, samples: Samples) -> Samples:
        if not self.width:
            return samples
        if samples.positions is None:
            raise SubclustError(
                "The model was fitted on the pixels of a scene, blended with their neighbours: "
                + _GIVE_POSITIONS
            )
        return samples.with_values(blend(samples.values, samples.positions, self.width))


@attrs.frozen
class Smoothing(Step):
    """Blends each pixel with its neighbours, as far as `smoothing` says."""

    name: ClassVar[str] = "smoothing"
    phase: ClassVar[str] = "smooth"

    def learn(self, samples: Samples, task: Task) -> Blend:
        if samples.positions is None:
            raise SubclustError(f"smoothing blends the pixels of a scene: {_GIVE_POSITIONS}")
        report_progress("blending neighbouring pixels")
        if (width := task.recipe.smoothing) == "auto":
            width = choose_width(samples.values, samples.positions)
        return Blend(float(width))


def blend(matrix: Any, positions: np.ndarray, width: float, own: bool = True) -> np.ndarray:
    """The Gaussian mean around each pixel, over the pixels that are given. A gap stays a gap."""
    rows, columns = (positions - positions.min(axis=0)).T
    shape = rows.max() + 1, columns.max() + 1
    if float(shape[0]) * shape[1] > _MOST_BLANK * max(len(rows), 100_000):
        raise SubclustError(
            f"The positions span {shape[0]:,} × {shape[1]:,} pixels, nearly all of them empty: "
            "give them in pixels, or set smoothing=0."
        )
    places = rows * shape[1] + columns
    centre = ndimage.gaussian_filter1d(np.ones(1), width, mode="constant")[0] ** 2

    def around(values: np.ndarray) -> np.ndarray:
        image = np.bincount(places, values, shape[0] * shape[1]).reshape(shape)
        total = ndimage.gaussian_filter(image, width, mode="constant").ravel()[places]
        return total if own else total - centre * values

    everywhere = around(np.ones(len(rows)))
    blended = np.empty(matrix.shape, np.float32 if matrix.dtype.itemsize < 4 else np.float64)

    def blend_bands(bands: slice) -> None:
        for band, values in enumerate(dense_copy(matrix[:, bands]).T, bands.start):
            gaps = np.isnan(values)
            weights = around(1.0 * ~gaps) if gaps.any() else everywhere
            means = around(np.where(gaps, 0, values)) / np.maximum(weights, 1e-9)
            blended[:, band] = np.where(gaps, np.nan, means)

    thread_map(blend_bands, row_blocks(matrix.shape[1], 16))
    return blended


def choose_width(matrix: Any, positions: np.ndarray) -> float:
    """The widest blend that still predicts a pixel, left out, nearly as well as the narrowest.

    Wide regions allow a wide blend, thin ones a narrow one, and unrelated neighbours none.
    """
    some = dense_copy(matrix[:: matrix.shape[0] // 5000 + 1])
    mean = np.nan_to_num(some).mean(axis=0)
    directions = thin_svd(np.nan_to_num(some - mean), _JUDGED_DIRECTIONS)[2]
    blocks = (dense_copy(matrix[rows]) - mean for rows in row_blocks(matrix.shape[0], 10_000))
    leading = np.vstack([np.nan_to_num(block) @ directions.T for block in blocks])
    if not leading.any():
        return 0.0
    leading /= np.abs(leading).max()
    # The share of the variance that the neighbours explain.
    explained = np.array(
        [
            1
            - np.sum((blend(leading, positions, w, own=False) - leading) ** 2) / np.sum(leading**2)
            for w in _WIDTHS
        ]
    )
    if explained.max() < _AFFORDABLE:
        return 0.0
    return float(np.max(_WIDTHS, where=explained >= (1 - _AFFORDABLE) * explained.max(), initial=0))


@hookimpl
def subclust_stages() -> list[type]:
    return [Blend]


@hookimpl
def subclust_extensions() -> list[type]:
    return [Cube, Smoothing]

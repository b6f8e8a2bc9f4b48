"""Words for samples, which several kinds of data share."""

from collections.abc import Mapping

import numpy as np

from ..numerics import luminance

_EXCERPT = 140


def excerpt(text: str) -> str:
    """Return the start of a text, on one line and in quotes."""
    line = " ".join(text.split())
    return f"“{line[:_EXCERPT]}…”" if len(line) > _EXCERPT else f"“{line}”"


def opposites(measures: Mapping[tuple[str, str], np.ndarray]) -> tuple[list[str], np.ndarray]:
    """Make a `Kind`'s cues from measures, each with a word for its high and its low values."""
    words = [word for pair in measures for word in pair]
    columns = [sign * measure for measure in measures.values() for sign in (1, -1)]
    return words, np.column_stack(columns)


def image_cues(images: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Measure the light, detail and colour of images of the shape (n, height, width[, 3])."""
    images = np.asarray(images, np.float32)
    grey = luminance(images) if images.ndim == 4 else images
    light = grey.mean(axis=(1, 2))
    rows = np.linspace(-1, 1, grey.shape[1])[:, None]
    columns = np.linspace(-1, 1, grey.shape[2])
    changes = grey - light[:, None, None]
    across, down = (np.abs(np.diff(grey, axis=axis)).sum(axis=(1, 2)) for axis in (2, 1))

    def moment(weights: np.ndarray) -> np.ndarray:
        return (changes * weights).mean(axis=(1, 2))

    measures = {
        ("bright", "dark"): light,
        ("detailed", "smooth"): across + down,
        ("upright lines", "level lines"): (across - down) / np.maximum(across + down, 1e-30),
        ("bright below", "bright above"): moment(rows),
        ("bright right", "bright left"): moment(columns),
        ("dark centre", "bright centre"): moment(np.hypot(rows, columns).clip(max=0.6)),
        ("falling diagonal", "rising diagonal"): moment(rows * columns),
    }
    if images.ndim == 4:
        red, green, blue = images.mean(axis=(1, 2)).T
        measures["red", "green"] = red - green
        measures["yellow", "blue"] = (red + green) / 2 - blue
        measures["colourful", "grey"] = np.ptp(images, axis=3).mean(axis=(1, 2))
    return opposites(measures)


def track_names(width: int) -> list[str]:
    """Name the columns of tracks. By these names, a model knows that it holds some."""
    return [f"{'xy'[j % 2]} in frame {j // 2 + 1}" for j in range(width)]

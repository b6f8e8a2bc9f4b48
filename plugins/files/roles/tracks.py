"""The arrays of point trackers, which have an x and a y for each point and frame."""

from typing import Any

import numpy as np

from subclust.toolkit import QuestionError

from ..wording import count, dimensions

_FEWEST = 3
# From one frame to the next, a point moves less than this share of the way to the next point.
_SMOOTH = 0.5


def as_tracks(array: Any, samples: str | None, notes: list[str]) -> np.ndarray | None:
    """A row for each point, with the x and y of one frame after another; None for other arrays.

    `samples` says that the points come before the frames ("rows"), or after them.
    """
    if not isinstance(array, np.ndarray):
        return None
    shape = array.shape
    if array.ndim == 4 and len(array) == 1:
        array = array[0]
    if array.ndim == 3 and len(array) == 3 and np.all(array[2] == 1):  # as Hopkins 155 has them
        array = np.moveaxis(array[:2], 0, 2)
    if array.ndim != 3 or array.shape[2] != 2 or min(array.shape[:2]) < _FEWEST:
        return None
    array = np.asarray(array, float)
    if samples is None:
        steps = [np.ma.masked_invalid(np.abs(np.diff(array, axis=k))).mean() for k in (0, 1)]
        if not min(steps) < _SMOOTH * max(steps):
            raise QuestionError(
                f"An array of {dimensions(shape)} looks like tracks, but nothing shows which axis "
                f"counts the frames. Set data.samples=rows for {count(len(array), 'point')}, or "
                f"data.samples=columns for {array.shape[1]}; for a cube, data.samples=pixels.",
                samples="rows",
            )
        samples = "columns" if steps[0] < steps[1] else "rows"
    if samples == "columns":
        array = array.swapaxes(0, 1)
    notes.append(
        f"Samples: the tracks of {count(len(array), 'point')} over {array.shape[1]} frames "
        f"({dimensions(shape)}). Set n_channels=2 if they are series."
    )
    return array.reshape(len(array), -1)

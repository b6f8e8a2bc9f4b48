"""The neighbour searches of one fit, so that each metric needs one."""

from zlib import crc32

import numpy as np

from ..numerics import is_same_metric, ordered_neighbors

# A search for this many costs little more than one for ten, and serves most who ask.
_SOUGHT = 40

Neighbors = tuple[np.ndarray, np.ndarray]


class Searches:
    """Finished searches, by the points that they were made in."""

    def __init__(self) -> None:
        self._found: dict[tuple[int, bytes, int], tuple[np.ndarray, Neighbors]] = {}

    def neighbors(self, points: np.ndarray, count: int) -> Neighbors:
        """Only equal points share a search: rounding must not depend on which thread came first."""
        sought = max(count, _SOUGHT)
        if (key := (sought, points[0].tobytes(), crc32(points.tobytes()))) not in self._found:
            self._found[key] = points, ordered_neighbors(points, sought)
        nearest, distances = self._found[key][1]
        return nearest[:, :count].copy(), distances[:, :count].astype(float)

    def like(self, points: np.ndarray) -> np.ndarray | None:
        """The nearest of a finished search in these points, however moved, turned or scaled."""
        found = (self._found[key] for key in sorted(self._found))
        return next((each[0] for own, each in found if is_same_metric(own, points)), None)

"""Preparing samples: scale, centre, lift, unit length, principal directions."""

from threading import Lock

import attrs
import numpy as np

from .._interfaces.maps import FeatureMap
from .._interfaces.samples import Samples
from ..numerics import principal_directions, unit_rows


@attrs.frozen(eq=False)
class Frame(FeatureMap):
    """The preparation that was fitted on the training samples, for use on new ones too."""

    scale: float
    mean: np.ndarray | None
    lift: float
    normalize: bool
    basis: np.ndarray | None = None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        prepared = samples / self.scale
        if self.mean is not None:
            prepared -= self.mean
        if self.lift:
            prepared = np.column_stack([prepared, np.full(len(prepared), self.lift)])
        if self.normalize:
            prepared = unit_rows(prepared)
        return prepared if self.basis is None else prepared @ self.basis.T


@attrs.frozen
class UnitRows(FeatureMap):
    """What follows the transform of a recipe that normalises."""

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return unit_rows(np.asarray(samples))


class Frames:
    """One data set's frames. Starts that prepare it alike share one decomposition."""

    def __init__(self, samples: Samples, largest_rank: int) -> None:
        self.samples, values = samples, samples.values
        self.largest_rank = largest_rank
        peak = np.abs(values).max() or 1.0
        # Root-mean-square length 1, by a route on which 1e±150 neither overflows nor vanishes.
        self._scale = float(peak * (np.linalg.norm(values / peak) / np.sqrt(len(samples)) or 1))
        self._rotated: dict[tuple[bool, bool, float], tuple[Frame, np.ndarray]] = {}
        self._locks: dict[tuple[bool, bool, float], Lock] = {}

    def get(
        self, rank: int | None, normalize: bool = True, center: bool = False, lift: float = 0.0
    ) -> tuple[Frame, np.ndarray]:
        """A frame and the samples in it. With `rank` None, the coordinates are not rotated."""
        if rank is None:
            return self._plain(normalize, center, lift)
        key = (normalize, center, lift)
        with self._locks.setdefault(key, Lock()):
            if key not in self._rotated:
                frame, prepared = self._plain(*key)
                basis = principal_directions(prepared, self.largest_rank)
                self._rotated[key] = attrs.evolve(frame, basis=basis), prepared @ basis.T
        frame, prepared = self._rotated[key]
        assert frame.basis is not None
        kept = attrs.evolve(frame, basis=frame.basis[:rank])
        return kept, np.ascontiguousarray(prepared[:, :rank])

    def _plain(self, normalize: bool, center: bool, lift: float) -> tuple[Frame, np.ndarray]:
        mean = (self.samples.values / self._scale).mean(axis=0) if center else None
        frame = Frame(self._scale, mean, lift, normalize)
        return frame, frame(self.samples.values)

"""KT3DMoSeg: points tracked through street scenes, in which they come and go."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from subclust import Dataset, DataSource, SubclustError, parameter

from .folder import data_folder
from .hopkins import named, with_first_gap, with_motions


@attrs.frozen
class StreetScenes(DataSource):
    """KT3DMoSeg street scenes, with gaps; n_clusters picks those with that many motions.

    Parameters
    ----------
    path : str, optional
        The folder of .npz files, if it is not in the data folder.
    sequence : str, optional
        Run this scene alone.
    every : int
        Take one scene in this many, for a quick look.
    """

    name: ClassVar[str] = "kt3dmoseg"

    path: str | None = parameter(None)
    sequence: str | None = parameter(None)
    every: int = parameter(1, at_least=1)

    def load(self) -> Dataset:
        if self.sequence is None:
            raise SubclustError("KT3DMoSeg is many data sets: name one with data.sequence.")
        return self._scenes()[0]

    def trials(
        self, n_classes: int | None, count: int, seed: int
    ) -> Sequence[Callable[[], Dataset]]:
        chosen = with_motions(self._scenes(), n_classes)[:: self.every]
        return [partial(attrs.evolve, scene) for scene in chosen] * count

    def _scenes(self) -> list[Dataset]:
        folder = Path(self.path).expanduser() if self.path else data_folder() / "gaps" / self.name
        scenes = {}
        for file in sorted(folder.glob("*.npz")):
            try:
                with np.load(file) as arrays:
                    scene = Dataset(arrays["X"], arrays["y"], file.stem, geometry="tracks")
                scenes[file.stem] = with_first_gap(scene)
            except Exception as error:  # a damaged archive can fail in any of its layers
                raise SubclustError(
                    f"{file} is not a scene with arrays X and y, or is damaged: save it again."
                ) from error
        if not scenes:
            raise SubclustError(
                f"KT3DMoSeg (Xu, Cheong and Li, CVPR 2018) is not in {folder}. Save each scene "
                "there as a .npz file with X, one track a row and NaN where it is not seen, and "
                "y; or set data.path to the folder that holds them."
            )
        return named(scenes, self.sequence)

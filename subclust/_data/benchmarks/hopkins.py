"""Hopkins 155: tracked points in videos of two or three motions."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import PurePosixPath
from typing import ClassVar

import attrs
import numpy as np

from ..._errors import SubclustError, unknown_name
from ..._interfaces.component import parameter
from ..._interfaces.data import Dataset, DataSource
from .folder import Distribution, members

HOPKINS = Distribution(
    "Hopkins 155", "Hopkins155.zip", ("http://www.vision.jhu.edu/data/hopkins155/",)
)

# The download also has one sequence of five motions, which is not one of the 155.
_BENCHMARK_MOTIONS = (2, 3)


@attrs.frozen
class Hopkins(DataSource):
    """Hopkins 155 motion sequences; n_clusters picks those with that many motions.

    Parameters
    ----------
    path : str, optional
        The zip or the unpacked folder, if it is not in the data folder.
    sequence : str, optional
        Run this sequence alone.
    every : int
        Take one sequence in this many, for a quick look.
    """

    name: ClassVar[str] = "hopkins155"

    path: str | None = parameter(None)
    sequence: str | None = parameter(None)
    every: int = parameter(1, at_least=1)

    def load(self) -> Dataset:
        if self.sequence is None:
            raise SubclustError("Hopkins 155 is many data sets: name one with data.sequence.")
        return self._sequences()[0]

    def trials(
        self, n_classes: int | None, count: int, seed: int
    ) -> Sequence[Callable[[], Dataset]]:
        sequences = self._sequences()
        present = sorted(set(map(_motions, sequences)))
        default = present if self.sequence else _BENCHMARK_MOTIONS
        wanted = [n_classes] if n_classes else default
        chosen = [sequence for sequence in sequences if _motions(sequence) in wanted]
        if not chosen:
            raise SubclustError(
                f"No chosen sequence has {n_classes} motions: set n_clusters to "
                f"{' or '.join(map(str, present))}."
            )
        return [partial(attrs.evolve, sequence) for sequence in chosen[:: self.every]] * count

    def _sequences(self) -> list[Dataset]:
        from scipy.io import loadmat

        sequences = {}
        with HOPKINS.reading(self.path) as location:
            for file, content in members(location, _is_truth):
                truth = loadmat(content, variable_names=("x", "s"))
                tracks = truth["x"][:2].transpose(1, 2, 0)
                name = file.parent.name
                sequences[name] = Dataset(tracks.reshape(len(tracks), -1), truth["s"].ravel(), name)
            if not sequences:
                raise ValueError("it holds no <name>/<name>_truth.mat")
        if self.sequence is None:
            return list(sequences.values())
        if self.sequence not in sequences:
            raise unknown_name("data.sequence", self.sequence, sequences)
        return [sequences[self.sequence]]


def _is_truth(file: PurePosixPath) -> bool:
    return file.name == f"{file.parent.name}_truth.mat"


def _motions(sequence: Dataset) -> int:
    return len(np.unique(np.asarray(sequence.labels)))

"""Any data set of OpenML."""

import re
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from subclust import Dataset, SubclustError, parameter
from subclust.numerics import as_dense
from subclust.toolkit import atomic_file, may_download

from .draws import Benchmark
from .folder import data_folder, read_arrays


@attrs.frozen
class OpenMl(Benchmark):
    """A set from openml.org. Categories become columns of 0 and 1, and the target the classes.

    Parameters
    ----------
    id : int or str
        Its number, or its name, which stands for the oldest active version.
    """

    name: ClassVar[str] = "openml"

    id: int | str | None = parameter(None, at_least=1)

    def read(self) -> Dataset:
        if self.id is None or not re.fullmatch(r"[\w.,()+-]+", str(self.id)):
            raise SubclustError(
                "data=openml needs the number or the name of a set, as in data.id=61 or "
                "data.id=iris."
            )
        # scikit-learn's own cache cannot be told to stay offline, so the arrays are kept instead.
        file = data_folder() / f"openml_{self.id}.npz"
        if not file.exists():
            self._download(file)
        samples, labels = read_arrays(file)
        return Dataset(samples, labels if labels.size else None, f"openml {self.id}")

    def _download(self, file: Path) -> None:
        missing = f"OpenML's set {self.id} is not in the data folder"
        remedy = f"Check data.id, or save the set as {file} with the arrays X and y."
        if not may_download():
            raise SubclustError(f"{missing} and SUBCLUST_OFFLINE forbids downloads. {remedy}")
        try:
            samples, labels = _fetch(str(self.id))
            file.parent.mkdir(parents=True, exist_ok=True)
            with atomic_file(file, binary=True) as stream:
                np.savez_compressed(stream, X=samples, y=labels)
        except Exception as error:  # the network, the parser and the disk each have their own
            raise SubclustError(f"{missing} and the download failed ({error}). {remedy}") from error


def _fetch(key: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples, and their classes or else an empty array."""
    from sklearn.datasets import fetch_openml

    which = {"data_id": int(key)} if key.isdecimal() else {"name": key}
    features, target = fetch_openml(**which, cache=False, return_X_y=True)
    samples = pd.get_dummies(pd.DataFrame(as_dense(features))).to_numpy(float, na_value=np.nan)
    labels = np.asarray(target)
    if labels.ndim != 1 or (labels.dtype.kind == "f" and np.any(labels % 1)):
        return samples, np.zeros(0)  # no target, several, or an amount
    return samples, labels.astype(int if labels.dtype.kind in "iuf" else str)

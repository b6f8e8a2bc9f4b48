"""What is said, shown and written of a fit."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .component import Component
from .data import Dataset

Run = Mapping[str, Any]
Rows = Sequence[Sequence[str]]
Files = Mapping[str, Callable[[Path], None]]


class Reporter(Component):
    """Puts a fit into words and pictures. The first one that is installed is used.

    A `run` is one of the runs in result.json. A `fit` has the estimator's fitted attributes without
    their underscore, with the search's in its `findings`. It also has the `kind` of its data, and
    can `encode`, `complete` and `transform` samples. This reporter says nothing, and has no pages.
    """

    group: ClassVar[str] = "reporter"

    def warning(self, fit: Any, was_told: bool, least: int | None) -> str | None:
        """The one that a result deserves. It `was_told` its count, and a `least` cluster size."""
        return None

    def remarks(self, data: Dataset, fit: Any, run: Run) -> dict[str, Any]:
        """The run's `findings`, `deciding_feature` and `followed_column`."""
        return {"deciding_feature": None}

    def terminal(self, runs: Sequence[Run], scores: Rows) -> list[str | Rows]:
        """The sentences and tables that end a command, given the table of its mean `scores`."""
        return [scores]

    def summary(self, data: Dataset, fit: Any, run: Run) -> Any:
        """What the estimator's `summary` returns."""
        raise NotImplementedError

    def page(self, data: Dataset, fit: Any, result: Mapping[str, Any]) -> str:
        """report.html, given all of result.json."""
        raise NotImplementedError

    def plot(self, name: str, *arguments: Any, **options: Any) -> Any:
        """The function of that name in `subclust.plot`, with a `fit` in place of a model."""
        raise NotImplementedError

    def differences(self, compared: Mapping[str, Any], unit: str) -> bytes:
        """A PNG of each method's paired `differences`, one for each `unit`."""
        raise NotImplementedError

    def comparison(self, **parts: Any) -> str:
        """The page of `subclust compare`."""
        raise NotImplementedError

    def table(self, title: str, rows: Rows) -> dict[str, str]:
        """The text of a table with a header, by the suffix of its file."""
        return {}


class Writer(Component):
    """Writes a run's files for each sample. The first one that is installed is used."""

    group: ClassVar[str] = "writer"

    def sheet(self, data: Dataset, model: Any) -> Callable[..., None]:
        """`write(path, described, first_row=0)`, for rows as `describe` gives them."""
        raise NotImplementedError

    def maps(self, data: Dataset, labels: np.ndarray, n_clusters: int) -> Files:
        """What writes each file of a scene's map, by its name."""
        return {}

    def filled(self, data: Dataset, model: Any) -> Files:
        """The same for the samples with their gaps filled."""
        return {}

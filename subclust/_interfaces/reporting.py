"""The report: what is said and shown of a fit."""

from collections.abc import Mapping
from typing import Any, ClassVar

from .component import Component
from .data import Dataset

Run = Mapping[str, Any]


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

    def choices(self, run: Run) -> list[str]:
        """Sentences on what the fit chose or did by itself."""
        return []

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

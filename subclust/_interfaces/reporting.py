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
    """Base class for what puts a fit into words, plots and pages.

    The first one that is installed is used. Disable the plugin `report` to use another. This base
    class says nothing, and has no pages.

    The methods' `fit` has the estimator's fitted attributes without their last underscore, with the
    search's in its `findings`. It also has the `kind` of its data, and can `encode`, `complete` and
    `transform` samples.
    """

    group: ClassVar[str] = "reporter"

    def warning(self, fit: Any, was_told: bool, least: int | None) -> str | None:
        """Word the one warning, if any, that `SubspaceClustering.fit` gives on its result.

        Parameters
        ----------
        fit : object
            The result.
        was_told : bool
            Whether the caller gave the number of clusters.
        least : int or None
            The caller's `min_cluster_size`.

        Returns
        -------
        str or None
            The text, or None if there is nothing to warn of.
        """
        return None

    def remarks(self, data: Dataset, fit: Any, run: Run) -> dict[str, Any]:
        """Add the findings in words to a run's record.

        Parameters
        ----------
        data : Dataset
            The samples that were clustered.
        fit : object
            The result for them.
        run : mapping
            The run's entry in result.json so far.

        Returns
        -------
        dict
            Its values for "findings", "deciding_feature", "followed_column" and "flats".
        """
        return {"deciding_feature": None}

    def terminal(self, runs: Sequence[Run], scores: Rows) -> list[str | Rows]:
        """Compose what a command prints at its end.

        Parameters
        ----------
        runs : sequence of mapping
            The runs of result.json.
        scores : sequence of sequence of str
            The table of their mean scores, with the header first.

        Returns
        -------
        list
            Sentences and tables, in order. By default, only `scores`.
        """
        return [scores]

    def summary(self, data: Dataset, fit: Any, run: Run) -> Any:
        """Build what `SubspaceClustering.summary` returns.

        Parameters
        ----------
        data : Dataset
            The samples that were clustered.
        fit : object
            The result for them.
        run : mapping
            The result as a run of result.json.

        Returns
        -------
        object
            Something to print, or to show in a notebook.
        """
        raise NotImplementedError

    def page(self, data: Dataset, fit: Any, result: Mapping[str, Any]) -> str:
        """Render report.html.

        Parameters
        ----------
        data : Dataset
            The samples that were clustered.
        fit : object
            The result for them.
        result : mapping
            The whole content of result.json. From Python it has only "runs", "config" and
            "versions".

        Returns
        -------
        str
            The page's HTML.
        """
        raise NotImplementedError

    def plot(self, name: str, *arguments: Any, **options: Any) -> Any:
        """Draw one of the plots of `subclust.plot`.

        Parameters
        ----------
        name : str
            The function's name there. `clusters` comes as "samples".
        *arguments
            Its data, with a `fit` in place of a model. "angles" always gets the bases.
        **options
            Its other arguments, such as `ax`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        raise NotImplementedError

    def differences(self, compared: Mapping[str, Any], unit: str) -> bytes:
        """Plot how the errors of several methods differ from those of a reference.

        Parameters
        ----------
        compared : mapping of str to object
            By method, an object with the paired `differences` in error, one for each `unit`.
        unit : str
            What the errors were paired by: "draw" or "data set".

        Returns
        -------
        bytes
            A PNG image.
        """
        raise NotImplementedError

    def comparison(self, **parts: Any) -> str:
        """Render the page of `subclust compare`.

        Parameters
        ----------
        **parts
            Its `table`, the `best` cells of that, the `ranking`, the `verdicts`, the `plot` from
            `differences`, and the `failures` and `skipped` runs.

        Returns
        -------
        str
            The page's HTML.
        """
        raise NotImplementedError

    def table(self, title: str, rows: Rows) -> dict[str, str]:
        """Format a table for files.

        Parameters
        ----------
        title : str
            The caption.
        rows : sequence of sequence of str
            The cells, with the header first.

        Returns
        -------
        dict of str to str
            The text of each file by its suffix, such as "md" and "tex". Markdown is also printed.
        """
        return {}


class Writer(Component):
    """Base class for what writes a run's files with a value for each sample, such as labels.csv.

    The first one that is installed is used. Disable the plugin `sheets` to use another.
    """

    group: ClassVar[str] = "writer"

    def sheet(self, data: Dataset, model: Any) -> Callable[..., None]:
        """Prepare the writing of the labels.

        Parameters
        ----------
        data : Dataset
            The samples, with their ids and any true labels.
        model : SubspaceClustering
            The fitted model.

        Returns
        -------
        callable
            `write(path, described, first_row=0)`, which writes the rows from `first_row` on.
            `described` is as from `SubspaceClustering.describe`.
        """
        raise NotImplementedError

    def maps(self, data: Dataset, labels: np.ndarray, n_clusters: int) -> Files:
        """Prepare the writing of a scene's map of clusters.

        Parameters
        ----------
        data : Dataset
            The samples, which have `positions` if they are the pixels of a scene.
        labels : ndarray of int of shape (n_samples,)
            Their clusters, with -1 for outliers.
        n_clusters : int
            The number of clusters in the model.

        Returns
        -------
        mapping of str to callable
            By file name, a function that writes that file to a given path. Empty by default.
        """
        return {}

    def filled(self, data: Dataset, model: Any) -> Files:
        """Prepare the writing of the samples with their missing values filled.

        Parameters
        ----------
        data : Dataset
            The samples as they were read.
        model : SubspaceClustering
            The fitted model, whose `complete` fills them.

        Returns
        -------
        mapping of str to callable
            By file name, a function that writes that file to a given path. Empty by default.
        """
        return {}

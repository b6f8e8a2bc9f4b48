"""What a fit is asked, and the steps that prepare its samples."""

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from .component import Component
from .maps import FeatureMap
from .samples import Samples


@attrs.frozen(eq=False, kw_only=True)
class Task:
    """The checked settings of one fit, as steps and the search get them.

    Parameters
    ----------
    recipe : object
        A frozen record with the keys of a recipe as attributes. Its stages are objects, and its
        starts are recipes.
    kind : Kind
        The kind of the data.
    counts : range or None
        The numbers of clusters to choose from. None stands for any.
    rngs : mapping of str to numpy.random.Generator
        A stream for each part of a fit, so that an option of one changes no draw in another:
        "landmarks", "count", "loop", "model", "trust", "outliers", "description", "view", and each
        phase of a `Step`.
    n_gaps : int, default=0
        How many values are missing, once the samples are encoded.
    apart : ndarray of int of shape (n_pairs, 2), optional
        Pairs of `Samples.linked` numbers that must not share a cluster.
    """

    recipe: Any
    kind: Any
    counts: range | None
    rngs: Mapping[str, np.random.Generator]
    n_gaps: int = 0
    apart: np.ndarray | None = None

    @property
    def n_clusters(self) -> int | None:
        """The number of clusters if `counts` leaves no choice, or else None."""
        return self.counts[0] if self.counts is not None and len(self.counts) == 1 else None


class Step(Component):
    """Base class for one step of the preparation, such as filling in missing values.

    A `Kind` names the steps that its samples take. The maps that they learn are saved with the
    model.

    Attributes
    ----------
    name : str
        What a kind names it by.
    phase : {"encode", "smooth", "impute", "weigh", "correct"}, default="encode"
        When it runs. "encode" turns the caller's X into numbers; it and "smooth" see all rows at
        once. The others are learned from the landmarks: "impute" is the last in the input space,
        "weigh" gives `ColumnWeights` for every view, and "correct" follows each view.
    """

    group: ClassVar[str] = "step"
    phase: ClassVar[str] = "encode"

    def applies(self, samples: Samples, task: Task) -> bool:
        """Tell whether the step has anything to do.

        It is asked in the phases "impute", "weigh" and "correct". A step that does not apply is
        skipped, but in "correct" it still gets one call of `refine` after the fit, for the sake of
        new samples.

        Parameters
        ----------
        samples : Samples
            The landmarks, before their missing values are filled.
        task : Task
            The settings of the fit.

        Returns
        -------
        bool
            True unless overridden.
        """
        return True

    def learn(self, samples: Samples, task: Task) -> FeatureMap | None:
        """Learn the step's map, before there are clusters.

        Parameters
        ----------
        samples : Samples
            The samples as the earlier steps have left them.
        task : Task
            The settings of the fit.

        Returns
        -------
        FeatureMap or None
            None leaves the samples as they are. In the phase "encode", a map is an `Encoding`.
        """
        raise NotImplementedError

    def refine(
        self, last: Any, samples: Samples, task: Task, memberships: np.ndarray
    ) -> FeatureMap | None:
        """Learn the map again, from the clusters that the loop has found.

        It is called in the phases "impute", "weigh" and "correct". After a new map the clusters are
        found again, at most three times in all. After a correction they always are.

        Parameters
        ----------
        last : FeatureMap or None
            The step's map so far.
        samples : Samples
            The samples as the earlier steps have left them.
        task : Task
            The settings of the fit.
        memberships : ndarray of shape (n_samples, n_clusters)
            The loop's result.

        Returns
        -------
        FeatureMap or None
            The new map, or `last` itself, as by default, if the clusters teach nothing.
        """
        return last

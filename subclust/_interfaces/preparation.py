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
    """What a fit is asked, after its one check.

    Attributes
    ----------
    recipe : frozen attrs record
        The keys of a recipe as attributes. Its stages are objects, and its starts are recipes.
    kind : Kind
    counts : range or None
        The numbers of clusters to choose from; None stands for any.
    apart : integer array of shape (n_pairs, 2), or None
        The `Samples.linked` numbers that must not share a cluster.
    n_gaps : int
        How many values are missing, once the samples are encoded.
    rngs : mapping from str to numpy.random.Generator
        A stream for each part of a fit, so that an option of one changes no draw in another:
        `landmarks`, `count`, `loop`, `model`, `trust`, `outliers`, `description`, `view`, and each
        step's phase.
    """

    recipe: Any
    kind: Any
    counts: range | None
    rngs: Mapping[str, np.random.Generator]
    n_gaps: int = 0
    apart: np.ndarray | None = None

    @property
    def n_clusters(self) -> int | None:
        """The number of clusters, if it was given."""
        return self.counts[0] if self.counts is not None and len(self.counts) == 1 else None


class Step(Component):
    """One step of the preparation, which a `Kind` names. What it learns is saved with the model.

    Attributes
    ----------
    phase : str
        "encode" (from the caller's X to numbers) and "smooth" see all rows at once. "impute" is
        the last in the input space, "weigh" gives `ColumnWeights` for every view, and "correct"
        follows each view. These three are learned from the landmarks.
    """

    group: ClassVar[str] = "step"
    phase: ClassVar[str] = "encode"

    def applies(self, samples: Samples, task: Task) -> bool:
        """Whether it has anything to do. If not, it only gets to `refine`, after the fit."""
        return True

    def learn(self, samples: Samples, task: Task) -> FeatureMap | None:
        """The map, before there are clusters; None leaves the samples as they are."""
        raise NotImplementedError

    def refine(
        self, last: Any, samples: Samples, task: Task, memberships: np.ndarray
    ) -> FeatureMap | None:
        """The map that the clusters teach. Unless it is `last` itself, they are found again."""
        return last

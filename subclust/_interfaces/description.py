"""The description: subspaces, outlier scores, and a predictor for new samples."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .component import Component, Record
from .search import Judgement, Problem, Proposal
from .state import State


class Predictor(Record):
    """Places new samples. Their `values` are in the input space, and their `features` the loop's.

    Attributes
    ----------
    subspaces : list of objects with `basis` and `dimension`
    n_features : int
        How many of the loop's features it takes.
    """

    subspaces: Sequence[Any]

    @property
    def n_features(self) -> int:
        raise NotImplementedError

    def assign(
        self, values: Any, features: np.ndarray, memberships: np.ndarray | None
    ) -> dict[str, np.ndarray]:
        """`memberships`, `residuals` and `outlier_scores`. A `posterior` may give the first."""
        raise NotImplementedError

    def residuals(self, values: Any, labels: np.ndarray) -> np.ndarray:
        """Each sample's distance from its cluster's subspace, as a share of its length."""
        raise NotImplementedError

    def novelty(self, scores: np.ndarray) -> tuple[np.ndarray, bool] | None:
        """By their outlier scores, which new samples fit no cluster, and whether those are many
        more than in the fit. None if it cannot tell."""
        return None


class Describer(Component):
    """Describes the clusters that the loop has found. The first one that is installed is used."""

    group: ClassVar[str] = "describer"

    def describe(
        self, problem: Problem, proposal: Proposal, state: State, judgement: Judgement
    ) -> tuple[Predictor, np.ndarray]:
        """The predictor, and the outlier scores of the problem's samples."""
        raise NotImplementedError

    def misfit(self, samples: np.ndarray, ranges: np.ndarray, names: Sequence[str]) -> str:
        """A warning on new samples, given each column's least and greatest fitted value, or ""."""
        return ""

"""The description: subspaces, outlier scores, and a predictor for new samples."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .component import Component, Record
from .search import Judgement, Problem, Proposal
from .state import State


class Predictor(Record):
    """Base class for the part of a fitted model that assigns new samples to its clusters.

    A `Describer` builds it. It is a `Record`, and so is saved with the model.

    Attributes
    ----------
    subspaces : sequence of object
        For each cluster, an object with a `basis` of shape (n_inputs, dimension) and that
        `dimension`. These are the estimator's `subspaces_`.
    """

    subspaces: Sequence[Any]

    @property
    def n_features(self) -> int:
        """How many of the loop's features it takes."""
        raise NotImplementedError

    def assign(
        self, values: Any, features: np.ndarray, memberships: np.ndarray | None
    ) -> dict[str, np.ndarray]:
        """Compute the memberships, residuals and outlier scores of new samples.

        Parameters
        ----------
        values : ndarray or sparse array of shape (n_samples, n_inputs)
            The samples in the input space: encoded, and with missing values filled.
        features : ndarray of shape (n_samples, n_features)
            The same samples in the loop's features.
        memberships : ndarray of shape (n_samples, n_clusters) or None
            Those of `Judgement.posterior`, if the search gave one, to use in place of its own.

        Returns
        -------
        dict of str to ndarray
            "memberships" of shape (n_samples, n_clusters), and "residuals" and "outlier_scores" of
            shape (n_samples,).
        """
        raise NotImplementedError

    def residuals(self, values: Any, labels: np.ndarray) -> np.ndarray:
        """Measure how far each sample lies from its cluster's subspace.

        Parameters
        ----------
        values : ndarray or sparse array of shape (n_samples, n_inputs)
            The samples in the input space: encoded, and with missing values filled.
        labels : ndarray of int of shape (n_samples,)
            Each sample's cluster, from 0.

        Returns
        -------
        ndarray of shape (n_samples,)
            The distance, as a share of the sample's length.
        """
        raise NotImplementedError

    def novelty(self, scores: np.ndarray) -> tuple[np.ndarray, bool] | None:
        """Tell which new samples fit no cluster.

        Parameters
        ----------
        scores : ndarray of shape (n_samples,)
            Their outlier scores.

        Returns
        -------
        tuple of (ndarray of bool, bool) or None
            A mask of the samples that fit no cluster, and whether those are many more than in the
            fit. None, as by default, if it cannot tell.
        """
        return None


class Describer(Component):
    """Base class for what models the clusters after the loop, and builds the `Predictor`.

    The first one that is installed is used. Disable the plugin `description` to use another.
    """

    group: ClassVar[str] = "describer"

    def describe(
        self, problem: Problem, proposal: Proposal, state: State, judgement: Judgement
    ) -> tuple[Predictor, np.ndarray]:
        """Model the clusters that were found.

        Parameters
        ----------
        problem : Problem
            The fitted samples.
        proposal : Proposal
            What the search gave the loop.
        state : State
            The loop's features and graph, with the final memberships.
        judgement : Judgement
            The search's verdict, and the parts of its work that can be used again.

        Returns
        -------
        predictor : Predictor
            What assigns new samples.
        outlier_scores : ndarray of shape (n_samples,)
            For the problem's samples; higher where one fits no cluster.
        """
        raise NotImplementedError

    def misfit(self, samples: np.ndarray, ranges: np.ndarray, names: Sequence[str]) -> str:
        """Check whether new samples lie far outside the fitted ones, as after a change of units.

        Parameters
        ----------
        samples : ndarray of shape (n_samples, n_features)
            Some of the new samples, encoded.
        ranges : ndarray of shape (2, n_features)
            Each column's least and greatest value among some of the fitted samples.
        names : sequence of str
            The columns' names.

        Returns
        -------
        str
            The text of a warning, or "" for none.
        """
        return ""

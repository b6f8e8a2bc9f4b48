"""What a fit is asked, and what it finds."""

from typing import Any

import attrs
import numpy as np

from .._assembly.recipe import Recipe
from .loop import Observer
from .predictor import Predictor


@attrs.frozen(eq=False, kw_only=True)
class Request:
    """Everything that a fit is given, after its one check.

    `counts` holds the numbers of clusters to choose from, and None stands for any.
    """

    recipe: Recipe
    matrix: Any
    counts: range | None
    landmarks: int | str | None
    image_size: tuple[int, int] | None = None
    known: np.ndarray | None = None
    positions: np.ndarray | None = None
    n_gaps: int = 0
    label_all: bool = True
    observer: Observer | None = None

    @property
    def n_clusters(self) -> int | None:
        return self.counts[0] if self.counts is not None and len(self.counts) == 1 else None

    @property
    def fewest_clusters(self) -> int:
        named = 0 if self.known is None else int(self.known.max())
        return max(named + 1, self.counts[0] if self.counts else 1)


@attrs.frozen(eq=False)
class Fit:
    """What a fitted estimator knows; `SubspaceClustering` documents the fields.

    A model of format 1 lacks those that have a default.
    """

    predictor: Predictor
    memberships: np.ndarray
    residuals: np.ndarray
    representation: Any
    affinity: Any
    fitted_rows: np.ndarray
    history: np.ndarray
    chosen_starts: list[str]
    cluster_count_scores: dict[int, float] | None
    labels: np.ndarray | None = None
    outlier_scores: np.ndarray | None = None
    start_words: list[str] | None = None
    choice: dict[str, Any] | None = None
    stability: float | None = None
    cluster_stability: np.ndarray | None = None
    label_next: np.ndarray | None = None
    smoothing: float | None = None
    n_gaps: int = 0

    def slim(self) -> "Fit":
        """Only what predicts: nothing that grows with the number of samples."""
        per_sample = ("memberships", "residuals", "fitted_rows", "labels", "outlier_scores")
        kept = ("seen", "memberships", "outlier_scores")
        return attrs.evolve(
            self,
            predictor=attrs.evolve(self.predictor, **_emptied(self.predictor, kept)),
            representation=None,
            affinity=None,
            history=self.history[:, :0],
            **_emptied(self, (*per_sample, "label_next")),
        )


def _emptied(record: Any, fields: tuple[str, ...]) -> dict[str, Any]:
    return {name: value[:0] for name in fields if (value := getattr(record, name)) is not None}

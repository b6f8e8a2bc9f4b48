"""Scores against true labels."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._assembly.registry import registry
from .._errors import unknown_name
from .._interfaces.data import Dataset
from ..numerics import Matrix
from ..numerics._partitions import best_matching, overlaps


def clustering_error(truth: ArrayLike, labels: ArrayLike) -> float:
    """The percentage of samples that are wrong under the best matching of clusters to classes.

    An outlier, labelled -1, is in no cluster, and so is wrong.
    """
    clusters = np.asarray(labels)
    if clusters.dtype.kind != "i" or clusters.max() >= len(clusters):
        clusters = np.where(clusters == -1, -1, _numbered(clusters))
    overlap = overlaps(_numbered(truth), clusters + 1)[:, 1:]
    matched = overlap[best_matching(overlap)].sum()
    return float(100 * (len(clusters) - matched) / len(clusters))


def _numbered(values: ArrayLike) -> np.ndarray:
    """Each value's place among the distinct ones, in sorted order."""
    return np.unique(values, return_inverse=True)[1]


def scored_rows(data: Dataset) -> np.ndarray:
    """A mask of the samples with a true label that the fit was not told."""
    is_scored = np.full(data.n_samples, data.labels is not None)
    if data.scored is not None:
        is_scored &= data.scored
    if data.known is not None:
        is_scored &= np.asarray(data.known) == ""
    return is_scored


def score_names() -> list[str]:
    """The registered scores, which stand beside the error."""
    return list(registry().groups["score"])


def best_of(measure: str) -> str | None:
    """Whether the "lowest" or the "highest" of a measure is best. Refuse an unknown one."""
    known = {"error": "lowest", "accuracy": "highest", "seconds": "lowest", "stability": "highest"}
    known |= {name: entry.item.best for name, entry in registry().groups["score"].items()}
    if measure not in known:
        raise unknown_name("measure", measure, known)
    return known[measure]


def score(
    data: Dataset,
    labels: np.ndarray,
    fitted_rows: np.ndarray | slice,
    history: np.ndarray | Sequence[np.ndarray],
    pieces: Mapping[str, Matrix | None],
) -> dict[str, object]:
    """A trial's scores, or None for each.

    `history` has the fitted rows' labels by round, and `pieces` Z, W and Q with a row for each
    label.
    """
    scores: dict[str, object] = dict.fromkeys(
        ("n_classes", "n_scored", "error", *score_names(), "errors_by_round")
    )
    if data.labels is None:
        return scores
    truth = np.asarray(data.labels)
    is_scored = scored_rows(data)
    fitted_truth = truth[fitted_rows]
    is_fitted_scored = is_scored[fitted_rows]
    seen = np.arange(len(truth))[fitted_rows]
    if len(labels) < len(truth):  # only the fitted samples are labelled
        truth = fitted_truth
        is_scored = is_fitted_scored
        seen = np.arange(len(labels))
    seen = seen[is_fitted_scored]
    of_seen = (_numbered(truth[seen]), _numbered(labels[seen]))
    if not is_scored.any():
        return scores
    truth = _numbered(truth[is_scored])
    labels = labels[is_scored]
    scores["n_classes"] = int(truth.max()) + 1
    scores["n_scored"] = len(truth)
    scores["error"] = clustering_error(truth, labels)
    if labels.min() < 0:  # for the other scores, the outliers are one more cluster
        labels = _numbered(labels)
    for name in score_names():
        measured = registry().find("score", name)()
        given = {key: _among(pieces, key, seen) for key in measured.needs}
        if not given:
            scores[name] = float(measured.measure(truth, labels))
        elif len(seen) and all(each is not None for each in given.values()):
            scores[name] = float(measured.measure(*of_seen, **given))
    if len(history) and is_fitted_scored.any():
        scores["errors_by_round"] = [
            clustering_error(fitted_truth[is_fitted_scored], step[is_fitted_scored])
            for step in history
        ]
    return scores


def _among(pieces: Mapping[str, Matrix | None], key: str, rows: np.ndarray) -> Matrix | None:
    """Return Z, W or Q among these rows. W stands in for a Z that the recipe lacks."""
    piece = pieces[key]
    if piece is None and key == "representation":
        piece = pieces["affinity"]
    if piece is None or len(rows) == piece.shape[0]:
        return piece
    return piece[rows] if key == "memberships" else piece[rows][:, rows]


def summarise(runs: Sequence[Mapping[str, object]]) -> dict[str, float | None]:
    """The summary of result.json. A figure that too few trials have is None."""

    def over(key: str, statistic: Callable[..., float], least: int = 1) -> float | None:
        values = [run[key] for run in runs if run.get(key) is not None]
        return float(statistic(values)) if len(values) >= least else None

    return {
        "trials": len(runs),
        "mean_error": over("error", np.mean),
        "median_error": over("error", np.median),
        "standard_error": over("error", stats.sem, least=2),
        **{f"mean_{name}": over(name, np.mean) for name in score_names()},
        "mean_seconds": over("seconds", np.mean),
        "mean_stability": over("stability", np.mean),
    }

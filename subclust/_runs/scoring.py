"""Scores against true labels. Nothing else in subclust reads those."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import linear_sum_assignment
from sklearn import metrics

from .._assembly.registry import registry

Run = dict[str, Any]


def clustering_error(truth: np.ndarray, labels: np.ndarray) -> float:
    """The percentage of samples that are wrong under the best matching of clusters to classes."""
    overlap = metrics.cluster.contingency_matrix(truth, labels)
    matched = overlap[linear_sum_assignment(overlap, maximize=True)].sum()
    return float(100 * (len(labels) - matched) / len(labels))


def score_names() -> list[str]:
    """The registered scores, which stand beside the error."""
    return list(registry().groups["score"])


def score(truth: np.ndarray | None, model: Any) -> Run:
    if truth is None:
        return dict.fromkeys(("n_classes", "error", *score_names(), "errors_by_round"))
    classes, truth = np.unique(truth, return_inverse=True)
    return {
        "n_classes": len(classes),
        "error": clustering_error(truth, model.labels_),
        **{
            name: float(registry().find("score", name)().measure(truth, model.labels_))
            for name in score_names()
        },
        "errors_by_round": [clustering_error(truth[model.fitted_rows_], h) for h in model.history_],
    }


def summarise(runs: Sequence[Run]) -> dict[str, Any]:
    def over(key: str, statistic: Any, least: int = 1) -> float | None:
        values = [run[key] for run in runs if run.get(key) is not None]
        return float(statistic(values)) if len(values) >= least else None

    return {
        "trials": len(runs),
        "mean_error": over("error", np.mean),
        "median_error": over("error", np.median),
        "standard_error": over("error", stats.sem, least=2),
        **{f"mean_{name}": over(name, np.mean) for name in score_names()},
        "mean_seconds": over("seconds", np.mean),
    }


def mean_with_interval(values: Any) -> tuple[Any, Any]:
    """The mean along the first axis, and the half-width of its 95% t interval."""
    count = len(values)
    if count < 2:
        return np.mean(values, axis=0), np.full(np.shape(values)[1:], np.nan)
    return np.mean(values, axis=0), stats.t.ppf(0.975, count - 1) * stats.sem(values, axis=0)

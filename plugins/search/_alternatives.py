"""Other groupings that the race found, and whether the clusters merely follow one column."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from subclust.numerics import adjusted_rand, nearest_rows, thin_svd, unit_rows

from ._candidates import Candidate, summed_costs

_MOST = 3
# Below this adjusted Rand index, two groupings differ in more than they share.
_DIFFERENT = 0.4
# In a candidate's cost, where it would still have a third of the best one's vote.
_NEARLY_AS_GOOD = 1.0
# With a thousandth of that vote, it has not found another grouping but missed this one.
_FAILED = 7.0
_DIRECTIONS = 50
_FOLLOWING, _UNRELATED = 0.95, 0.1


def alternatives(
    shortlist: Sequence[Candidate], labels: np.ndarray, weight: float
) -> list[dict[str, Any]]:
    """The best candidates that differ clearly from the result and from each other.

    Whether one has failed is judged without the `weight` of agreement, which a second grouping
    lacks by its nature.
    """
    if not shortlist:
        return []
    rows, least = shortlist[0].survey.rows, shortlist[0].cost
    costs = [each.cost for each in shortlist] - summed_costs({"agreement": weight}, shortlist)
    chosen: list[Candidate] = []
    for each, cost in zip(shortlist, costs, strict=True):
        own = each.labels
        others = [labels if rows is None else labels[rows], *(other.labels for other in chosen)]
        # One that only sets a few samples aside differs from everything.
        is_grouping = np.bincount(own).max() < _FOLLOWING * len(own)
        is_new = all(adjusted_rand(own, other) < _DIFFERENT for other in others)
        if is_grouping and is_new and cost <= costs[0] + _FAILED and len(chosen) < _MOST:
            chosen.append(each)
    return [
        {
            "labels": _extended(each),
            "words": each.words,
            "pin": each.pin,
            "is_close": bool(each.cost < least + _NEARLY_AS_GOOD),
        }
        for each in chosen
    ]


def _extended(candidate: Candidate) -> np.ndarray:
    """Samples that were not in the subsample get the label of their nearest one that was."""
    labels, pool = candidate.survey.on_all(candidate.labels), candidate.survey.pool
    if (seen := labels >= 0).all():
        return labels
    features = pool.survey(candidate.view, candidate.state.n_clusters).samples
    mean, peak = features[seen].mean(axis=0), np.abs(features[seen]).max() or 1
    axes = thin_svd((features[seen] - mean) / peak, _DIRECTIONS)[2].T / peak
    points = features @ axes - mean @ axes
    points = unit_rows(points) if points.shape[1] == _DIRECTIONS else points
    labels[~seen] = labels[seen][nearest_rows(points[~seen], points[seen])]
    return labels


def deciding_feature(samples: Any, labels: np.ndarray) -> int | None:
    """The one feature whose ranges give the clusters, if no other has much to do with them."""
    sizes = np.bincount(labels)
    if sparse.issparse(samples) or samples.shape[1] < 2 or len(sizes) < 2:
        return None
    centred = samples - samples.mean(axis=0)
    columns = unit_rows(centred.T)
    means = columns @ np.eye(len(sizes))[labels] / sizes
    explained = means**2 @ sizes
    second, first = np.argsort(explained)[-2:]
    nearest = np.abs(columns[first][:, None] - means[first]).argmin(axis=1)
    # Chance alone explains (K − 1)/N of a feature.
    is_alone = explained[second] < _UNRELATED + 2 * len(sizes) / len(labels)
    return int(first) if is_alone and np.mean(nearest == labels) >= _FOLLOWING - 0.05 else None

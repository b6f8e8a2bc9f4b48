"""The levels of a fit, as plain values and as the report's tree."""

from typing import Any

import numpy as np

from .._fitting.result import Fit
from .scoring import label_counts

_UNFOLDED = 8


def levels(fit: Fit) -> list[dict[str, Any]]:
    """For each level, its clusters' `sizes` and their `parents` in the level before."""
    found: list[dict[str, Any]] = []
    for number, labels in enumerate(hierarchy := fit.hierarchy):
        count = fit.n_clusters if labels is fit.labels else int(labels.max()) + 1
        sizes, parents = label_counts(labels, count)[1:].tolist(), np.zeros(count + 1, int)
        if number:
            parents[labels] = hierarchy[number - 1]
        found.append({"sizes": sizes, "parents": parents[:-1].tolist() if number else None})
    return found


def branches(run: dict[str, Any], depth: int = 0, parent: int = 0) -> dict[str, list[Any]]:
    """The clusters under a parent, largest first: those that are `shown`, and the `folded` rest."""
    level = run["hierarchy"][depth]
    sizes, parents = level["sizes"], level["parents"] or [0] * len(level["sizes"])
    is_result, is_last = len(sizes) == run["n_clusters"], depth + 1 == len(run["hierarchy"])
    mixed = {each["cluster"] for each in run["mixed_clusters"] if each["groups"]}
    nodes = [
        {
            "name": f"Cluster {k}" if is_result else f"Group {k} of level {depth + 1}",
            "size": sizes[k],
            "is_broader": len(sizes) < run["n_clusters"],
            "is_mixed": is_result and k in mixed,
            "below": None if is_last else branches(run, depth + 1, k),
        }
        for k in sorted(range(len(sizes)), key=lambda k: -sizes[k])
        if parents[k] == parent
    ]
    shown = _UNFOLDED if len(nodes) > _UNFOLDED + 2 else len(nodes)
    return {"shown": nodes[:shown], "folded": nodes[shown:]}

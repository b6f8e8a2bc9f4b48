"""Asking the recipe's counter for the number of clusters."""

import numpy as np

from .._assembly.registry import registry
from .._errors import SubclustError
from .._interfaces.extensions import Survey

_SMALLEST_CLUSTER = 5


def count_scores(counter: str, survey: Survey, rng: np.random.Generator) -> dict[int, float]:
    counts = range(1, max(1, len(survey.samples) // _SMALLEST_CLUSTER) + 1)
    scores = registry().find("counter", counter)().scores(survey, counts, rng)
    if not scores or not all(count in counts for count in scores):
        raise SubclustError(
            f"counter={counter} scored no count, or one outside {counts[0]} to {counts[-1]}: "
            "set n_clusters, or report this to its author."
        )
    return {int(count): float(score) for count, score in scores.items()}

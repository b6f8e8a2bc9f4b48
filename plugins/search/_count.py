"""Asking the recipe's counter for the number of clusters."""

from subclust import SubclustError
from subclust.toolkit import find, report_progress, reported_map

from ._pool import Pool

_SMALLEST_CLUSTER = 5
_NEAR_TIE = 0.015


def count_clusters(pool: Pool) -> tuple[int, dict[int, float] | None]:
    """The number of clusters, and the evidence for each count if there was a choice."""
    problem, fewest, name = pool.problem, pool.counts[0], pool.recipe.counter
    if problem.task.n_clusters is not None:
        return problem.task.n_clusters, None
    rows = pool.subsample(fewest)
    most = min(pool.counts[-1], len(problem.samples if rows is None else rows) // _SMALLEST_CLUSTER)
    if problem.copies is not None:
        most = min(most, int(problem.copies.max()) + 1)
    if len(counts := range(fewest, most + 1)) < 2 or not problem.shows_groups:
        return fewest, {fewest: 0.0}
    surveys = reported_map("computing views", lambda v: pool.for_probes(v, rows), problem.views)
    report_progress("counting the clusters")
    found = find("counter", name)().scores(surveys, counts, pool.rng("count"))
    if not found or not all(count in counts for count in found):
        raise SubclustError(
            f"counter={name} scored no count, or one outside {counts[0]} to {counts[-1]}: "
            "set n_clusters, or report this to its author."
        )
    scores = {int(count): float(found[count]) for count in sorted(found)}
    return max(scores, key=scores.__getitem__), scores


def rival_count(scores: dict[int, float] | None) -> int | None:
    """The second-best count, if it is nearly tied with the best."""
    if not scores or len(scores) < 2:
        return None
    best, second = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
    return second if scores[best] - scores[second] < _NEAR_TIE * abs(scores[best]) else None

"""What the comparison says of the result: how stable each cluster is, and how sure each sample."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from subclust import Findings, Judgement, State
from subclust.numerics import Matrix, cluster_weights, favouring, forward_filled, overlaps
from subclust.toolkit import report_progress

from ._advice import alternatives, deciding_feature, most_helpful
from ._columns import shared_by_copies
from ._groups import normal_like
from ._judge import Change, start_words
from ._measures import is_whole, separations, shared_counts, shows_groups
from ._model import MixtureMemberships
from ._pool import PooledSurvey
from ._result import Result
from ._rounds import Choice
from ._tree import main_clusters

# The stabilities that part the three verdicts.
_LOW = 0.25
_HIGH = 0.7
# Scores that differ by less than this share are nearly tied.
_NEAR_TIE = 0.015
# Among more samples, a second metric adds nothing to the outlier scores.
_MANY = 3000
# Cuts of noise agree by at least this much.
_SLIGHT = 0.05
# Cuts of noise into more clusters agree as much, within 0.03 on six sets, and cost far more.
_MOST_CUTS = 24
# No cut is known to be cleaner than this, and no eigenvalue to be smaller.
_FLOOR = 1e-3


def assess(result: Result) -> Judgement:
    """Return the findings, and the work that the description can use again."""
    report_progress("judging the clusters")
    choice = result.choice
    problem = choice.pool.problem
    recipe = choice.pool.recipe
    model = choice.model()
    labels = result.labels
    levels = [*result.levels.broader, *result.levels.finer]
    dimensions = coordinates = posterior = memberships = None
    order = model.matching_order(labels) if model else None
    if model and order is not None:
        coordinates = model.coordinates(problem.viewed(model.view), labels, order)
        dimensions = [model.explanation.dimensions[k] for k in order]
        if model.explanation.affine and not coordinates:  # the subspace that it spans describes it
            dimensions = [each + 1 for each in dimensions]
        if recipe.calibrate and model.view is choice.space.view:
            posterior = MixtureMemberships(model=model.explanation.posterior, order=order)
    if recipe.calibrate and labels.max() and (recipe.labels is None or recipe.labels.is_fuzzy):
        if posterior:
            memberships = posterior(problem.viewed(choice.space.view))
        else:
            memberships = _calibrated(result)
        memberships = favouring(shared_by_copies(memberships, problem.copies), labels)
    geometries = [choice.survey.geometry_of(result.state.features)]
    if len(labels) <= _MANY:
        geometries.append(choice.survey.geometry)
    return Judgement(
        findings=_findings(result, levels),
        memberships=memberships,
        posterior=posterior,
        dimensions=dimensions,
        coordinates=coordinates,
        outliers=model.outliers if model else None,
        levels=levels,
        neighbors=[each.sought for each in geometries],
        strays=_too_few(result),
    )


def _findings(result: Result, levels: Sequence[np.ndarray]) -> Findings:
    choice = result.choice
    problem = choice.pool.problem
    model = choice.model()
    labels = result.labels
    count = result.count
    scores = choice.scores
    if scores and count < choice.n_clusters:  # the higher counts had too small clusters
        scores = {k: each for k, each in scores.items() if k <= count} or {count: 0.0}
    level_counts = {count, *(int(each.max()) + 1 for each in levels)}
    if model:
        level_counts.add(model.count)
    cluster_stability = _stabilities(result)
    stability = float(cluster_stability[labels].mean())
    starts = [each.start for each in choice.finalists[:1] if each.start]
    # Candidates with another count are no other grouping, but coarser or finer ones.
    rivals = [each for each in choice.raced if each.count == count and not model]
    deciding = None
    if problem.plain.name == "none":  # an embedding's coordinates are no columns of X
        deciding = deciding_feature(forward_filled(problem.samples.values), labels)
    return Findings(
        stability=stability,
        cluster_stability=cluster_stability,
        verdict=_verdict(stability),
        cluster_count_scores=scores,
        cluster_count_rival=rival_count(scores),
        cluster_count_levels=sorted(level_counts) if len(level_counts) > 1 else [],
        mixed_clusters=[_mixed(result, k) for k in np.flatnonzero(result.levels.is_mixed).tolist()],
        choice=_winner(choice),
        chosen_starts=[str(start) for start in starts],
        start_words=[start_words(start) for start in starts],
        mixture=model.summary(labels) if model else None,
        alternatives=alternatives(rivals, labels, choice.pool.rng("trust")),
        deciding_feature=deciding,
        label_next=most_helpful(result.state),
    )


def _verdict(stability: float) -> str:
    if stability <= _LOW:
        return "low"
    return "moderate" if stability < _HIGH else "high"


def rival_count(scores: dict[int, float] | None) -> int | None:
    """Return the second-best count, if it is nearly tied with the best."""
    if not scores or len(scores) < 2:
        return None
    best, second = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
    if scores[best] - scores[second] < _NEAR_TIE * abs(scores[best]):
        return second
    return None


def _mixed(result: Result, cluster: int) -> dict[str, object]:
    """Return the entry of `mixed_clusters_`, with the sizes of its groups from the largest down."""
    own = result.labels == cluster
    sizes = np.bincount(result.levels.parts[own], result.sizes[own])
    return {"cluster": cluster, "groups": sorted(map(round, sizes[sizes > 0]), reverse=True)}


def _winner(choice: Choice) -> dict[str, object] | None:
    """Return `choice_`: the winner and the runner-up in words, or None if it had no rival."""
    ranked = [*choice.finalists, *choice.raced]
    if not ranked or choice.n_clusters == 1:
        return None
    best = ranked[0]
    others = (each.words for each in ranked if each.change is not Change.VOTED)
    second = next((words for words in others if not best.words.startswith(words)), None)
    if second is None:
        return None
    return {
        "recipe": best.start and (best.start.name or str(best.start)),
        "view": best.view.name,
        "words": best.words,
        "runner_up": second,
        "pin": best.pin,
    }


def _too_few(result: Result) -> np.ndarray | None:
    """Return a mask of the strays: the unguided members of groups below `min_cluster_size`."""
    pool = result.choice.pool
    least = pool.recipe.min_cluster_size
    if not (least and pool.recipe.strays):
        return None
    labels = result.labels
    found = result.has_joined
    if not result.choice.model():
        parts = result.hierarchy.view.plain_parts(labels)
        found = found | (np.bincount(parts, result.sizes) < least)[parts]
    found = found & ~pool.problem.samples.is_guided
    # A cluster that is made of such groups alone has to keep them.
    return found & np.isin(labels, labels[~found])


def _stabilities(result: Result) -> np.ndarray:
    """Return each cluster's stability: by the groups that it holds, the model, or its witnesses."""
    labels = result.labels
    model = result.choice.model()
    if result.count == 1 or not result.choice.pool.problem.shows_groups:
        return np.zeros(result.count)
    # The model knows nothing of groups within a subspace.
    if model and not (result.count > model.count and model.is_nested_with(labels)):
        found = model.stabilities(labels)
    else:
        found = _best_witness(result)
    is_family = np.bincount(main_clusters(result.levels.parts, labels)) > 1
    return np.where(is_family, result.levels.soundness, found)


def _best_witness(result: Result) -> np.ndarray:
    """Return how far a gap parts each cluster, the rivals find it too, or its graph parts it."""
    choice = result.choice
    survey = choice.survey
    labels = result.labels
    if not shows_groups(survey):  # the samples are the very noise that all is measured against
        return np.zeros(result.count)
    choice.pool.add_rivals(choice.space.view, choice.raced_count)
    # The pieces of a long cloud seem far apart too, but are not separate.
    by_gap = separations(labels, survey)
    if not is_whole(labels, survey):
        by_gap *= result.hierarchy.view.apartness(labels)
    witnesses = [by_gap]
    # A loop's graph has been drawn towards its result, so the start's is the fairer one.
    own = choice.finalists[0].state if choice.finalists else result.state
    if own.affinity is not None and result.count == choice.raced_count < len(labels):
        witnesses.append(_cleanness(own.on_same_graph(memberships=result.state.memberships)))
    likenesses = [_likeness(shared_counts(labels, each)) for each in survey.rivals(result.count)]
    agreement = np.mean(likenesses, axis=0)
    best = np.max(witnesses, axis=0)
    if np.all(agreement < best + _SLIGHT):  # it could add nothing, and noise is dear to cut
        return best
    # A continuum can be cut alike every time, so that much agreement does not count.
    return np.maximum(best, agreement - _agreement_on_noise(survey, result.count))


def _likeness(table: np.ndarray) -> np.ndarray:
    """Return each row's squared correlation (φ²) with the likest column of a contingency table."""
    shares = table / table.sum()
    own = shares.sum(axis=1)[:, None]
    other = shares.sum(axis=0)
    spreads = np.sqrt(own * (1 - own) * other * (1 - other) + 1e-12)
    return np.clip(np.max((shares - own * other) / spreads, axis=1), 0, 1) ** 2


def _agreement_on_noise(survey: PooledSurvey, count: int) -> float:
    """Return the likeness of the probes' cuts of normal samples of the same mean and covariance."""
    pool = survey.pool
    count = min(count, _MOST_CUTS)
    rows = pool.subsample(count)
    some = survey if rows is None else survey.subset(rows)
    mean = some.samples.mean(axis=0)
    noise = mean + normal_like(some.samples - mean, pool.rng("trust"))
    cuts = PooledSurvey(pool, some.space.take(slice(None), noise)).cuts(count)
    return float(np.mean([_likeness(overlaps(a, b))[a].mean() for a, b in permutations(cuts, 2)]))


def _cleanness(state: State) -> np.ndarray:
    """Return 1 − (c/λ_(K+1))² for the share c of each cluster's links that is cut.

    The eigenvalue is the cost of one more cut.
    """
    volumes, inside = cluster_weights(state.affinity, state.labels, state.n_clusters)
    volumes += 1e-300
    cuts = (1 - inside / volumes) / np.maximum(1 - volumes / volumes.sum(), _FLOOR)
    following = min(1, state.spectrum()[0][-1])
    return 1 - ((cuts + _FLOOR) / (following + _FLOOR)) ** 2


def _calibrated(result: Result) -> np.ndarray:
    """Return memberships that say how often the rivals and its neighbours put a sample there."""
    choice = result.choice
    graph = choice.opening.graph if choice.opening else result.state.affinity
    change = choice.finalists[0].change if choice.finalists else Change.NONE
    has_new_clusters = change not in (Change.NONE, Change.VOTED)
    if graph is None or has_new_clusters or result.count != choice.n_clusters:
        # No start's graph, and no rival, knows the small groups.
        return result.hierarchy.features.geometry.walked(result.labels)
    choice.pool.add_rivals(choice.space.view, choice.raced_count)
    return _votes_and_walk(result.labels, graph, choice.survey.rivals(result.count))


def _votes_and_walk(labels: np.ndarray, graph: Matrix, rivals: Sequence[np.ndarray]) -> np.ndarray:
    """Return the mean of the rivals' votes and of where three random steps on the graph end."""
    members = np.eye(labels.max() + 1)[labels]
    votes = np.zeros(members.shape)
    for rival in rivals:
        table = shared_counts(labels, rival)
        votes[rival >= 0] += (table / np.maximum(table.sum(axis=0), 1)).T[rival[rival >= 0]]
    votes = _on_simplex(votes)
    # A sample that no rival has seen takes the votes around it.
    unseen = np.flatnonzero(~votes.any(axis=1))
    degrees = np.ravel(graph.sum(axis=1))[:, None] + 1e-300
    around = graph[unseen]
    ends = members
    for _ in range(3):
        ends = graph @ ends / degrees
        votes[unseen] = _on_simplex(around @ votes)
    return _on_simplex(ends + votes + 1e-9 * members)


def _on_simplex(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300)

"""How far the clusters can be trusted, and how sure each sample is."""

import attrs
import numpy as np

from subclust import Assessment, Findings, Judgement, State, SubclustError
from subclust.numerics import forward_filled
from subclust.toolkit import find, report_progress

from ._alternatives import alternatives, deciding_feature
from ._candidates import start_words
from ._count import count_levels, rival_count
from ._explaining import Explained, MixtureMemberships
from ._known import hold, most_helpful
from ._modelled import matching_order, model_stability, summary
from ._selection import Choice, ModelSelection
from ._ties import shared_by_copies

_LOW, _HIGH = 0.25, 0.7


def judge(choice: Choice, state: State, memberships: np.ndarray) -> Judgement:
    problem, recipe, explained = choice.pool.problem, choice.pool.recipe, choice.mixture.explained
    labels, trust = memberships.argmax(axis=1), _trust(choice, state, memberships, explained)
    if not problem.shows_groups:
        trust = attrs.evolve(trust, stability=0 * trust.stability, finer_count=None)
    findings, dimensions, posterior = _findings(choice, state, labels, trust), None, None
    if explained and (order := matching_order(explained, labels)) is not None:
        model = explained.explanation
        dimensions = [model.dimensions[k] + model.affine for k in order]
        if recipe.calibrate and explained.view is choice.space.view:
            posterior = MixtureMemberships(model.posterior, order)
    calibrated = None
    if recipe.calibrate and recipe.labels.is_fuzzy:
        doubting = posterior(problem.viewed(explained.view)) if posterior else trust.memberships
        calibrated = _favouring(shared_by_copies(doubting, problem.copies), labels, state.known)
    return Judgement(
        findings=findings,
        memberships=calibrated,
        posterior=posterior,
        dimensions=dimensions,
        outliers=explained and explained.outliers,
    )


def _trust(
    choice: Choice, state: State, memberships: np.ndarray, explained: Explained | None
) -> Assessment:
    """By the model where it holds, and by the recipe's `trust` elsewhere."""
    n_samples, count = memberships.shape
    if count == 1:  # there is no grouping to trust
        return Assessment(stability=np.zeros(1), memberships=memberships)
    labels, opening = memberships.argmax(axis=1), choice.opening
    # The model knows nothing of groups within a subspace.
    if explained and not (
        choice.shortlist and count > explained.count and explained.is_nested_with(labels)
    ):
        return Assessment(stability=model_stability(explained, labels), memberships=memberships)
    report_progress("judging the clusters")
    # The loop's graph has been drawn towards the result, so the start's is the fairer witness.
    result = (opening.voters[0].state if opening else state).on_same_graph(memberships=memberships)
    ranked = choice.shortlist or (opening.ranked if opening else ())
    rivals, name = [each.survey.on_all(each.labels) for each in ranked], choice.pool.recipe.trust
    found = find("trust", name)().assess(result, rivals, choice.survey, choice.pool.rng("trust"))
    stability = np.asarray(found.stability, float)
    is_sound = stability.shape == (count,) and np.all((stability >= 0) & (stability <= 1 + 1e-9))
    if not is_sound or np.shape(found.memberships) != (n_samples, count):
        raise SubclustError(
            f"trust={name} did not give a stability from 0 to 1 for each cluster, and memberships "
            "for each sample: set trust=consensus, or report this to its author."
        )
    return attrs.evolve(found, stability=np.minimum(stability, 1))


def _findings(choice: Choice, state: State, labels: np.ndarray, trust: Assessment) -> Findings:
    explained, scores, count = choice.mixture.explained, choice.count_scores, state.n_clusters
    if scores and explained and explained.count == count:
        scores = dict(sorted(explained.explanation.scores.items()))
    levels = sorted({count, (explained.count if explained else trust.finer_count) or count})
    if len(levels) == 1:
        levels = [] if explained else count_levels(scores)
    stability = float(np.average(trust.stability, weights=np.bincount(labels)))
    starts = [each.start for each in choice.opening.voters] if choice.opening else []
    problem = choice.pool.problem
    agreement = ModelSelection(choice.pool, count).weights.get("agreement", 0)
    rng = choice.pool.rng("trust")
    others = [] if explained else alternatives(choice.shortlist, labels, agreement, rng)
    has_columns = problem.plain.name == "none"  # an embedding's coordinates are none of X
    values = forward_filled(problem.samples.values)
    return Findings(
        stability=stability,
        cluster_stability=trust.stability,
        verdict="low" if stability < _LOW else "moderate" if stability < _HIGH else "high",
        cluster_count_scores=scores,
        cluster_count_rival=rival_count(scores),
        cluster_count_levels=levels,
        choice=choice.words,
        chosen_starts=[*map(str, starts)],
        start_words=[*map(start_words, starts)],
        mixture=explained and summary(explained, labels),
        alternatives=others,
        deciding_feature=deciding_feature(values, labels) if has_columns else None,
        label_next=most_helpful(state, labels),
    )


def _favouring(memberships: np.ndarray, labels: np.ndarray, known: np.ndarray | None) -> np.ndarray:
    """The memberships, with each sample's label raised just to the top where it is not there."""
    raised, own = memberships.copy(), (np.arange(len(labels)), labels)
    raised[own] = 0
    raised[own] = np.maximum(memberships[own], 1.001 * raised.max(axis=1))
    raised /= raised.sum(axis=1, keepdims=True)
    return raised if known is None else hold(raised, known)

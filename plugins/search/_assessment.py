"""How far the clusters can be trusted, and how sure each sample is."""

import attrs
import numpy as np

from subclust import Assessment, Findings, Judgement, State, SubclustError
from subclust.numerics import favouring, forward_filled, overlaps
from subclust.toolkit import find, report_progress

from ._alternatives import alternatives, deciding_feature
from ._candidates import start_words
from ._conclusion import Evidence, Outcome
from ._count import rival_count
from ._explaining import Explained, MixtureMemberships
from ._modelled import coordinates_in, matching_order, model_stability, summary
from ._selection import Choice, ModelSelection
from ._structure import Structure, structure_of
from ._ties import shared_by_copies
from .guidance import most_helpful

_LOW, _HIGH = 0.25, 0.7
# However small a mixed cluster is, the verdict on the whole is not high.
_WITH_MIXED = 0.65
# Among more samples, a second metric adds nothing to the outlier scores.
_MANY = 3000


def judge(choice: Choice, outcome: Outcome) -> Judgement:
    problem, recipe, explained = choice.pool.problem, choice.pool.recipe, choice.mixture.explained
    state, labels = outcome.state, outcome.state.labels
    model = explained if _model_judges(choice, outcome.evidence.state) else None
    trust, structure = _trust(outcome.evidence, model), structure_of(outcome, explained)
    if outcome.is_regrouped:
        trust = _carried_over(trust, outcome)
    elif state.n_clusters > 1 and problem.shows_groups and not (explained or structure.mixed()):
        is_clear = outcome.evidence.in_view.are_clear(labels)
        trust = attrs.evolve(trust, stability=np.maximum(trust.stability, is_clear))
    if not problem.shows_groups or state.n_clusters == 1:
        trust = attrs.evolve(trust, stability=0 * trust.stability, finer_count=None)
    else:
        trust = attrs.evolve(trust, stability=structure.tempered(trust.stability))
    findings = _findings(choice, outcome, trust, structure)
    dimensions = coordinates = posterior = None
    if explained and (order := matching_order(explained, labels)) is not None:
        model = explained.explanation
        dimensions = [model.dimensions[k] + model.affine for k in order]
        coordinates = coordinates_in(model, problem.viewed(explained.view), labels, order)
        if recipe.calibrate and explained.view is choice.space.view:
            posterior = MixtureMemberships(model.posterior, order)
    calibrated = None
    if recipe.calibrate and recipe.labels.is_fuzzy:
        doubting = posterior(problem.viewed(explained.view)) if posterior else trust.memberships
        calibrated = favouring(shared_by_copies(doubting, problem.copies), labels)
    geometries = outcome.evidence.learned, choice.survey.geometry
    return Judgement(
        findings=findings,
        memberships=calibrated,
        posterior=posterior,
        dimensions=dimensions,
        coordinates=coordinates,
        outliers=explained and explained.outliers,
        levels=structure.others,
        neighbors=[each.sought for each in geometries[: 1 if len(labels) > _MANY else None]],
        strays=_too_few(outcome) if recipe.strays and recipe.min_cluster_size else None,
    )


def _model_judges(choice: Choice, state: State) -> bool:
    """The model knows nothing of groups within a subspace."""
    model = choice.mixture.explained
    return model is not None and not (
        choice.shortlist and state.n_clusters > model.count and model.is_nested_with(state.labels)
    )


def _trust(evidence: Evidence, model: Explained | None) -> Assessment:
    """In the loop's clusters: by the `model` if there is one, or else by the recipe's `trust`."""
    choice, state = evidence.choice, evidence.state
    memberships, opening = np.asarray(state.memberships), choice.opening
    n_samples, count = memberships.shape
    if count == 1:  # there is no grouping to trust
        return Assessment(stability=np.zeros(1), memberships=memberships)
    if model:
        return Assessment(stability=model_stability(model, state.labels), memberships=memberships)
    report_progress("judging the clusters")
    # The loop's graph has been drawn towards the result, so the start's is the fairer witness.
    result = (opening.voters[0].state if opening else state).on_same_graph(memberships=memberships)
    name, rng = choice.pool.recipe.trust, choice.pool.rng("trust")
    found = find("trust", name)().assess(result, evidence.rivals, choice.survey, rng)
    stability = np.asarray(found.stability, float)
    is_sound = stability.shape == (count,) and np.all((stability >= 0) & (stability <= 1 + 1e-9))
    if not is_sound or np.shape(found.memberships) != (n_samples, count):
        raise SubclustError(
            f"trust={name} did not give a stability from 0 to 1 for each cluster, and memberships "
            "for each sample: set trust=consensus, or report this to its author."
        )
    return attrs.evolve(found, stability=np.minimum(stability, 1))


def _carried_over(trust: Assessment, outcome: Outcome) -> Assessment:
    """The candidates cannot vouch for a cluster that none could find, so its own gap has to."""
    evidence, labels = outcome.evidence, outcome.state.labels
    shared = overlaps(before := evidence.state.labels, labels)
    jaccard = shared / (shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared)
    stability = np.max(jaccard * trust.stability[:, None], axis=0)
    for islands in {evidence.in_features, evidence.in_view} if labels.max() else ():
        stability = np.maximum(stability, islands.apartness(labels))
    heirs, walked = shared.argmax(axis=1), evidence.in_features.geometry.walked(labels)
    inherited = trust.memberships @ np.eye(len(stability))[heirs]
    memberships = np.where((heirs[before] == labels)[:, None], (inherited + walked) / 2, walked)
    return Assessment(stability=stability, memberships=memberships)


def _too_few(outcome: Outcome) -> np.ndarray:
    """The members of groups below `min_cluster_size`, unless they are guided."""
    evidence, pool = outcome.evidence, outcome.evidence.choice.pool
    found = outcome.has_joined
    if not evidence.choice.mixture.explained:
        parts = evidence.in_view.set_apart(outcome.state.labels, evidence.in_view.plain)
        found = found | (np.bincount(parts, outcome.sizes) < pool.recipe.min_cluster_size)[parts]
    found = found & ~pool.problem.samples.is_guided
    # A cluster that is made of such groups alone has to keep them.
    return found & np.isin(outcome.state.labels, outcome.state.labels[~found])


def _count_scores(choice: Choice, outcome: Outcome) -> dict[int, float] | None:
    """The evidence of whatever has had the last word on the count."""
    explained, scores, count = (
        choice.mixture.explained,
        choice.count_scores,
        outcome.state.n_clusters,
    )
    if not scores:
        return None
    if explained and explained.count == count:
        return dict(sorted(explained.explanation.scores.items()))
    scores = outcome.scores or scores
    if count < max(scores, key=scores.__getitem__) and outcome.is_regrouped:  # by their sizes
        return {k: each for k, each in scores.items() if k <= count} or {count: 0.0}
    return scores


def _findings(
    choice: Choice, outcome: Outcome, trust: Assessment, structure: Structure
) -> Findings:
    explained, state, labels = choice.mixture.explained, outcome.state, outcome.state.labels
    scores, count, mixed = _count_scores(choice, outcome), state.n_clusters, structure.mixed()
    levels = {count, *(int(each.max()) + 1 for each in structure.others)}
    if not outcome.is_regrouped:
        levels |= {(explained.count if explained else trust.finer_count) or count}
    stability = float(np.average(trust.stability, weights=np.bincount(labels)))
    stability = min(stability, _WITH_MIXED) if mixed else stability
    starts = [each.start for each in choice.opening.voters] if choice.opening else []
    problem = choice.pool.problem
    agreement = ModelSelection(choice.pool, count).weights.get("agreement", 0)
    rng = choice.pool.rng("trust")
    # Candidates with another count are no other grouping, but coarser or finer ones.
    rivals = choice.shortlist if count == choice.n_clusters and not explained else ()
    others = alternatives(rivals, labels, agreement, rng)
    has_columns = problem.plain.name == "none"  # an embedding's coordinates are none of X
    values = forward_filled(problem.samples.values)
    return Findings(
        stability=stability,
        cluster_stability=trust.stability,
        verdict="low" if stability < _LOW else "moderate" if stability < _HIGH else "high",
        cluster_count_scores=scores,
        cluster_count_rival=None if outcome.is_regrouped else rival_count(scores),
        cluster_count_levels=sorted(levels) if len(levels) > 1 else [],
        mixed_clusters=mixed,
        choice=choice.words,
        chosen_starts=[*map(str, starts)],
        start_words=[*map(start_words, starts)],
        mixture=explained and summary(explained, labels),
        alternatives=others,
        deciding_feature=deciding_feature(values, labels) if has_columns else None,
        label_next=most_helpful(state, labels),
    )

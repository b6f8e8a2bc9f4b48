"""What the comparison says of the result."""

from typing import Any

import numpy as np

from subclust import Findings, Judgement
from subclust.numerics import favouring, forward_filled
from subclust.toolkit import report_progress

from ._alternatives import alternatives, deciding_feature
from ._candidates import VOTED, start_words
from ._conclusion import Outcome
from ._explaining import MixtureMemberships
from ._final import Choice
from ._measures import is_whole, separations, shows_groups
from ._modelled import coordinates_in, matching_order, model_stability, summary
from ._stability import agreements, calibrated, cleanness
from ._structure import Structure, structure_of
from ._ties import shared_by_copies
from .guidance import most_helpful

# The stabilities that part the three verdicts.
_LOW = 0.25
_HIGH = 0.7
# Scores that differ by less than this share are nearly tied.
_NEAR_TIE = 0.015
# Among more samples, a second metric adds nothing to the outlier scores.
_MANY = 3000


def assess(choice: Choice, outcome: Outcome) -> Judgement:
    report_progress("judging the clusters")
    problem = choice.pool.problem
    recipe = choice.pool.recipe
    explained = choice.mixture.explained
    labels = outcome.state.labels
    structure = structure_of(choice, outcome)
    dimensions = coordinates = posterior = memberships = None
    if explained and (order := matching_order(explained, labels)) is not None:
        model = explained.explanation
        coordinates = coordinates_in(model, problem.viewed(explained.view), labels, order)
        # Without coordinates, an affine flat is described by the subspace that it spans.
        dimensions = [model.dimensions[k] + (model.affine and not coordinates) for k in order]
        if recipe.calibrate and explained.view is choice.space.view:
            posterior = MixtureMemberships(model.posterior, order)
    if recipe.calibrate and labels.max() and (recipe.labels is None or recipe.labels.is_fuzzy):
        if posterior:
            memberships = posterior(problem.viewed(choice.space.view))
        else:
            memberships = _memberships(choice, outcome)
        memberships = favouring(shared_by_copies(memberships, problem.copies), labels)
    geometries = [choice.survey.geometry_of(outcome.state.features)]
    if len(labels) <= _MANY:
        geometries.append(choice.survey.geometry)
    return Judgement(
        findings=_findings(choice, outcome, structure),
        memberships=memberships,
        posterior=posterior,
        dimensions=dimensions,
        coordinates=coordinates,
        outliers=explained.outliers if explained else None,
        levels=structure.others,
        neighbors=[each.sought for each in geometries],
        strays=_too_few(choice, outcome) if recipe.strays and recipe.min_cluster_size else None,
    )


def rival_count(scores: dict[int, float] | None) -> int | None:
    """The second-best count, if it is nearly tied with the best."""
    if not scores or len(scores) < 2:
        return None
    best, second = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
    return second if scores[best] - scores[second] < _NEAR_TIE * abs(scores[best]) else None


def _memberships(choice: Choice, outcome: Outcome) -> np.ndarray:
    labels = outcome.state.labels
    graph = choice.opening.graph if choice.opening else outcome.state.affinity
    is_regrouped = choice.finalists and choice.finalists[0].is_regrouped
    if graph is None or is_regrouped or outcome.state.n_clusters != choice.n_clusters:
        # No start's graph, and no rival, knows the small groups.
        return outcome.hierarchy.features.geometry.walked(labels)
    choice.add_rivals()
    return calibrated(labels, graph, choice.survey.rivals(outcome.state.n_clusters))


def _stabilities(choice: Choice, outcome: Outcome, structure: Structure) -> np.ndarray:
    state = outcome.state
    model = choice.mixture.explained
    if state.n_clusters == 1 or not choice.pool.problem.shows_groups:
        return np.zeros(state.n_clusters)
    # The model knows nothing of groups within a subspace.
    if model and not (state.n_clusters > model.count and model.is_nested_with(state.labels)):
        found = model_stability(model, state.labels)
    else:
        found = _best_witness(choice, outcome)
    return np.where(structure.is_family, structure.levels.soundness, found)


def _best_witness(choice: Choice, outcome: Outcome) -> np.ndarray:
    """A cluster is stable if the rivals find it too, its graph parts it, or a gap does."""
    state = outcome.state
    survey = choice.survey
    if not shows_groups(survey):  # the samples are the very noise that all is measured against
        return np.zeros(state.n_clusters)
    choice.add_rivals()
    gaps = outcome.hierarchy.view.apartness(state.labels)
    if is_whole(state.labels, survey):
        gaps = np.ones(state.n_clusters)
    # The pieces of a long cloud seem far apart too, but are not separate.
    witnesses = [gaps * separations(state.labels, survey), agreements(state.labels, survey)]
    # A loop's graph has been drawn towards its result, so the start's is the fairer one.
    own = choice.finalists[0].state if choice.finalists else state
    if own.affinity is not None and state.n_clusters == choice.raced_count < len(state.labels):
        witnesses.append(cleanness(own.on_same_graph(memberships=state.memberships)))
    return np.max(witnesses, axis=0)


def _too_few(choice: Choice, outcome: Outcome) -> np.ndarray:
    """The members of groups below `min_cluster_size`, unless they are guided."""
    labels = outcome.state.labels
    found = outcome.has_joined
    if not choice.mixture.explained:
        islands = outcome.hierarchy.view
        parts = islands.set_apart(labels, islands.plain)
        is_small = np.bincount(parts, outcome.sizes) < choice.pool.recipe.min_cluster_size
        found = found | is_small[parts]
    found = found & ~choice.pool.problem.samples.is_guided
    # A cluster that is made of such groups alone has to keep them.
    return found & np.isin(labels, labels[~found])


def _winner(choice: Choice) -> dict[str, Any] | None:
    """In words, if it had a rival."""
    ranked = [*choice.finalists, *choice.raced]
    if not ranked or choice.n_clusters == 1:
        return None
    best = ranked[0]
    others = (each.words for each in ranked if each.change != VOTED)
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


def _findings(choice: Choice, outcome: Outcome, structure: Structure) -> Findings:
    problem = choice.pool.problem
    explained = choice.mixture.explained
    labels = outcome.state.labels
    count = outcome.state.n_clusters
    scores = choice.scores
    if scores and count < choice.n_clusters:  # the higher counts had too small clusters
        scores = {k: each for k, each in scores.items() if k <= count} or {count: 0.0}
    levels = {count, *(int(each.max()) + 1 for each in structure.others)}
    if explained:
        levels.add(explained.count)
    cluster_stability = _stabilities(choice, outcome, structure)
    stability = float(cluster_stability[labels].mean())
    starts = [each.start for each in choice.finalists[:1]]
    # Candidates with another count are no other grouping, but coarser or finer ones.
    rivals = [] if explained else [each for each in choice.raced if each.count == count]
    has_columns = problem.plain.name == "none"  # an embedding's coordinates are none of X
    values = forward_filled(problem.samples.values)
    return Findings(
        stability=stability,
        cluster_stability=cluster_stability,
        verdict="low" if stability <= _LOW else "moderate" if stability < _HIGH else "high",
        cluster_count_scores=scores,
        cluster_count_rival=rival_count(scores),
        cluster_count_levels=sorted(levels) if len(levels) > 1 else [],
        mixed_clusters=structure.mixed(),
        choice=_winner(choice),
        chosen_starts=[*map(str, starts)],
        start_words=[*map(start_words, starts)],
        mixture=summary(explained, labels) if explained else None,
        alternatives=alternatives(rivals, labels, choice.pool.rng("trust")),
        deciding_feature=deciding_feature(values, labels) if has_columns else None,
        label_next=most_helpful(outcome.state, labels),
    )

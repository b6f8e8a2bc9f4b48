"""From the samples that the loop saw to all of them."""

from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from .._interfaces.description import Describer
from .._interfaces.search import Judgement
from .._interfaces.state import State
from .groupings import all_levels, linear_rule, part_rule
from .labeller import Labeller
from .labelling import gather, spread
from .landmarks import first_copies, read_rows
from .memory import Memory, Sketches
from .result import Clustering


def describe_all(
    found: Clustering, judgement: Judgement, describer: Describer, state: State, label_all: bool
) -> dict[str, Any]:
    """The fields of a `Fit` that have a row for each sample, and the labeller that gives them."""
    fitted, findings, memberships = found.problem.samples, judgement.findings, state.memberships
    predictor, scores = describer.describe(found.problem, found.proposal, state, judgement)
    labeller = Labeller(
        found.preparation, predictor, sparse.issparse(fitted.values), judgement.posterior
    )
    labeller, origins = _remembering(labeller, found, judgement, memberships, scores)
    rows = fitted.rows
    is_wider = label_all and len(rows) < len(found.everyone)
    training = found.problem.training
    samples = found.everyone if is_wider else training.fitted(training.observed)
    others = {
        f"other_{number}": linear_rule(state.features, each["labels"])
        for number, each in enumerate(findings.alternatives)
    }
    finest = max([state.labels, *judgement.levels], key=np.max)
    if is_wider and finest.max() >= state.n_clusters:
        others["part"] = part_rule(found, describer, finest)
    described = gather(partial(labeller.describe, others=others), samples)
    if (share := found.problem.task.recipe.strays) not in ("auto", 0):
        # Landmarks are no fair sample, so the share is counted among all.
        labeller = attrs.evolve(labeller, threshold=_above(described["outlier_scores"], share))
        described["labels"] = labeller.labels(described)
    if samples.known is not None:  # copies that the caller named differently keep their names
        named = np.flatnonzero(samples.known >= 0)
        described["labels"][named] = samples.known[named]
        described["memberships"][named] = np.eye(state.n_clusters)[samples.known[named]]
    places, columns = described.pop("places"), rows if is_wider else np.arange(len(rows))
    twins = np.where(places < 0, np.int32(-1), origins.astype(np.int32)[places])
    twins[columns] = np.arange(len(rows))
    alternatives = []
    for number, each in enumerate(findings.alternatives):
        labels = described.pop(f"other_{number}")
        labels[twins >= 0] = each["labels"][twins[twins >= 0]]
        alternatives.append(each | {"labels": labels})
    parts = described.pop("part", None)
    levels = all_levels(judgement.levels, state.labels, described["labels"], parts, twins)
    label_next = None if findings.label_next is None else rows[findings.label_next]
    return described | {
        "labeller": labeller,
        "other_levels": levels,
        "findings": attrs.evolve(findings, alternatives=alternatives, label_next=label_next),
        "representation": spread(state.representation, twins, columns),
        "affinity": spread(state.affinity, twins),
    }


def _remembering(
    labeller: Labeller,
    found: Clustering,
    judgement: Judgement,
    memberships: Any,
    scores: np.ndarray,
) -> tuple[Labeller, np.ndarray]:
    """With a memory, and the place among the fitted samples, or −1, of each that it holds.

    Beside those it holds what no predictor could tell: screened outliers, and known samples.
    """
    samples, known = found.problem.samples, found.everyone.known
    n_fitted, others = len(samples), found.screened
    if known is not None:
        others = np.union1d(others, np.setdiff1d(np.flatnonzero(known >= 0), samples.rows))
    if len(others):
        added = labeller.describe(read_rows(found.everyone, others))
        memberships = np.vstack([memberships, added["memberships"]])
        scores = np.append(scores, added["outlier_scores"])
        samples = labeller.completed(read_rows(found.everyone, np.append(samples.rows, others)))
    outlying, threshold = np.zeros(len(samples), np.int8), np.inf
    strays = np.zeros(n_fitted, bool) if judgement.strays is None else judgement.strays
    if found.problem.task.recipe.strays == "auto":
        is_outlier = np.isin(samples.rows, found.screened)
        is_outlier[:n_fitted] = (
            strays if judgement.outliers is None else strays | judgement.outliers
        )
        outlying[:], threshold = np.where(is_outlier, 1, -1), _above(scores, is_outlier.mean())
    outlying[:n_fitted][strays] = 1
    if samples.known is not None:
        named, memberships = samples.known >= 0, np.array(memberships)
        memberships[named], outlying[named] = np.eye(memberships.shape[1])[samples.known[named]], -1
    kept = np.sort(first_copies(samples))
    index = Sketches.of(samples if len(kept) == len(samples) else samples.take(kept))
    memory = Memory(index, memberships[kept], scores[kept], outlying[kept])
    origins = np.where(kept < n_fitted, kept, -1)
    return attrs.evolve(labeller, memory=memory, threshold=threshold), origins


def _above(scores: np.ndarray, share: float) -> float:
    """A threshold that this share exceed, halfway between two scores: rounding moves none over."""
    if not share:
        return np.inf
    ordered, count = np.sort(scores), min(round(share * len(scores)), len(scores) - 1)
    highest_kept = float(ordered[-count - 1])
    higher = ordered[np.searchsorted(ordered, highest_kept + 1e-9, "right") :]
    return (highest_kept + float(higher[0])) / 2 if len(higher) else highest_kept + 1e-3
